use std::borrow::Cow;
use std::time::Duration;

use crate::model::{Invalid, named_enum};
use crate::providers::{Failure, StoreError};
use crate::storage::StorageError;
use crate::token::BadToken;

named_enum! {
    /// Why there is no verdict. More values may be added.
    Code {
        InvalidRequest = "invalid_request",
        UnsupportedOperation = "unsupported_operation",
        InvalidToken = "invalid_token",
        NotLicensed = "not_licensed",
        ProofRequired = "proof_required",
        InvalidSignature = "invalid_signature",
        UnknownProduct = "unknown_product",
        NotFound = "not_found",
        MethodNotAllowed = "method_not_allowed",
        Conflict = "conflict",
        TooLarge = "too_large",
        RateLimited = "rate_limited",
        UpstreamUnverified = "upstream_unverified",
        UpstreamRejected = "upstream_rejected",
        UpstreamUnavailable = "upstream_unavailable",
        OutcomeUnknown = "outcome_unknown",
        StorageUnavailable = "storage_unavailable",
        Overloaded = "overloaded",
    }
}

/// Any reply that is not a verdict.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{detail}")]
pub struct Refusal {
    pub code: Code,
    /// For the caller. It quotes neither the caller nor the store.
    pub detail: Cow<'static, str>,
    /// For the operator's log alone.
    pub cause: Option<String>,
    pub retry_after: Option<Duration>,
}

impl Refusal {
    pub fn new(code: Code, detail: impl Into<Cow<'static, str>>) -> Self {
        Self {
            code,
            detail: detail.into(),
            cause: None,
            retry_after: None,
        }
    }

    pub fn because(self, cause: impl ToString) -> Self {
        Self {
            cause: Some(cause.to_string()),
            ..self
        }
    }

    pub fn rate_limited(detail: &'static str, wait: Duration) -> Self {
        Self {
            retry_after: Some(wait),
            ..Self::new(Code::RateLimited, detail)
        }
    }

    pub(super) fn unsupported(operation: &str) -> Self {
        Self::new(
            Code::UnsupportedOperation,
            format!("this product's store offers no {operation}"),
        )
    }

    /// A task of ours ended without a result, as it does at shutdown.
    pub(super) fn interrupted() -> Self {
        Self::new(Code::Overloaded, "the request was interrupted; try again")
    }
}

impl From<Invalid> for Refusal {
    fn from(invalid: Invalid) -> Self {
        Self::new(Code::InvalidRequest, invalid.to_string())
    }
}

impl From<BadToken> for Refusal {
    fn from(bad: BadToken) -> Self {
        Self::new(Code::InvalidToken, bad.to_string())
    }
}

impl From<StorageError> for Refusal {
    fn from(error: StorageError) -> Self {
        Self::new(
            Code::StorageUnavailable,
            "the database is unavailable; try again later",
        )
        .because(error)
    }
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        let (code, detail) = match error.failure {
            Failure::Unverified => (
                Code::UpstreamUnverified,
                "the store's reply could not be verified",
            ),
            Failure::Rejected => (
                Code::UpstreamRejected,
                "the store refused this server's request or credentials",
            ),
            Failure::Timeout => (
                Code::UpstreamUnavailable,
                "the store did not answer in time",
            ),
            Failure::OverBudget => (
                Code::UpstreamUnavailable,
                "this server's budget of calls to the store is used up",
            ),
            Failure::Busy => (Code::UpstreamUnavailable, "the store is busy or failing"),
            Failure::Connect | Failure::Reset | Failure::Gateway | Failure::Paused => {
                (Code::UpstreamUnavailable, "the store cannot be reached")
            }
        };
        Self {
            code,
            detail: detail.into(),
            cause: Some(error.reason),
            retry_after: error.retry_after,
        }
    }
}

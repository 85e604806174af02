use std::time::Duration;

use crate::model::named_enum;

named_enum! {
    /// Why a store gave no verdict.
    Failure {
        /// No connection was made, so nothing was sent.
        Connect = "connect",
        Reset = "reset",
        Timeout = "timeout",
        /// HTTP 502 to 504.
        Gateway = "gateway",
        /// HTTP 429, or a 5xx from the store itself.
        Busy = "busy",
        /// We did not call: the breaker is open, or the store asked us to wait.
        Paused = "paused",
        /// We did not call: `max_rate` or `max_concurrent` is used up.
        OverBudget = "over_budget",
        Unverified = "unverified",
        Rejected = "rejected",
    }
}

/// A call that gave no verdict.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{reason}")]
pub struct StoreError {
    pub failure: Failure,
    /// For the operator alone. It may quote the store, and never holds a secret or a signed URL.
    pub reason: String,
    pub retry_after: Option<Duration>,
    /// Whether the store certainly changed nothing.
    pub harmless: bool,
}

impl StoreError {
    pub fn new(failure: Failure, reason: impl Into<String>) -> Self {
        let harmless = matches!(
            failure,
            Failure::Connect | Failure::Paused | Failure::OverBudget
        );
        Self {
            failure,
            reason: reason.into(),
            retry_after: None,
            harmless,
        }
    }

    pub fn unverified(reason: impl Into<String>) -> Self {
        Self::new(Failure::Unverified, reason)
    }

    /// The store has told us that it refused the request.
    pub fn rejected(reason: impl Into<String>) -> Self {
        Self {
            harmless: true,
            ..Self::new(Failure::Rejected, reason)
        }
    }

    pub fn timeout(waited: Duration) -> Self {
        Self::new(
            Failure::Timeout,
            format!("no reply within {}", humantime::format_duration(waited)),
        )
    }

    pub fn wait(self, retry_after: Option<Duration>) -> Self {
        Self {
            retry_after,
            ..self
        }
    }

    /// Whether the store could not be reached. No caller's input can cause that.
    pub fn is_outage(&self) -> bool {
        matches!(
            self.failure,
            Failure::Connect | Failure::Reset | Failure::Timeout | Failure::Gateway
        )
    }
}

//! What a store answers.

use crate::model::{CustomerSecret, Details, InvalidInput, Status, Time};

/// A store's definite answer that has passed its protocol's checks. Only `providers` can make
/// one, and `licensing` makes a store's verdict from nothing else.
#[derive(Debug)]
pub struct Verified(StoreAnswer);

/// What a store said, before the policy has given it its times.
#[derive(Debug)]
pub struct StoreAnswer {
    pub status: Status,
    pub term: Term,
    pub details: Details,
    /// The store's own words, for the operator.
    pub reason: Option<String>,
    /// An activation code in a reply that was not expected to hold one. It may be the only copy,
    /// so it is kept, for the operator alone.
    pub stray_code: Option<CustomerSecret>,
}

/// How long a store says that its yes holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Term {
    /// It names no end.
    Open,
    /// Until this time, by when the store must have been asked again.
    Lease(Time),
}

/// Why a proof that an app got from the store itself is not accepted.
#[derive(Debug, PartialEq)]
pub enum BadProof {
    Invalid(InvalidInput),
    Signature,
}

impl Verified {
    pub(super) fn new(answer: StoreAnswer) -> Self {
        Self(answer)
    }

    pub fn into_answer(self) -> StoreAnswer {
        self.0
    }
}

impl StoreAnswer {
    /// An answer with no end and no details.
    pub fn plain(status: Status, reason: Option<String>) -> Self {
        Self {
            status,
            term: Term::Open,
            details: Details::default(),
            reason,
            stray_code: None,
        }
    }
}

impl From<InvalidInput> for BadProof {
    fn from(error: InvalidInput) -> Self {
        Self::Invalid(error)
    }
}

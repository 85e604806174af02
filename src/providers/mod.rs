//! The stores: the seam that `licensing` calls, and one module for each wire protocol.
//!
//! To add a store, write its module and add its [`StoreKind`] to [`KINDS`].

mod guard;
mod offer;

pub mod cydia;
pub mod rise;
pub mod wincan;

use std::net::IpAddr;

use futures_util::future::BoxFuture;

pub use guard::{Guard, Priority};
pub use offer::{Offer, Offers};

use crate::config::Section;
use crate::model::{
    CustomerSecret, Details, DeviceId, Fields, Finding, InvalidInput, Status, Time,
};
use crate::outbound::StoreError;
use crate::rate::Rate;

const KINDS: &[StoreKind] = &[cydia::KIND, rise::KIND, wincan::KIND];

/// A kind of store, as `providers.<name>.kind` names it.
struct StoreKind {
    name: &'static str,
    /// The default for `max_rate`.
    max_rate: Option<Rate>,
    /// Reads a provider's section and those of its products, and gives one listing for each product.
    read: fn(&Section, &[Section]) -> Option<Listings>,
}

type Listings = Vec<Box<dyn StoreProduct>>;

pub type Call<'a> = BoxFuture<'a, Result<Verified, StoreError>>;

/// One product as its store knows it.
pub trait StoreProduct: Send + Sync {
    /// What the store is asked about. When it changes, earlier answers no longer apply.
    fn answer_scope(&self) -> &str;

    /// The canonical id for any spelling of a device.
    fn device(&self, text: &str) -> Result<DeviceId, InvalidInput>;

    /// Reads the fields of a check.
    fn question(&self, fields: &Fields) -> Result<Question, InvalidInput> {
        Ok(Question::about(self.device(fields.required("device")?)?))
    }

    /// One attempt, signed anew. The guard adds the deadline and the retry.
    fn check<'a>(&'a self, question: &'a Question, client: IpAddr) -> Call<'a>;

    /// Whether each yes comes with the store's own expiry.
    fn leases(&self) -> bool {
        false
    }

    /// Verifies a proof that the app got from the store itself. `None` if the store issues none.
    fn verify(&self, _device: &DeviceId, _fields: &Fields) -> Option<Result<Verified, BadProof>> {
        None
    }

    fn activations(&self) -> Option<&dyn Activations> {
        None
    }

    /// Tests reachability, clock and credentials, with no billed or changing call.
    fn diagnose(&self) -> BoxFuture<'_, Vec<Finding>>;
}

/// The calls that change a store's state. Neither is ever sent twice.
pub trait Activations: Send + Sync {
    /// Reads the device and contact fields of an activation.
    fn applicant(&self, fields: &Fields) -> Result<Question, InvalidInput>;

    fn activate<'a>(&'a self, applicant: &'a Question, code: &'a CustomerSecret) -> Call<'a>;

    /// The question's qualifier names the licence.
    fn deactivate<'a>(&'a self, question: &'a Question) -> Call<'a>;
}

/// What a caller asks about one product.
#[derive(Clone)]
pub struct Question {
    pub device: DeviceId,
    /// The licence number or version. Another qualifier is another question.
    pub qualifier: Option<String>,
    /// Passed on to the store, and no part of the question's identity.
    pub email: Option<CustomerSecret>,
    pub session: Option<uuid::Uuid>,
}

impl Question {
    pub fn about(device: DeviceId) -> Self {
        Self {
            device,
            qualifier: None,
            email: None,
            session: None,
        }
    }
}

/// A store's definite answer that has passed its protocol's checks. Only this module and those
/// below it can make one, and `licensing` makes a store's verdict from nothing else.
#[derive(Debug)]
pub struct Verified(StoreAnswer);

/// What a [`Verified`] reply says.
#[derive(Debug)]
pub struct StoreAnswer {
    pub status: Status,
    /// When the store says that a yes ends.
    pub expiry: Option<Time>,
    pub details: Details,
    /// The store's own words, for the operator.
    pub reason: Option<String>,
}

impl Verified {
    fn new(status: Status, reason: Option<String>) -> Self {
        Self(StoreAnswer {
            status,
            expiry: None,
            details: Details::default(),
            reason,
        })
    }

    pub fn into_answer(self) -> StoreAnswer {
        self.0
    }
}

#[derive(Debug, PartialEq)]
pub enum BadProof {
    Invalid(InvalidInput),
    Signature,
}

impl From<InvalidInput> for BadProof {
    fn from(invalid: InvalidInput) -> Self {
        Self::Invalid(invalid)
    }
}

/// An id without the braces that Windows puts around it.
fn unbraced(id: &str) -> &str {
    id.strip_prefix('{')
        .and_then(|id| id.strip_suffix('}'))
        .unwrap_or(id)
}

#[cfg(test)]
pub fn vectors(json: &str) -> serde_json::Value {
    serde_json::from_str(json).unwrap()
}

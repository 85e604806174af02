//! The words that every layer shares. Plain data: nothing here does I/O.

mod answer;
mod fields;
mod ledger;
mod records;
mod time;

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

pub use answer::{Answer, CustomerSecret, Details, Status};
pub use fields::{Fields, InvalidInput};
pub use ledger::{EntryState, LedgerEntry, Operation, SealedFields};
pub use records::{
    AnswerRecord, Change, ChangeKind, Effect, Event, EventKind, Outcome, Override, OverrideRule,
    PastEvent, Tally,
};
pub use time::Time;

/// Declares an enum whose variants have one fixed name on the wire, in the database and in metrics.
/// The name is a `tt` because utoipa silently ignores a `rename` that was matched as a `literal`.
macro_rules! named_enum {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $text:tt,)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        $(#[$meta])*
        pub enum $name {
            $($(#[$doc])* #[serde(rename = $text)] $variant,)*
        }

        impl $crate::model::Named for $name {
            const ALL: &'static [Self] = &[$(Self::$variant),*];

            fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }
        }
    };
}
pub(crate) use named_enum;

pub trait Named: Copy + 'static {
    const ALL: &'static [Self];

    fn name(self) -> &'static str;

    fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|each| each.name() == name)
    }

    /// Every name, for a message that says what was expected.
    fn choices() -> String {
        let names: Vec<_> = Self::ALL.iter().map(|each| each.name()).collect();
        names.join(", ")
    }
}

/// A device's canonical id: every spelling of one device gives the same value.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DeviceId(Arc<str>);

impl DeviceId {
    /// Wraps an id that is already canonical: a store's module made it, or we stored or signed it.
    pub fn canonical(id: &str) -> Self {
        Self(id.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// A keyed hash of a device id. Replicas name a device by it, so that an erased id is kept nowhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct DeviceHash(pub [u8; 16]);

/// A keyed hash of a whole question: product, upstream id, device, and licence number or version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct QuestionHash(pub [u8; 16]);

/// A keyed hash of an activation code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodeHash(pub [u8; 16]);

#[derive(Clone, Copy, Debug)]
pub struct RequestId(pub i64);

impl RequestId {
    pub fn random() -> Self {
        Self(rand::random())
    }

    /// As it is displayed, with no allocation.
    pub fn hex(self) -> [u8; 16] {
        std::array::from_fn(|digit| b"0123456789abcdef"[(self.0 >> (60 - 4 * digit)) as usize & 15])
    }
}

impl fmt::Display for RequestId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:016x}", self.0)
    }
}

/// Where a request came from.
#[derive(Clone, Copy, Debug)]
pub struct Caller {
    pub address: IpAddr,
    pub request: RequestId,
}

/// One line of `doctor`: what works, or what to change.
pub type Finding = Result<String, String>;

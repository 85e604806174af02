//! The ids and keyed hashes of devices, questions and requests.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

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

/// A keyed hash of a whole question: product, answer scope, device, and licence number or version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct QuestionHash(pub [u8; 16]);

/// A keyed hash of an activation code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodeHash(pub [u8; 16]);

/// What ties a response to its log line and its event.
#[derive(Clone, Copy, Debug)]
pub struct RequestId(pub i64);

impl RequestId {
    pub fn random() -> Self {
        Self(rand::random())
    }

    /// As it is displayed, with no allocation.
    pub fn hex(self) -> [u8; 16] {
        std::array::from_fn(|place| {
            let digit = (self.0 >> (60 - 4 * place)) & 0xF;
            b"0123456789abcdef"[digit as usize]
        })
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

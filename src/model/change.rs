//! The changes that replicas tell each other of.

use super::{DeviceHash, OverrideRule, Time};

/// Something that every replica must apply to what it holds in memory.
#[derive(Clone, Debug)]
pub struct Change {
    /// Its place in the feed.
    pub id: i64,
    pub device: DeviceHash,
    pub kind: ChangeKind,
}

/// What has happened to a device.
#[derive(Clone, Debug)]
pub enum ChangeKind {
    /// An override was set or, with no rule, removed.
    Overridden {
        product: String,
        rule: Option<OverrideRule>,
    },
    Deactivated {
        product: String,
        at: Time,
    },
    /// Its cached answers are to be asked about again.
    Refreshed,
    Erased,
}

//! The ledger of activations and deactivations.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{CodeHash, CustomerSecret, Details, DeviceId, Status, Time, named_enum};

named_enum! {
    Operation {
        Activation = "activation",
        Deactivation = "deactivation",
    }
}

named_enum! {
    EntryState {
        /// The call is about to be sent, or is on its way.
        Pending = "pending",
        Done = "done",
        /// The store said no.
        Refused = "refused",
        /// The store certainly did nothing.
        Failed = "failed",
        /// The store may or may not have done it.
        Unknown = "unknown",
    }
}

/// One activation or deactivation in the ledger.
#[derive(Clone, Debug)]
pub struct LedgerEntry {
    pub id: Uuid,
    pub at: Time,
    pub product: Arc<str>,
    pub device: DeviceId,
    /// Its place among the entries for this device and product. Two replicas cannot take one place.
    pub position: i64,
    pub operation: Operation,
    pub state: EntryState,
    pub status: Option<Status>,
    /// The code that was activated, or the original code shown to deactivate. The operator shows
    /// none.
    pub code: Option<CodeHash>,
    /// The code that a deactivation returned, or that came with a refusal.
    pub new_code: Option<CodeHash>,
    pub license_number: Option<String>,
    /// Its outcome is unknown, or its new code is missing, and the operator has yet to look.
    pub flagged: bool,

    /// When the store's reply came, or else `at`. For a deactivation it is the cutoff: no yes up to
    /// then counts.
    pub settled_at: Time,
    /// When the verdict that it gave runs out. `None` if it gave none.
    pub valid_until: Option<Time>,
    /// When an activation was deactivated, or a deactivation's new code was used.
    pub ended_at: Option<Time>,
    pub sealed: SealedFields,
}

/// The part of an entry that is sealed at rest.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct SealedFields {
    pub code: Option<CustomerSecret>,
    pub email: Option<CustomerSecret>,
    pub details: Details,
    /// A code from a reply that was not expected to hold one. Only the operator sees it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stray_code: Option<CustomerSecret>,
    /// The numbers of the licences that the device held before this activation. If there are any,
    /// its code cannot deactivate the device.
    pub prior_licenses: Vec<String>,
}

impl LedgerEntry {
    /// An activation that still stands, or a deactivation whose new code is still unused.
    pub fn is_live(&self, operation: Operation) -> bool {
        self.operation == operation && self.state == EntryState::Done && self.ended_at.is_none()
    }

    /// Whether the store may or may not have done it, and the operator has yet to look.
    pub fn is_unknown(&self) -> bool {
        self.flagged && self.state != EntryState::Done
    }

    /// The code that the store returned, until it is used.
    pub fn unused_code(&self) -> Option<&CustomerSecret> {
        // A deactivation ends when its code is used, but an activation ends for another reason.
        if self.operation == Operation::Deactivation && self.ended_at.is_some() {
            return None;
        }
        let expected = self.sealed.details.activation_code.as_ref();
        expected.or(self.sealed.stray_code.as_ref())
    }
}

//! What a device's ledger entries mean for a new request. Pure.

use crate::model::{CodeHash, EntryState, LedgerEntry, Operation, Status, Time};

/// An activation or deactivation, as the ledger compares them.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub operation: Operation,
    /// The code to activate, or the proof. `None` for the operator.
    pub code: Option<CodeHash>,
    pub license_number: Option<&'a str>,
}

pub enum Step<'a> {
    /// Another call for this device is under way.
    Wait(&'a LedgerEntry),
    Replay(&'a LedgerEntry),
    ProofRequired,
    Call {
        position: i64,
    },
}

impl Request<'_> {
    pub fn next_step<'h>(&self, history: &'h [LedgerEntry], now: Time) -> Step<'h> {
        if let Some(pending) = history
            .iter()
            .find(|entry| entry.state == EntryState::Pending)
        {
            return Step::Wait(pending);
        }
        if let Some(entry) = self.replay(history, now) {
            return Step::Replay(entry);
        }
        if self.operation == Operation::Deactivation
            && self.code.is_some()
            && !self.is_proven(history)
        {
            return Step::ProofRequired;
        }
        Step::Call {
            position: history.last().map_or(1, |last| last.position + 1),
        }
    }

    pub fn repeats(&self, entry: &LedgerEntry) -> bool {
        entry.operation == self.operation
            && match self.operation {
                Operation::Activation => entry.code == self.code,
                Operation::Deactivation => entry.license_number.as_deref() == self.license_number,
            }
    }

    /// Whether this refusal is what the store would say if an earlier, flagged try had worked.
    pub fn is_still_unknown(&self, history: &[LedgerEntry], refusal: Status) -> bool {
        let telltale = match self.operation {
            Operation::Activation => Status::AlreadyActivated,
            Operation::Deactivation => Status::UnknownLicense,
        };
        refusal == telltale
            && history
                .iter()
                .any(|entry| entry.flagged && self.repeats(entry))
    }

    /// The latest live activation of this very code.
    pub fn on_record<'h>(&self, history: &'h [LedgerEntry]) -> Option<&'h LedgerEntry> {
        history
            .iter()
            .rfind(|entry| entry.is_live(Operation::Activation) && self.repeats(entry))
    }

    fn replay<'h>(&self, history: &'h [LedgerEntry], now: Time) -> Option<&'h LedgerEntry> {
        if self.operation == Operation::Activation {
            return self
                .on_record(history)
                .filter(|entry| now < entry.valid_until);
        }
        let reactivated = history
            .iter()
            .any(|entry| entry.is_live(Operation::Activation));
        history
            .iter()
            .filter(|entry| entry.is_live(Operation::Deactivation))
            .rfind(|entry| match self.code {
                // A code that is live again is proof for a new deactivation, not for the old one.
                Some(proof) => {
                    self.repeats(entry) && entry.code == Some(proof) && !self.is_proven(history)
                }
                None => self.repeats(entry) && !reactivated,
            })
    }

    /// Anyone can activate a code of their own under any device id, so only the oldest activation
    /// counts, and only if the device held no licence before it: even deactivating the newcomer's own
    /// licence would end the holder's tokens. One whose outcome is unknown proves nothing, but may be
    /// the oldest.
    fn is_proven(&self, history: &[LedgerEntry]) -> bool {
        let mut activations = history
            .iter()
            .filter(|entry| entry.operation == Operation::Activation);
        let oldest =
            activations.find(|entry| entry.is_live(Operation::Activation) || entry.flagged);
        oldest.is_some_and(|oldest| {
            oldest.is_live(Operation::Activation)
                && oldest.code == self.code
                && oldest.payload.prior_licenses.is_empty()
        })
    }
}

//! What a device's ledger entries mean for a new request. Pure.

use super::{Action, Actor, LaterNo};
use crate::model::{CodeHash, LedgerEntry, Operation, Status, Time};

/// An activation or deactivation, as the ledger compares them.
#[derive(Clone, Copy)]
pub struct Attempt<'a> {
    pub action: Action<CodeHash>,
    pub license_number: Option<&'a str>,
}

/// What to do about an attempt.
pub enum Step<'a> {
    /// It has been done, and this is its result.
    Replay(&'a LedgerEntry),
    /// The device has not shown its original code.
    Refuse,
    /// Call the store, under this position in the device's ledger.
    Call { position: i64 },
}

impl Attempt<'_> {
    /// `history` is the device's entries for this product, oldest first, with none pending.
    /// `later_no` is about [`Self::live_activation`].
    pub fn next_step<'h>(
        &self,
        history: &'h [LedgerEntry],
        later_no: LaterNo,
        now: Time,
    ) -> Step<'h> {
        if later_no == LaterNo::None
            && let Some(entry) = self.entry_to_replay(history, now)
        {
            return Step::Replay(entry);
        }
        if let Action::Deactivate {
            by: Actor::Device { .. },
        } = self.action
            && !self.shows_original_code(history)
        {
            return Step::Refuse;
        }

        let position = history.last().map_or(1, |last| last.position + 1);
        Step::Call { position }
    }

    pub fn code(&self) -> Option<CodeHash> {
        self.action.code().copied()
    }

    /// Whether the entry is a try at the same thing by the same party.
    pub fn is_same_request(&self, entry: &LedgerEntry) -> bool {
        let is_same_party = match self.code() {
            Some(code) => entry.code == Some(code),
            None => self.action.is_by_operator() && entry.code.is_none(),
        };
        is_same_party && self.repeats(entry)
    }

    /// Whether this no is what the store would say if an earlier, flagged try had worked.
    pub fn is_still_unknown(&self, history: &[LedgerEntry], no: Status) -> bool {
        let says_already_done = match self.action {
            Action::Activate { .. } => no == Status::AlreadyActivated,
            Action::Deactivate { .. } => {
                matches!(no, Status::UnknownLicense | Status::NotActivated)
            }
        };
        says_already_done
            && history
                .iter()
                .any(|entry| entry.is_unknown() && self.repeats(entry))
    }

    /// The latest live activation of this very code.
    pub fn live_activation<'h>(&self, history: &'h [LedgerEntry]) -> Option<&'h LedgerEntry> {
        history
            .iter()
            .rfind(|entry| entry.is_live(Operation::Activation) && self.repeats(entry))
    }

    /// Whether the entry asked the store for the same thing.
    fn repeats(&self, entry: &LedgerEntry) -> bool {
        if entry.operation != self.action.operation() {
            return false;
        }
        match self.action {
            Action::Activate { code } => entry.code == Some(code),
            Action::Deactivate { .. } => entry.license_number.as_deref() == self.license_number,
        }
    }

    fn entry_to_replay<'h>(
        &self,
        history: &'h [LedgerEntry],
        now: Time,
    ) -> Option<&'h LedgerEntry> {
        let mut deactivations = history
            .iter()
            .filter(|entry| entry.is_live(Operation::Deactivation));
        match self.action {
            Action::Activate { .. } => self
                .live_activation(history)
                .filter(|entry| entry.valid_until.is_some_and(|until| now < until)),
            Action::Deactivate {
                by: Actor::Device { .. },
            } => {
                // A code that is live again asks for a new deactivation, not for the old one.
                if self.shows_original_code(history) {
                    return None;
                }
                deactivations.rfind(|entry| self.is_same_request(entry))
            }
            Action::Deactivate {
                by: Actor::Operator,
            } => {
                let is_reactivated = history
                    .iter()
                    .any(|entry| entry.is_live(Operation::Activation));
                if is_reactivated {
                    return None;
                }
                deactivations.rfind(|entry| self.repeats(entry))
            }
        }
    }

    /// Whether the attempt carries the code that lets a device deactivate itself.
    ///
    /// Anyone can activate a code of their own under any device id, so only the oldest activation
    /// counts, and only if the device held no licence before it: even deactivating the newcomer's
    /// own licence would end the holder's tokens. One whose outcome is unknown proves nothing, but
    /// may be the oldest.
    fn shows_original_code(&self, history: &[LedgerEntry]) -> bool {
        let oldest = history
            .iter()
            .filter(|entry| entry.operation == Operation::Activation)
            .find(|entry| entry.is_live(Operation::Activation) || entry.flagged);
        let Some(oldest) = oldest else {
            return false;
        };

        oldest.is_live(Operation::Activation)
            && self.code().is_some_and(|code| oldest.code == Some(code))
            && oldest.sealed.prior_licenses.is_empty()
    }
}

//! The words that every layer shares. Plain data: nothing here does I/O.

mod answer;
mod change;
mod events;
mod fields;
mod ids;
mod latest;
mod ledger;
mod named;
mod overrides;
mod time;

pub use answer::{Answer, AnswerRecord, CustomerSecret, Details, Status};
pub use change::{Change, ChangeKind};
pub use events::{Event, EventKind, Outcome, PastEvent, Tally};
pub use fields::{Fields, InvalidInput};
pub use ids::{Caller, CodeHash, DeviceHash, DeviceId, QuestionHash, RequestId};
pub use latest::LatestAnswer;
pub use ledger::{EntryState, LedgerEntry, Operation, SealedFields};
pub use named::Named;
pub(crate) use named::named_enum;
pub use overrides::{DeviceRule, Effect, Override, OverrideRule};
pub use time::Time;

/// One line of `doctor`: what works, or what to change.
pub type Finding = Result<String, String>;

use std::sync::Arc;

use serde::Serialize;

use super::{Answer, Caller, DeviceHash, DeviceId, QuestionHash, Time, named_enum};

/// The latest answer to one question, as the database keeps it.
#[derive(Clone, Debug)]
pub struct AnswerRecord {
    pub question: QuestionHash,
    pub product: Arc<str>,
    pub device: DeviceId,
    /// The licence number or version that was part of the question.
    pub qualifier: Option<String>,
    pub answer: Answer,
    /// When the last yes to this question runs out. A no is kept as long, to go on overruling it.
    pub yes_until: Time,
}

named_enum! {
    Effect {
        Grant = "grant",
        Block = "block",
    }
}

/// The part of an override that decides a check.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OverrideRule {
    pub effect: Effect,
    pub until: Option<Time>,
}

impl OverrideRule {
    pub fn holds_at(self, now: Time) -> bool {
        self.until.is_none_or(|until| now < until)
    }
}

/// The operator's own yes or no for a device.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct Override {
    pub at: Time,
    pub product: String,
    pub device: String,
    pub effect: Effect,
    pub until: Option<Time>,
    pub note: Option<String>,
}

impl Override {
    pub fn rule(&self) -> OverrideRule {
        OverrideRule {
            effect: self.effect,
            until: self.until,
        }
    }
}

/// Something that every replica must apply to what it holds in memory.
#[derive(Clone, Debug)]
pub struct Change {
    /// Its place in the feed.
    pub id: i64,
    pub device: DeviceHash,
    pub kind: ChangeKind,
}

#[derive(Clone, Debug)]
pub enum ChangeKind {
    Overridden {
        product: String,
        rule: Option<OverrideRule>,
    },
    Deactivated {
        product: String,
        at: Time,
    },
    Refreshed,
    Erased,
}

named_enum! {
    EventKind {
        Check = "check",
        Activate = "activate",
        Deactivate = "deactivate",
        Grant = "grant",
        Block = "block",
        RemoveOverride = "remove_override",
        Refresh = "refresh",
        Dismiss = "dismiss",
        Erase = "erase",
    }
}

named_enum! {
    Outcome {
        Yes = "yes",
        No = "no",
        /// The store gave no verdict, and an earlier yes was served.
        Grace = "grace",
        NoVerdict = "no_verdict",
        /// The operator changed something.
        Admin = "admin",
    }
}

/// One line of history: a store's answer or failure, or an operator's change.
#[derive(Clone, Debug)]
pub struct Event {
    pub at: Time,
    pub kind: EventKind,
    pub outcome: Outcome,
    pub product: Option<Arc<str>>,
    pub device: Option<DeviceId>,
    /// The verdict's status, or the error's code.
    pub status: Option<&'static str>,
    /// The store's own words, or the operator's note.
    pub reason: Option<String>,
    pub request: super::RequestId,
}

/// A recorded check, activation or admin change.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct PastEvent {
    pub id: i64,
    pub at: Time,
    pub kind: EventKind,
    pub outcome: Outcome,
    pub product: Option<String>,
    pub device: Option<String>,
    /// The verdict's status, or the error's code.
    pub status: Option<String>,
    /// The store's own words, or the operator's note.
    pub reason: Option<String>,
    pub request_id: String,
}

impl Event {
    pub fn admin(
        kind: EventKind,
        product: Option<&str>,
        device: Option<&DeviceId>,
        caller: Caller,
    ) -> Self {
        Self {
            at: Time::now(),
            kind,
            outcome: Outcome::Admin,
            product: product.map(Arc::from),
            device: device.cloned(),
            status: None,
            reason: None,
            request: caller.request,
        }
    }
}

/// How checks were answered within one hour. `cached` is a part of `yes` and `no`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    pub hour: Time,
    pub yes: i64,
    pub no: i64,
    pub no_verdict: i64,
    pub cached: i64,
}

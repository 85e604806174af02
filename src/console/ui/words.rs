//! The API's names and numbers, as a person would say them.

use std::time::Duration;

use super::parts::Tone;
use crate::model::{EventKind, Outcome, Status};

pub fn outcome(outcome: Outcome) -> (Tone, &'static str) {
    match outcome {
        Outcome::Yes => (Tone::Good, "Yes"),
        Outcome::No => (Tone::Bad, "No"),
        Outcome::Grace => (Tone::Unsure, "Grace"),
        Outcome::NoVerdict => (Tone::Unsure, "No verdict"),
        Outcome::Admin => (Tone::Plain, "Operator"),
    }
}

pub fn kind(kind: EventKind) -> &'static str {
    match kind {
        EventKind::Check => "Check",
        EventKind::Activate => "Activation",
        EventKind::Deactivate => "Deactivation",
        EventKind::Grant => "Grant",
        EventKind::Block => "Block",
        EventKind::RemoveOverride => "Override removed",
        EventKind::Refresh => "Refresh",
        EventKind::Dismiss => "Flag dismissed",
        EventKind::Erase => "Device erased",
    }
}

/// What to tell the customer.
pub fn meaning(status: Status) -> &'static str {
    match status {
        Status::Active => "the licence is good",
        Status::NotPurchased => "it knows of no purchase for this device",
        Status::Pending => "the payment has not cleared yet",
        Status::PaymentFailed => "the payment failed",
        Status::Refunded => "the payment was refunded or reversed",
        Status::Expired => "the licence has expired",
        Status::Revoked => "the licence was revoked",
        Status::NotActivated => "the licence is not activated on this device",
        Status::UnknownLicense => "it knows no such licence number",
        Status::InvalidCode => "it knows no such activation code",
        Status::AlreadyActivated => "the code has been used already",
        Status::Deactivated => "the licence was deactivated",
        Status::Blocked => "the device is blocked",
    }
}

pub fn confirmation(done: &str) -> Option<&'static str> {
    Some(match done {
        "grant" => "Granted. The device’s next check is a yes.",
        "block" => "Blocked. The device’s next check is a no.",
        "remove" => "The override is removed. The store decides again.",
        "refresh" => {
            "Refreshed. The device’s next check goes to the store, unless an override decides it."
        }
        "deactivate" => "Deactivated. The licence can now be activated on another device.",
        "erase" => "The device is erased from every table and cache.",
        "dismiss" => "The flag is dismissed.",
        _ => return None,
    })
}

/// A refusal's detail, with a capital and a full stop.
pub fn sentence(detail: &str) -> String {
    let mut letters = detail.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).chain(['.']).collect()
}

pub fn ago(age: Duration) -> String {
    match age.as_secs() {
        0..60 => "just now".to_owned(),
        seconds @ 60..3600 => format!("{} min ago", seconds / 60),
        seconds @ 3600..172_800 => format!("{} h ago", seconds / 3600),
        seconds => format!("{} days ago", seconds / 86_400),
    }
}

pub fn number(count: i64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", number(count / 1000), count % 1000),
    }
}

/// A dash when there is nothing to take a share of.
pub fn percent(part: i64, whole: i64) -> String {
    if whole > 0 {
        format!("{:.1}%", 100.0 * part as f64 / whole as f64)
    } else {
        "–".to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_grouped_and_a_share_of_nothing_is_a_dash() {
        assert_eq!(
            [0, 999, 1000, 12_003_040].map(number),
            ["0", "999", "1,000", "12,003,040"]
        );
        assert_eq!([percent(1, 3), percent(0, 0)], ["33.3%", "–"]);
    }
}

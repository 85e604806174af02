//! The latest answer to a question, and what it is still good for.
//!
//! Throughout, `deactivated_at` is the device's last deactivation. No earlier answer counts.

use std::time::Duration;

use super::{Answer, Time};

/// The latest verified answer to one question.
#[derive(Clone, Debug)]
pub struct LatestAnswer {
    pub answer: Answer,
    /// When the last yes runs out, even if a no has overturned it; `None` if there never was one.
    /// A no is kept as long, to go on overruling that yes.
    pub yes_until: Option<Time>,
}

impl LatestAnswer {
    pub fn new(answer: Answer) -> Self {
        let yes_until = answer.status.is_yes().then_some(answer.valid_until);
        Self { answer, yes_until }
    }

    /// When a new call begins: now, but after what we hold even if the clock has been set back.
    pub fn next_checked_at(
        previous: Option<&Self>,
        deactivated_at: Option<Time>,
        now: Time,
    ) -> Time {
        let checked_at = previous.map(|previous| previous.answer.checked_at);
        match checked_at.into_iter().chain(deactivated_at).max() {
            Some(last) => now.max(last + Duration::from_micros(1)),
            None => now,
        }
    }

    /// Keeps the answer whose call began later.
    pub fn merge(mut self, other: Option<&Self>) -> Self {
        let Some(other) = other else {
            return self;
        };
        if other.answer.checked_at > self.answer.checked_at {
            self.answer = other.answer.clone();
        }
        self.yes_until = self.yes_until.into_iter().chain(other.yes_until).max();
        self
    }

    /// Whether it may be served without asking the store.
    pub fn is_fresh(&self, now: Time, deactivated_at: Option<Time>) -> bool {
        now < self.answer.refresh_after && self.is_after(deactivated_at)
    }

    /// Whether it is a yes that has neither run out nor been ended.
    pub fn is_standing_yes(&self, now: Time, deactivated_at: Option<Time>) -> bool {
        self.answer.status.is_yes()
            && now < self.answer.valid_until
            && self.is_after(deactivated_at)
    }

    /// Whether the question has had a yes that would still hold, had no later no overturned it.
    pub fn has_had_recent_yes(&self, now: Time, deactivated_at: Option<Time>) -> bool {
        self.yes_until.is_some_and(|until| now < until) && self.is_after(deactivated_at)
    }

    fn is_after(&self, deactivated_at: Option<Time>) -> bool {
        deactivated_at.is_none_or(|at| at < self.answer.checked_at)
    }
}

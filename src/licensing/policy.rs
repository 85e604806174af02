//! The times of an answer, and what it is still good for. Pure: the clock is passed in.

use std::time::Duration;

use crate::config::Section;
use crate::model::{Answer, Details, Effect, OverrideRule, Status, Time};
use crate::providers::StoreAnswer;

/// A no's token lasts this long only so that stock verifiers accept it.
const NO_LASTS: Duration = Duration::from_secs(3600);
const RENEW_LEASE_BEFORE: Duration = Duration::from_secs(300);
const RETRY_IN_GRACE: Duration = Duration::from_secs(30);
const TICK: Duration = Duration::from_micros(1);

#[derive(Clone, Copy, Debug, Default)]
pub struct Policy {
    ttl: Duration,
    denied_ttl: Duration,
    grace: Duration,
    /// Whether `ttl` may bring a lease's renewal forward. Each call is billed, so only a product's
    /// own `ttl` does.
    ttl_cuts_leases: bool,
}

impl Policy {
    pub fn read_defaults(policy: &Section) -> Self {
        Self::read(policy, Self::default(), false)
    }

    pub fn read(section: &Section, defaults: Self, leases: bool) -> Self {
        let denied_ttl = if leases {
            Duration::from_secs(60)
        } else {
            defaults.denied_ttl
        };
        Self {
            ttl: section.optional("ttl").unwrap_or(defaults.ttl),
            denied_ttl: section.optional("denied_ttl").unwrap_or(denied_ttl),
            grace: section.optional("grace").unwrap_or(defaults.grace),
            ttl_cuts_leases: section.has("ttl"),
        }
    }

    pub fn yes_lasts(&self) -> Duration {
        self.ttl + self.grace
    }

    /// The answer that a store's statement makes, for a call that began at `began`.
    pub fn stated(&self, statement: StoreAnswer, began: Time) -> Answer {
        let mut answer = self.answer(statement.status, statement.details, began);
        if let Some(expiry) = statement.expiry.filter(|_| statement.status.is_yes()) {
            let renewal = (expiry - RENEW_LEASE_BEFORE)
                .max(began + expiry.since(began) / 2)
                .min(expiry);
            answer.refresh_after = if self.ttl_cuts_leases {
                renewal.min(answer.refresh_after)
            } else {
                renewal
            };
            answer.valid_until = expiry;
        }
        answer
    }

    pub fn answer(&self, status: Status, details: Details, checked_at: Time) -> Answer {
        let (fresh, valid) = if status.is_yes() {
            (self.ttl, self.yes_lasts())
        } else {
            (self.denied_ttl, NO_LASTS.max(self.denied_ttl))
        };
        let (refresh_after, valid_until) = (checked_at + fresh, checked_at + valid);
        Answer {
            status,
            checked_at,
            refresh_after,
            valid_until,
            details: details.shared(),
        }
    }

    pub fn overridden(&self, rule: OverrideRule, now: Time) -> Answer {
        let status = if rule.effect == Effect::Grant {
            Status::Active
        } else {
            Status::Blocked
        };
        let mut answer = self.answer(status, Details::default(), now);
        if let (Effect::Grant, Some(until)) = (rule.effect, rule.until) {
            answer.refresh_after = answer.refresh_after.min(until);
            answer.valid_until = answer.valid_until.min(until);
        }
        answer
    }
}

/// The latest verified answer to one question. `cutoff` is the device's last deactivation.
#[derive(Clone, Debug)]
pub struct LatestAnswer {
    pub answer: Answer,
    /// When the last yes runs out, even if a no has overturned it.
    pub yes_until: Time,
}

impl LatestAnswer {
    /// When a new call begins: now, but after what we hold even if the clock has been set back.
    pub fn next_call(held: Option<&Self>, cutoff: Time, now: Time) -> Time {
        now.max(held.map_or(cutoff, |held| held.answer.checked_at.max(cutoff)) + TICK)
    }

    pub fn new(answer: Answer) -> Self {
        let yes_until = if answer.status.is_yes() {
            answer.valid_until
        } else {
            Time::default()
        };
        Self { answer, yes_until }
    }

    /// Keeps the answer whose call began later.
    pub fn merge(self, other: Option<&Self>) -> Self {
        let Some(other) = other else { return self };
        let answer = if other.answer.checked_at > self.answer.checked_at {
            other.answer.clone()
        } else {
            self.answer
        };
        Self {
            answer,
            yes_until: self.yes_until.max(other.yes_until),
        }
    }

    pub fn is_fresh(&self, now: Time, cutoff: Time) -> bool {
        now < self.answer.refresh_after && cutoff < self.answer.checked_at
    }

    pub fn is_standing_yes(&self, now: Time, cutoff: Time) -> bool {
        self.answer.status.is_yes()
            && now < self.answer.valid_until
            && cutoff < self.answer.checked_at
    }

    /// What to serve when the store gives no verdict.
    pub fn grace(&self, now: Time, cutoff: Time) -> Option<Answer> {
        let refresh_after = (now + RETRY_IN_GRACE).min(self.answer.valid_until);
        self.is_standing_yes(now, cutoff).then(|| Answer {
            refresh_after,
            ..self.answer.clone()
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const START: Time = Time::from_micros(1_700_000_000_000_000);

    fn seconds(count: u64) -> Duration {
        Duration::from_secs(count)
    }

    fn policy(ttl_cuts_leases: bool) -> Policy {
        Policy {
            ttl: seconds(60),
            denied_ttl: seconds(5),
            grace: seconds(240),
            ttl_cuts_leases,
        }
    }

    fn said(status: Status, expiry: Option<Time>) -> StoreAnswer {
        StoreAnswer {
            status,
            expiry,
            details: Details::default(),
            reason: None,
        }
    }

    #[test]
    fn a_lease_is_renewed_five_minutes_early_or_half_way() {
        for (lease, own_ttl, renewal) in [
            (3600, false, 3300),
            (400, false, 200),
            (3600, true, 60),
            (40, true, 20),
        ] {
            let answer =
                policy(own_ttl).stated(said(Status::Active, Some(START + seconds(lease))), START);
            assert_eq!(
                (answer.refresh_after, answer.valid_until),
                (START + seconds(renewal), START + seconds(lease))
            );
        }
    }

    #[test]
    fn a_grants_times_stop_at_its_end() {
        let until = START + seconds(10);
        let answer = policy(false).overridden(
            OverrideRule {
                effect: Effect::Grant,
                until: Some(until),
            },
            START,
        );
        assert_eq!((answer.refresh_after, answer.valid_until), (until, until));
    }

    #[derive(Clone, Debug)]
    enum Step {
        /// A check that meets this store: a yes with or without a lease, a no, or a failure.
        Check(Option<(bool, Option<u64>)>),
        /// Another replica's answer, to a call that began some seconds ago, reaches the database.
        Elsewhere {
            yes: bool,
            ago: u64,
        },
        Clock(i64),
        Deactivate,
        Restart,
    }

    fn step() -> impl Strategy<Value = Step> {
        prop_oneof![
            6 => prop::option::of((any::<bool>(), prop::option::of(1..900u64))).prop_map(Step::Check),
            1 => (any::<bool>(), 0..20u64).prop_map(|(yes, ago)| Step::Elsewhere { yes, ago }),
            4 => (-30..200i64).prop_map(Step::Clock),
            1 => prop_oneof![Just(Step::Deactivate), Just(Step::Restart)],
        ]
    }

    proptest! {
        #![proptest_config(crate::properties::config(2000))]

        #[test]
        fn every_verdict_rests_on_a_verified_answer(steps in prop::collection::vec(step(), 1..60)) {
            let policy = policy(false);
            let (mut now, mut cutoff) = (START, Time::default());
            let (mut memory, mut database) = (None::<LatestAnswer>, None::<LatestAnswer>);
            // What the store really said: when the call began, whether yes, and until when that holds.
            let mut truth: Vec<(Time, bool, Time)> = Vec::new();
            let status = |yes| if yes { Status::Active } else { Status::Refunded };
            for step in steps {
                now = now + Duration::from_millis(7);
                match step {
                    Step::Clock(by) => now = Time::from_micros(now.micros() + by * 1_000_000),
                    Step::Deactivate => cutoff = cutoff.max(now),
                    Step::Restart => memory = None,
                    Step::Elsewhere { yes, ago } => {
                        let began = now - seconds(ago);
                        truth.push((began, yes, began + seconds(300)));
                        database = Some(LatestAnswer::new(policy.stated(said(status(yes), None), began)).merge(database.as_ref()));
                    }
                    Step::Check(store) => {
                        let cached = memory.as_ref().filter(|held| held.is_fresh(now, cutoff));
                        let served = match (cached, store) {
                            (Some(held), _) => Some(held.answer.clone()),
                            (None, Some((yes, lease))) => {
                                let began = LatestAnswer::next_call(memory.as_ref(), cutoff, now);
                                let expiry = lease.map(|lease| now + seconds(lease));
                                truth.push((began, yes, expiry.unwrap_or(began + seconds(300))));
                                let latest = LatestAnswer::new(policy.stated(said(status(yes), expiry), began)).merge(memory.as_ref());
                                prop_assert_eq!(latest.answer.status, status(yes));
                                database = Some(latest.clone().merge(database.as_ref()));
                                Some(memory.insert(latest).answer.clone())
                            }
                            (None, None) => {
                                memory = database.clone().map(|stored| stored.merge(memory.as_ref())).or(memory);
                                let grace = memory.as_ref().and_then(|held| held.grace(now, cutoff));
                                let last = truth.iter().max_by_key(|said| said.0);
                                let is_due = last.is_some_and(|&(began, yes, until)| yes && cutoff < began && now < until);
                                prop_assert_eq!(grace.is_some(), is_due);
                                grace
                            }
                        };
                        if let Some(answer) = served {
                            let yes = answer.status.is_yes();
                            let backs = |&(began, said_yes, until): &(Time, bool, Time)| {
                                began == answer.checked_at && said_yes == yes
                                    && (!yes || (cutoff < began && now < until && answer.valid_until == until))
                            };
                            prop_assert!(truth.iter().any(backs), "{answer:?} at {now:?}");
                        }
                    }
                }
            }
        }
    }
}

//! A property test of grace under a clock that is set back, against the true order of events.

use std::time::Duration;

use proptest::prelude::*;

use super::policy::grace;
use crate::model::{Answer, LatestAnswer, Status, Time};

const START: Time = Time::from_micros(1_700_000_000_000_000);
/// Time moves in steps that keep clear of the second within which a date does not count as ahead.
const STEP_SECONDS: u64 = 5;
const TTL: Duration = Duration::from_secs(60);
const YES_LASTS: Duration = Duration::from_secs(300);

#[derive(Clone, Debug)]
enum Step {
    /// A check that meets a store which says yes, says no, or gives no verdict.
    Check(Option<bool>),
    /// Time passes, by this many seconds.
    Wait(u64),
    /// The clock is set back by this many seconds. It had been fast.
    SetBack(u64),
    Deactivate,
    Restart,
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        6 => prop::option::of(any::<bool>()).prop_map(Step::Check),
        3 => (0..40u64).prop_map(|n| Step::Wait(n * STEP_SECONDS)),
        1 => prop_oneof![1..40u64, 20_000..40_000u64]
            .prop_map(|n| Step::SetBack(n * STEP_SECONDS)),
        1 => prop_oneof![Just(Step::Deactivate), Just(Step::Restart)],
    ]
}

/// One question's answers in memory and in the database, beside the truth.
#[derive(Default)]
struct World {
    now: Time,
    deactivated_at: Option<Time>,
    memory: Option<LatestAnswer>,
    database: Option<LatestAnswer>,
    /// The store's last answer, unless a deactivation has come since.
    truth: Option<Answer>,
}

impl World {
    fn take(&mut self, step: Step) {
        self.now = self.now + Duration::from_millis(7);
        match step {
            Step::Check(Some(yes)) => self.store_says(yes),
            Step::Check(None) => self.store_fails(),
            Step::Wait(seconds) => self.now = self.now + Duration::from_secs(seconds),
            Step::SetBack(seconds) => self.now = self.now - Duration::from_secs(seconds),
            Step::Deactivate => self.deactivate(),
            Step::Restart => self.memory = None,
        }
    }

    fn store_says(&mut self, yes: bool) {
        let previous = self.memory.as_ref();
        let answer = Answer {
            status: if yes {
                Status::Active
            } else {
                Status::Refunded
            },
            checked_at: self.now,
            seq: LatestAnswer::next_seq(previous, self.deactivated_at, self.now),
            refresh_after: self.now + TTL,
            valid_until: self.now + YES_LASTS,
            details: None,
        };
        let latest = LatestAnswer::new(answer.clone()).after(previous);
        assert!(latest.is_fresh(self.now, self.deactivated_at));

        let mut row = latest.clone().after(self.database.as_ref());
        if let Some(stored) = &self.database {
            let stored_at = stored.answer.seq;
            assert!(stored_at < answer.seq || stored_at.is_ahead_of(self.now));
            row.answer.seq = answer.seq.max(stored_at.next());
        }
        self.database = Some(row);
        self.memory = Some(latest);
        self.truth = Some(answer);
    }

    fn store_fails(&mut self) {
        if let Some(stored) = self.database.clone() {
            self.memory = Some(stored.merge(self.memory.as_ref(), self.now));
        }
        let served = self
            .memory
            .as_ref()
            .and_then(|latest| grace(latest, self.now, self.deactivated_at));

        let due = self
            .truth
            .as_ref()
            .filter(|said| said.status.is_yes() && self.now < said.valid_until);
        assert_eq!(
            served.map(|answer| answer.valid_until),
            due.map(|answer| answer.valid_until)
        );
    }

    fn deactivate(&mut self) {
        let known = self.memory.iter().chain(&self.database);
        let dates = known.map(|latest| latest.answer.seq);
        self.deactivated_at = dates.chain(self.deactivated_at).chain([self.now]).max();
        self.database = None;
        self.truth = None;
    }
}

proptest! {
    #![proptest_config(crate::properties::config(2000))]

    #[test]
    fn grace_is_the_stores_last_word_whatever_the_clock_does(
        steps in prop::collection::vec(step(), 1..60),
    ) {
        let mut world = World { now: START, ..World::default() };
        for step in steps {
            world.take(step);
        }
    }
}

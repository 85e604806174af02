//! Whether a check has overturned an activation since. Pure.
//!
//! An activation names a code and a check a licence number, and the store ties neither to the
//! other. Anyone can check any number under any device id, so not every no is about the activation.

use std::time::Duration;

use crate::model::{AnswerRecord, Status, Time};

/// Whether the store has said no to an activation's licence since it was activated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LaterNo {
    None,
    /// There is a no that may be about it. A repeat goes to the store, and its token stands.
    Possible,
    /// A repeat goes to the store, and its token is ended.
    Certain,
}

impl LaterNo {
    /// `number` is the activation's licence number if that is known, and `answers` are the latest
    /// to each check of its device and product, where a yes `yes_lasts`.
    pub fn find(
        activated_at: Time,
        number: Option<&str>,
        answers: &[AnswerRecord],
        yes_lasts: Duration,
        now: Time,
    ) -> Self {
        let later_noes: Vec<_> = answers
            .iter()
            .filter(|record| {
                let answer = &record.latest.answer;
                !answer.status.is_yes() && answer.checked_at.is_later_than(activated_at, now)
            })
            .collect();

        // Once its own licence has been asked about, the others do not matter.
        if number.is_some() && answers.iter().any(|record| is_about(record, number)) {
            let is_denied = later_noes.iter().any(|record| is_about(record, number));
            return if is_denied { Self::Certain } else { Self::None };
        }

        // Only a licence that has been on this device since the activation can be that one.
        let has_lost_a_licence = later_noes
            .iter()
            .filter_map(|no| no.latest.yes_until)
            .any(|yes_until| activated_at + yes_lasts <= yes_until);
        let holds_a_licence = answers
            .iter()
            .any(|record| record.latest.is_standing_yes(now, None));
        if has_lost_a_licence {
            return if holds_a_licence {
                Self::Possible
            } else {
                Self::Certain
            };
        }

        // It may be the first check of this licence, unless the number is no licence at all.
        let names_a_licence = later_noes
            .iter()
            .any(|no| no.latest.answer.status != Status::UnknownLicense);
        if names_a_licence && number.is_none() && !holds_a_licence {
            return Self::Possible;
        }
        Self::None
    }
}

fn is_about(record: &AnswerRecord, number: Option<&str>) -> bool {
    record.qualifier.as_deref() == number
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Answer, DeviceId, LatestAnswer, QuestionHash};

    const ACTIVATED: Time = Time::from_micros(1000);
    const NOW: Time = Time::from_micros(3000);
    const YES_LASTS: Duration = Duration::from_micros(7500);

    fn answer(number: &str, status: Status, had_yes: bool) -> AnswerRecord {
        let valid_until = Time::from_micros(9000);
        let answer = Answer {
            status,
            checked_at: Time::from_micros(2000),
            refresh_after: valid_until,
            valid_until,
            details: None,
        };
        AnswerRecord {
            question: QuestionHash([0; 16]),
            product: "p".into(),
            device: DeviceId::canonical("d"),
            qualifier: Some(number.to_owned()),
            latest: LatestAnswer {
                answer,
                yes_until: had_yes.then_some(valid_until),
            },
        }
    }

    #[test]
    fn only_a_no_that_can_be_tied_to_the_activation_ends_it() {
        let yes = answer("1", Status::Active, true);
        let refund = answer("2", Status::Revoked, true);
        let first_no = answer("3", Status::Revoked, false);
        let typo = answer("4", Status::UnknownLicense, false);
        let mut old_licence = answer("5", Status::Revoked, true);
        old_licence.latest.yes_until = Some(Time::from_micros(8000));

        for (number, answers, expected) in [
            (Some("3"), vec![&first_no], LaterNo::Certain),
            (Some("2"), vec![&yes, &refund], LaterNo::Certain),
            (Some("1"), vec![&yes, &refund], LaterNo::None),
            (Some("1"), vec![&first_no], LaterNo::None),
            (Some("1"), vec![&old_licence], LaterNo::None),
            (None, vec![&old_licence], LaterNo::Possible),
            (None, vec![&refund], LaterNo::Certain),
            (None, vec![&yes, &refund], LaterNo::Possible),
            (None, vec![&first_no], LaterNo::Possible),
            (None, vec![&yes, &first_no], LaterNo::None),
            (None, vec![&typo], LaterNo::None),
        ] {
            let answers: Vec<_> = answers.into_iter().cloned().collect();
            let found = LaterNo::find(ACTIVATED, number, &answers, YES_LASTS, NOW);
            assert_eq!(found, expected, "{number:?} {answers:?}");
        }
    }

    #[test]
    fn a_no_from_before_the_activation_does_not_count() {
        let reset = answer("1", Status::NotActivated, true);
        assert_eq!(
            LaterNo::find(NOW, Some("1"), &[reset], YES_LASTS, NOW),
            LaterNo::None
        );
    }
}

//! The time that pruning goes by. What it deletes is gone, so it does not follow a sudden jump.

use std::time::{Duration, Instant};

use crate::model::Time;

/// A clock that runs ahead of what the elapsed time explains is believed after this long.
const BELIEVED_AFTER: Duration = Duration::from_secs(3600);
/// A smaller step is taken as a correction.
const MAX_STEP: Duration = Duration::from_secs(60);

/// The wall clock, but held back for a while after it has jumped forward.
pub struct PruningClock {
    /// The last reading that was believed, and when it was taken.
    believed: Time,
    believed_at: Instant,
}

impl PruningClock {
    /// `last_known` is a time that has certainly come, such as that of the database's last write. A
    /// machine may start with its clock wrong, and that jump is then seen too.
    pub fn new(last_known: Time, at: Instant) -> Self {
        Self {
            believed: last_known,
            believed_at: at,
        }
    }

    /// The time to prune by, given what the wall clock says at `at`.
    pub fn read(&mut self, wall: Time, at: Instant) -> Time {
        let elapsed = at.saturating_duration_since(self.believed_at);
        let expected = self.believed + elapsed;
        if wall > expected + MAX_STEP && elapsed < BELIEVED_AFTER {
            return expected;
        }

        *self = Self::new(wall, at);
        wall
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Time = Time::from_micros(1_700_000_000_000_000);
    const MINUTE: Duration = Duration::from_secs(60);
    const JUMP: Duration = Duration::from_secs(40 * 86_400);

    #[test]
    fn a_jump_forward_is_believed_only_once_it_has_lasted() {
        let start = Instant::now();
        let mut clock = PruningClock::new(START, start);
        for (minutes, offset, believed) in [
            (1, JUMP, Duration::ZERO),
            (2, Duration::ZERO, Duration::ZERO),
            (61, JUMP, Duration::ZERO),
            (62, JUMP, JUMP),
        ] {
            let elapsed = MINUTE * minutes;
            let read = clock.read(START + elapsed + offset, start + elapsed);
            assert_eq!(read, START + elapsed + believed, "after {minutes} minutes");
        }
    }
}

use std::time::{Duration, Instant};

use tokio::sync::Mutex;

use crate::model::Time;
use crate::outbound::Transport;
use crate::telemetry::EXPLAIN;

const KEEP: Duration = Duration::from_secs(3600);
const KEEP_AFTER_FAILURE: Duration = Duration::from_secs(60);

/// WinCan's clock, which requests must be dated by.
pub struct Clock {
    /// Short enough to leave most of the device's wait for the real call.
    patience: Duration,
    /// Held across the status call, so that a crowd makes one.
    reading: Mutex<Reading>,
}

#[derive(Default)]
struct Reading {
    seconds_ahead: i64,
    taken: Option<Instant>,
    due: Option<Instant>,
}

impl Clock {
    pub const STATUS_PATH: &str = "/webapi/Status/Get";

    pub fn new(timeout: Duration) -> Self {
        Self {
            patience: timeout / 3,
            reading: Mutex::default(),
        }
    }

    /// The server's time. It is read again when due, or if it was last read before `doubted`.
    pub async fn now(&self, transport: &Transport, doubted: Option<Instant>) -> Time {
        let mut reading = self.reading.lock().await;
        if reading.due.is_none_or(|due| due <= Instant::now()) || reading.taken < doubted {
            let status = tokio::time::timeout(
                self.patience,
                transport.get(transport.below(Self::STATUS_PATH)).send(),
            )
            .await;
            let reply = status
                .ok()
                .and_then(Result::ok)
                .filter(|reply| reply.status() < 500);
            let offset = reply.and_then(|reply| reply.clock_offset());
            let now = Instant::now();
            *reading = Reading {
                seconds_ahead: offset.unwrap_or(reading.seconds_ahead),
                taken: Some(now),
                due: Some(
                    now + if offset.is_some() {
                        KEEP
                    } else {
                        KEEP_AFTER_FAILURE
                    },
                ),
            };
            tracing::debug!(target: EXPLAIN, "the store's clock is taken to be {} s ahead", reading.seconds_ahead);
        }
        Time::from_micros(
            Time::now()
                .micros()
                .saturating_add(reading.seconds_ahead.saturating_mul(1_000_000)),
        )
    }
}

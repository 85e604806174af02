//! The time on WinCan's server, from the `Date` header of its status page.

use std::time::{Duration, Instant};

use tokio::sync::Mutex;

use crate::model::Time;
use crate::outbound::Transport;
use crate::telemetry::EXPLAIN;

const READING_TTL: Duration = Duration::from_secs(3600);
const FAILED_READING_TTL: Duration = Duration::from_secs(60);

/// WinCan's clock, which requests must be dated by.
pub struct Clock {
    /// For the status call: short enough to leave most of the device's wait for the real call.
    timeout: Duration,
    /// Held across the status call, so that a crowd makes one.
    last_reading: Mutex<Option<Reading>>,
}

/// How far the server's clock was taken to be from ours.
#[derive(Clone, Copy)]
struct Reading {
    seconds_ahead: i64,
    taken_at: Instant,
    expires_at: Instant,
}

impl Clock {
    pub const STATUS_PATH: &str = "/webapi/Status/Get";

    /// `store_timeout` is how long a device waits for the store.
    pub fn new(store_timeout: Duration) -> Self {
        Self {
            timeout: store_timeout / 3,
            last_reading: Mutex::new(None),
        }
    }

    /// The server's time. It is read again when due, or if it was last read before `doubted_at`.
    pub async fn now(&self, transport: &Transport, doubted_at: Option<Instant>) -> Time {
        let mut last_reading = self.last_reading.lock().await;
        let reading = match *last_reading {
            Some(reading) if reading.is_usable(doubted_at) => reading,
            previous => self.take_reading(transport, previous).await,
        };
        *last_reading = Some(reading);

        let micros_ahead = reading.seconds_ahead.saturating_mul(1_000_000);
        Time::from_micros(Time::now().micros().saturating_add(micros_ahead))
    }

    /// If the server does not give its time, the previous offset stands for a short while more.
    async fn take_reading(&self, transport: &Transport, previous: Option<Reading>) -> Reading {
        let reading = match self.fetch_seconds_ahead(transport).await {
            Some(seconds_ahead) => Reading::new(seconds_ahead, READING_TTL),
            None => {
                let seconds_ahead = previous.map_or(0, |previous| previous.seconds_ahead);
                Reading::new(seconds_ahead, FAILED_READING_TTL)
            }
        };

        tracing::debug!(
            target: EXPLAIN,
            "the store's clock is taken to be {} s ahead",
            reading.seconds_ahead
        );
        reading
    }

    async fn fetch_seconds_ahead(&self, transport: &Transport) -> Option<i64> {
        let request = transport.get(transport.below(Self::STATUS_PATH));
        match tokio::time::timeout(self.timeout, request.send()).await {
            Ok(Ok(reply)) if reply.status() < 500 => reply.clock_offset(),
            _ => None,
        }
    }
}

impl Reading {
    fn new(seconds_ahead: i64, ttl: Duration) -> Self {
        let now = Instant::now();
        Self {
            seconds_ahead,
            taken_at: now,
            expires_at: now + ttl,
        }
    }

    fn is_usable(&self, doubted_at: Option<Instant>) -> bool {
        let is_expired = self.expires_at <= Instant::now();
        let is_doubted = doubted_at.is_some_and(|doubted_at| self.taken_at < doubted_at);
        !is_expired && !is_doubted
    }
}

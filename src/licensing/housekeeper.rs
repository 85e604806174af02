//! The chores that no request waits for.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::pruning_clock::PruningClock;
use super::{LocalState, Resources};
use crate::config::DatabaseSettings;
use crate::model::Time;
use crate::storage::{Backlog, Database, DatabaseError, Retention};
use crate::telemetry::Metrics;

/// How long one round may spend on pruning.
const PRUNING_TIME: Duration = Duration::from_secs(1);

/// Flags abandoned ledger entries, and prunes what has run out.
pub struct Housekeeper {
    database: Arc<Database>,
    metrics: Arc<Metrics>,
    state: Arc<LocalState>,
    retention: Retention,
}

impl Housekeeper {
    pub(super) fn new(
        resources: &Resources,
        state: &Arc<LocalState>,
        settings: &DatabaseSettings,
        longest_yes: Duration,
    ) -> Self {
        Self {
            database: resources.database.clone(),
            metrics: resources.metrics.clone(),
            state: state.clone(),
            retention: Retention {
                events: settings.event_retention,
                max_events: settings.max_events,
                longest_yes,
                tombstones: state.deactivations_kept(),
            },
        }
    }

    /// Does a round of chores every second.
    pub async fn run(&self) -> Infallible {
        let last_known = self.database.last_written.unwrap_or_else(Time::now);
        let mut clock = PruningClock::new(last_known, Instant::now());
        let mut round: u64 = 0;
        loop {
            sleep(Duration::from_secs(1)).await;
            round += 1;
            let now = clock.read(Time::now(), Instant::now());

            // The next round tries again, and the poll reports a database that is down.
            let _ = self.flag_abandoned().await;
            if round.is_multiple_of(3600) {
                self.state.forget_what_is_old(now);
            }
            let was_up = self.database.health().is_up();
            if let Err(error) = self.prune(now).await
                && was_up
            {
                tracing::warn!(%error, "pruning failed");
            }
        }
    }

    async fn flag_abandoned(&self) -> Result<(), DatabaseError> {
        self.metrics
            .flagged
            .set(self.database.count_flagged().await?);
        self.database.flag_abandoned().await
    }

    async fn prune(&self, mut now: Time) -> Result<(), DatabaseError> {
        // One replica's fast clock must not cost all of them their grace.
        if let Some(server_time) = self.database.server_time().await? {
            now = now.min(server_time);
        }

        let deadline = Instant::now() + PRUNING_TIME;
        loop {
            let backlog = self.database.prune(self.retention, now).await?;
            if backlog == Backlog::Cleared || deadline <= Instant::now() {
                return Ok(());
            }
        }
    }
}

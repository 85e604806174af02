//! The chores that no request waits for.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::{DatabaseHealth, LocalState, Recorder, Resources};
use crate::config::DatabaseSettings;
use crate::model::Time;
use crate::storage::{Backlog, Database, DatabaseError, Retention};
use crate::telemetry::Metrics;

/// How long one round may spend on pruning.
const PRUNING_TIME: Duration = Duration::from_secs(1);

/// Flags abandoned ledger entries, writes the tallies, and prunes what has run out.
pub struct Housekeeper {
    database: Arc<Database>,
    health: Arc<DatabaseHealth>,
    metrics: Arc<Metrics>,
    state: Arc<LocalState>,
    recorder: Arc<Recorder>,
    retention: Retention,
}

impl Housekeeper {
    pub(super) fn new(
        resources: &Resources,
        state: &Arc<LocalState>,
        recorder: &Arc<Recorder>,
        settings: &DatabaseSettings,
        longest_yes: Duration,
    ) -> Self {
        Self {
            database: resources.database.clone(),
            health: resources.health.clone(),
            metrics: resources.metrics.clone(),
            state: state.clone(),
            recorder: recorder.clone(),
            retention: Retention {
                events: settings.event_retention,
                max_events: settings.max_events,
                longest_yes,
            },
        }
    }

    /// Without other replicas, a call that is pending at start-up was left behind by a crash.
    pub async fn flag_leftovers(&self) -> Result<(), DatabaseError> {
        let horizon = if self.database.is_shared() {
            Time::now()
        } else {
            Time::from_micros(i64::MAX)
        };
        self.database.flag_abandoned(horizon).await
    }

    /// Does a round of chores every second.
    pub async fn run(&self) -> Infallible {
        let mut round: u64 = 0;
        loop {
            sleep(Duration::from_secs(1)).await;
            round += 1;

            // The next round tries again, and the replica reports a database that is down.
            let _ = self.flag_abandoned().await;
            if round.is_multiple_of(10) {
                self.recorder.write_tally().await;
            }
            if round.is_multiple_of(3600) {
                self.state.forget_old_deactivations();
            }
            if let Err(error) = self.prune().await
                && self.health.is_up()
            {
                tracing::warn!(%error, "pruning failed");
            }
        }
    }

    async fn flag_abandoned(&self) -> Result<(), DatabaseError> {
        self.database.flag_abandoned(Time::now()).await?;
        self.metrics
            .flagged
            .set(self.database.count_flagged().await?);
        Ok(())
    }

    async fn prune(&self) -> Result<(), DatabaseError> {
        let deadline = Instant::now() + PRUNING_TIME;
        loop {
            let backlog = self.database.prune(self.retention, Time::now()).await?;
            if backlog == Backlog::Cleared || deadline <= Instant::now() {
                return Ok(());
            }
        }
    }
}

//! The work behind requests: following the change feed, writing batches, pruning, and stopping.

use std::convert::Infallible;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, sleep, timeout_at};

use super::cache::Invalidation;
use super::verdict::Source;
use super::{Catalog, Licensing, Verdict};
use crate::config::DatabaseSettings;
use crate::model::{Change, ChangeKind, Tally, Time};
use crate::storage::{DatabaseError, Feed, PATIENCE, Retention};

const TICK: Duration = Duration::from_millis(250);
/// Deactivations are remembered at least this long, in case the policy was once more generous.
const CUTOFFS_KEPT: Duration = Duration::from_secs(90 * 86_400);

pub struct Upkeep {
    retention: Retention,
    /// The id of the last change applied.
    seen: Mutex<i64>,
    readable: AtomicBool,
    writable: AtomicBool,
    /// Checks since the last written tally: yes, no, no verdict, and cached.
    counts: [AtomicI64; 4],
}

impl Upkeep {
    pub fn new(database: &DatabaseSettings, catalog: &Catalog) -> Self {
        let (events, max_events) = (database.event_retention, database.max_events);
        Self {
            retention: Retention {
                events,
                max_events,
                longest_yes: catalog.longest_yes(),
            },
            seen: Mutex::default(),
            readable: true.into(),
            writable: true.into(),
            counts: Default::default(),
        }
    }

    /// While it is not, checks do not wait to find that out again.
    pub fn is_readable(&self) -> bool {
        self.readable.load(Relaxed)
    }

    pub fn tally(&self, verdict: Option<&Verdict>) {
        let [yes, no, no_verdict, cached] = &self.counts;
        verdict
            .map_or(
                no_verdict,
                |verdict| if verdict.status.is_yes() { yes } else { no },
            )
            .fetch_add(1, Relaxed);
        if verdict.is_some_and(|verdict| verdict.source == Source::Cache) {
            cached.fetch_add(1, Relaxed);
        }
    }
}

impl Licensing {
    /// Migrates the database and loads the overrides, unless that is done, and applies new changes.
    pub async fn catch_up(&self) -> Result<(), DatabaseError> {
        let result = self.read_feed().await;
        self.note_health(&self.upkeep.readable, result.as_ref().err());
        result
    }

    /// Without other replicas, a call that is pending at start-up was left behind by a crash.
    pub async fn flag_leftovers(&self) -> Result<(), DatabaseError> {
        let horizon = if self.storage.is_shared() {
            Time::now()
        } else {
            Time::from_micros(i64::MAX)
        };
        self.storage.flag_abandoned(horizon).await.map(drop)
    }

    pub fn is_ready(&self) -> bool {
        self.marks.are_loaded()
    }

    pub fn is_database_up(&self) -> bool {
        self.upkeep.is_readable() && self.upkeep.writable.load(Relaxed)
    }

    /// Runs until a database that could not be reached at start-up turns out to be unusable.
    pub async fn keep_up(&self) -> DatabaseError {
        tokio::select! {
            unusable = self.follow() => unusable,
            never = self.write_batches() => match never {},
            never = self.tidy() => match never {},
        }
    }

    pub async fn finish_calls(&self, until: Instant) {
        self.calls.close();
        if timeout_at(until, self.calls.wait()).await.is_err() {
            tracing::warn!(
                "stopping with calls to a store under way; an activation among them will be flagged"
            );
        }
    }

    pub async fn write_all(&self, until: Instant) {
        let write = async {
            while self.journal.flush(&self.storage).await.is_ok() && self.journal.waiting() > 0 {}
            self.write_tally().await;
        };
        let _ = timeout_at(until, write).await;
        if self.journal.waiting() > 0 {
            tracing::error!(
                lost = self.journal.waiting(),
                "stopping with answers and events unwritten"
            );
        }
    }

    pub async fn close(&self, until: Instant) {
        let _ = timeout_at(until, self.storage.close()).await;
    }

    pub fn render_metrics(&self) -> prometheus::Result<String> {
        self.metrics.cache_entries.set(self.cache.len() as i64);
        self.metrics
            .queued_writes
            .set(self.journal.waiting() as i64);
        self.metrics.database_up.set(self.is_database_up().into());
        self.metrics.render()
    }

    /// Makes a change that this replica has just committed hold here at once.
    pub(super) async fn adopt(&self, change: Change) {
        if !self.apply_in_order(std::slice::from_ref(&change)) {
            let _ = tokio::time::timeout(TICK, self.read_feed()).await;
            if *self.upkeep.seen.lock() < change.id {
                self.apply(&change);
            }
        }
    }

    /// Lets what follows see a check that was made a moment ago, and keeps history in order.
    pub(super) async fn write_queued(&self) -> Result<(), DatabaseError> {
        tokio::time::timeout(PATIENCE, self.journal.flush(&self.storage))
            .await?
            .map(drop)
    }

    pub(super) async fn write_tally(&self) {
        let counts = self
            .upkeep
            .counts
            .each_ref()
            .map(|count| count.swap(0, Relaxed));
        let [yes, no, no_verdict, cached] = counts;
        let tally = Tally {
            hour: Time::now().start_of_hour(),
            yes,
            no,
            no_verdict,
            cached,
        };
        if counts != [0; 4] && self.storage.add_tally(tally).await.is_err() {
            for (count, unwritten) in self.upkeep.counts.iter().zip(counts) {
                count.fetch_add(unwritten, Relaxed);
            }
        }
    }

    async fn read_feed(&self) -> Result<(), DatabaseError> {
        self.storage.prepare().await?;
        let seen = *self.upkeep.seen.lock();
        if self.marks.are_loaded()
            && let Feed::Changes(changes) = self.storage.changes(seen).await?
        {
            self.apply_in_order(&changes);
            return Ok(());
        }
        let snapshot = self.storage.snapshot(self.oldest_cutoff()).await?;
        let mut seen = self.upkeep.seen.lock();
        self.marks.load(&snapshot.marks);
        self.cache.forget_all();
        *seen = snapshot.last_change;
        Ok(())
    }

    /// Applies each change once. `false` if an earlier one is missing.
    fn apply_in_order(&self, changes: &[Change]) -> bool {
        let mut seen = self.upkeep.seen.lock();
        for change in changes {
            if change.id == *seen + 1 {
                self.apply(change);
                *seen = change.id;
            }
        }
        changes.last().is_none_or(|last| last.id <= *seen)
    }

    fn apply(&self, Change { device, kind, .. }: &Change) {
        self.marks.apply(*device, kind);
        match kind {
            ChangeKind::Refreshed | ChangeKind::Deactivated { .. } => {
                self.cache.invalidate(*device, Invalidation::Refresh)
            }
            ChangeKind::Erased => self.cache.invalidate(*device, Invalidation::Forget),
            ChangeKind::Overridden { .. } => {}
        }
    }

    async fn follow(&self) -> DatabaseError {
        loop {
            sleep(TICK).await;
            match self.catch_up().await {
                Err(error @ DatabaseError::Unusable(_)) if !self.is_ready() => return error,
                _ => {}
            }
        }
    }

    async fn write_batches(&self) -> Infallible {
        loop {
            let result = self.journal.flush(&self.storage).await;
            self.note_health(&self.upkeep.writable, result.as_ref().err());
            if !matches!(result, Ok(true)) {
                sleep(TICK).await;
            }
        }
    }

    async fn tidy(&self) -> Infallible {
        let mut second = 0u64;
        loop {
            sleep(Duration::from_secs(1)).await;
            second += 1;
            if let Ok(flagged) = self.storage.flag_abandoned(Time::now()).await {
                self.metrics.flagged.set(flagged);
            }
            if second.is_multiple_of(10) {
                self.write_tally().await;
            }
            if second.is_multiple_of(3600) {
                self.marks.forget_before(self.oldest_cutoff());
            }
            self.prune_for(Duration::from_secs(1)).await;
        }
    }

    async fn prune_for(&self, budget: Duration) {
        let until = Instant::now() + budget;
        loop {
            match self.storage.prune(self.upkeep.retention, Time::now()).await {
                Ok(true) if Instant::now() < until => {}
                Err(error) if self.is_database_up() => {
                    return tracing::warn!(%error, "pruning failed");
                }
                _ => return,
            }
        }
    }

    fn oldest_cutoff(&self) -> Time {
        Time::now() - self.upkeep.retention.longest_yes.max(CUTOFFS_KEPT)
    }

    fn note_health(&self, flag: &AtomicBool, error: Option<&DatabaseError>) {
        let was_up = self.is_database_up();
        flag.store(error.is_none(), Relaxed);
        match error {
            Some(DatabaseError::Unusable(_)) if !self.is_ready() => {}
            Some(error) if was_up => {
                tracing::error!(%error, "the database is down; writes are queued until it returns")
            }
            None if !was_up && self.is_database_up() => tracing::info!("the database is back"),
            _ => {}
        }
    }
}

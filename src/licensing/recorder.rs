//! Getting answers, events and tallies into the database, mostly without making a check wait.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::verdict::Source;
use super::{ApiError, DatabaseHealth, Resources, Verdict};
use crate::model::{AnswerRecord, Event, Tally, Time};
use crate::storage::{Backlog, DATABASE_TIMEOUT, Database, DatabaseError, WriteQueue};

const BATCH_INTERVAL: Duration = Duration::from_millis(250);

/// Records what checks have found: it queues rows, and writes them in batches.
pub struct Recorder {
    database: Arc<Database>,
    health: Arc<DatabaseHealth>,
    queue: WriteQueue,
    counts: CheckCounts,
}

/// Checks since the last tally was written. `cached` is a part of `yes` and `no`.
#[derive(Default)]
struct CheckCounts {
    yes: AtomicI64,
    no: AtomicI64,
    no_verdict: AtomicI64,
    cached: AtomicI64,
}

impl Recorder {
    pub(super) fn new(resources: &Resources) -> Self {
        Self {
            database: resources.database.clone(),
            health: resources.health.clone(),
            queue: WriteQueue::new(resources.metrics.clone()),
            counts: CheckCounts::default(),
        }
    }

    /// Writes batches for as long as the process runs.
    pub async fn run(&self) -> Infallible {
        loop {
            let result = self.queue.flush(&self.database).await;
            self.health.note_write(result.as_ref().err());
            if !matches!(result, Ok(Backlog::More)) {
                sleep(BATCH_INTERVAL).await;
            }
        }
    }

    /// Writes all that is waiting, before the process ends.
    pub async fn drain(&self, deadline: Instant) {
        let write_everything = async {
            while self.queue.flush(&self.database).await.is_ok() && self.queued_rows() > 0 {}
            self.write_tally().await;
        };
        let _ = timeout_at(deadline, write_everything).await;

        let lost = self.queued_rows();
        if lost > 0 {
            tracing::error!(lost, "stopping with answers and events unwritten");
        }
    }

    pub fn queued_rows(&self) -> usize {
        self.queue.waiting()
    }

    /// Queues an event, and the answer that it tells of, for the next batch.
    pub(super) fn queue(&self, answer: Option<AnswerRecord>, event: Event) {
        self.queue.push(answer, event);
    }

    /// Writes an answer and its event at once, or queues them if that cannot be done.
    pub(super) async fn write_now(&self, answer: AnswerRecord, event: Event) {
        if self.health.is_readable() {
            let written = self.database.record(vec![&answer], vec![&event]).await;
            if written.is_ok() {
                return;
            }
        }
        self.queue(Some(answer), event);
    }

    /// Writes the next batch now. That lets what follows see a check that was made a moment ago,
    /// and keeps history in order.
    pub(super) async fn flush(&self) -> Result<(), DatabaseError> {
        timeout(DATABASE_TIMEOUT, self.queue.flush(&self.database)).await??;
        Ok(())
    }

    /// Counts a check towards the next tally.
    pub(super) fn count_check(&self, result: &Result<Verdict, ApiError>) {
        let Ok(verdict) = result else {
            self.counts.no_verdict.fetch_add(1, Relaxed);
            return;
        };

        if verdict.status.is_yes() {
            self.counts.yes.fetch_add(1, Relaxed);
        } else {
            self.counts.no.fetch_add(1, Relaxed);
        }
        if verdict.source == Source::Cache {
            self.counts.cached.fetch_add(1, Relaxed);
        }
    }

    /// Adds the counts to this hour's tally, or keeps them for the next try.
    pub(super) async fn write_tally(&self) {
        let tally = self.counts.take(Time::now().start_of_hour());
        if tally.yes + tally.no + tally.no_verdict + tally.cached == 0 {
            return;
        }
        if self.database.add_tally(tally).await.is_err() {
            self.counts.put_back(tally);
        }
    }
}

impl CheckCounts {
    fn take(&self, hour: Time) -> Tally {
        Tally {
            hour,
            yes: self.yes.swap(0, Relaxed),
            no: self.no.swap(0, Relaxed),
            no_verdict: self.no_verdict.swap(0, Relaxed),
            cached: self.cached.swap(0, Relaxed),
        }
    }

    fn put_back(&self, tally: Tally) {
        self.yes.fetch_add(tally.yes, Relaxed);
        self.no.fetch_add(tally.no, Relaxed);
        self.no_verdict.fetch_add(tally.no_verdict, Relaxed);
        self.cached.fetch_add(tally.cached, Relaxed);
    }
}

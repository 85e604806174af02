//! The work behind requests: starting it, and stopping it in order.

use std::sync::Arc;

use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout_at};

use super::Fatal;
use crate::licensing::Licensing;
use crate::storage::DatabaseError;

/// The task that follows the change feed, writes batches and does the housekeeping.
pub struct Background {
    licensing: Arc<Licensing>,
    task: JoinHandle<DatabaseError>,
}

impl Background {
    pub fn start(licensing: Arc<Licensing>) -> Self {
        let task = tokio::spawn(run(licensing.clone()));
        Self { licensing, task }
    }

    /// Ends only if a database that could not be reached at start-up turns out to be unusable.
    pub async fn failure(&mut self) -> Fatal {
        match (&mut self.task).await {
            Ok(error) => error.into(),
            Err(error) => Fatal::failed("the background work stopped", error),
        }
    }

    /// Waits for the calls to stores, writes what is queued, and closes the database.
    pub async fn stop(self, calls_deadline: Instant, writes_deadline: Instant) {
        let Licensing {
            recorder,
            resources,
            ..
        } = &*self.licensing;
        resources.calls.close();
        if timeout_at(calls_deadline, resources.calls.wait())
            .await
            .is_err()
        {
            tracing::warn!(
                "stopping with calls to a store under way; an activation among them will be flagged"
            );
        }

        // Drained first, so that ending the task does not cut a batch off before its commit.
        recorder.drain(writes_deadline).await;
        self.task.abort();
        let _ = timeout_at(writes_deadline, resources.database.close()).await;
    }
}

async fn run(licensing: Arc<Licensing>) -> DatabaseError {
    tokio::select! {
        unusable = licensing.state.run() => unusable,
        never = licensing.recorder.run() => match never {},
        never = licensing.housekeeper.run() => match never {},
    }
}

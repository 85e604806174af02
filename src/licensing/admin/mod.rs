//! What the operator can see and change. The admin API and the console both call this.

mod devices;
mod lists;
mod overrides;
mod reports;

use std::sync::Arc;

pub use lists::ListQuery;
pub use overrides::OverrideRequest;
pub use reports::{AnswerSummary, DeviceReport, LedgerItem, Overview};

use super::{ApiError, Catalog, Recorder, Replica, Services};
use crate::keys::Vault;
use crate::storage::{Committed, Database, DatabaseError};

/// The operator's look-ups and changes.
pub struct Admin {
    catalog: Arc<Catalog>,
    database: Arc<Database>,
    replica: Arc<Replica>,
    recorder: Arc<Recorder>,
    vault: Arc<Vault>,
}

impl Admin {
    pub(super) fn new(
        services: &Services,
        catalog: &Arc<Catalog>,
        replica: &Arc<Replica>,
        recorder: &Arc<Recorder>,
    ) -> Self {
        Self {
            catalog: catalog.clone(),
            database: services.database.clone(),
            replica: replica.clone(),
            recorder: recorder.clone(),
            vault: services.vault.clone(),
        }
    }

    /// Runs a write after the events that are queued, and makes it hold on this replica at once.
    async fn commit<T>(
        &self,
        write: impl Future<Output = Result<Committed<T>, DatabaseError>>,
    ) -> Result<T, ApiError> {
        self.recorder.flush().await?;
        let committed = write.await?;
        Ok(self.replica.apply_local(committed).await)
    }
}

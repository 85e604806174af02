//! The database: SQLite or PostgreSQL behind one set of statements. All SQL lives here.
//!
//! There is about one file for each table, and each adds its methods to [`Database`].

mod answers;
mod changes;
mod devices;
mod engine;
mod error;
mod events;
mod ledger;
mod overrides;
mod page;
mod prune;
mod schema;
mod sealed;
mod transaction;
mod write_queue;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub use changes::Feed;
pub use devices::Erasure;
pub use engine::DATABASE_TIMEOUT;
pub use error::DatabaseError;
pub use ledger::Insertion;
pub use overrides::Removal;
pub use page::{Filter, Page};
pub use prune::Retention;
pub use schema::Contents;
pub use transaction::Committed;
pub use write_queue::WriteQueue;

use self::engine::{Connection, Pools};
use self::transaction::Transaction;
use crate::config::DatabaseSettings;
use crate::keys::Vault;

/// The database that keeps answers, overrides, the ledger and history.
pub struct Database {
    pools: Pools,
    vault: Arc<Vault>,
    /// Set once the schema and the storage key are known to be right.
    prepared: AtomicBool,
}

/// Whether work that is done a batch at a time has more to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Backlog {
    /// What is left, if anything, can wait.
    Cleared,
    /// At least a full batch is waiting.
    More,
}

impl Database {
    /// Connects to nothing yet; [`Self::prepare`] does.
    pub fn new(
        settings: &DatabaseSettings,
        data_dir: &Path,
        vault: Arc<Vault>,
    ) -> Result<Self, DatabaseError> {
        let pools = match &settings.url {
            Some(url) => Pools::postgres(url)?,
            None => Pools::sqlite(&Self::sqlite_path(data_dir)),
        };
        Ok(Self {
            pools,
            vault,
            prepared: AtomicBool::new(false),
        })
    }

    pub fn sqlite_path(data_dir: &Path) -> PathBuf {
        data_dir.join("vendorgate.db")
    }

    /// Whether other replicas may be using it.
    pub fn is_shared(&self) -> bool {
        self.pools.is_postgres()
    }

    pub async fn close(&self) {
        self.pools.close().await;
    }

    /// A connection for reading.
    async fn reader(&self) -> Result<Connection, DatabaseError> {
        self.require_prepared()?;
        self.pools.reader().await
    }

    async fn begin(&self) -> Result<Transaction<'_>, DatabaseError> {
        self.require_prepared()?;
        Transaction::begin(self.pools.writer().await?, &self.vault).await
    }

    fn require_prepared(&self) -> Result<(), DatabaseError> {
        if !self.prepared.load(Ordering::Acquire) {
            return Err(DatabaseError::unavailable(
                "it has not been reached since start-up",
            ));
        }
        Ok(())
    }
}

//! The database: SQLite or PostgreSQL behind one set of statements. All SQL lives here.

mod answers;
mod changes;
mod engine;
mod events;
mod journal;
mod ledger;
mod listing;
mod overrides;
mod prune;
mod schema;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use secrecy::ExposeSecret;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use changes::Feed;
pub use engine::PATIENCE;
pub use journal::WriteQueue;
pub use listing::{Filter, Page};
pub use prune::Retention;

use self::engine::{Connection, Pools};
use crate::config::DatabaseSettings;
use crate::keys::Vault;

pub struct Database {
    pools: Pools,
    vault: Arc<Vault>,
    /// Set once the schema and the storage key are known to be right.
    prepared: AtomicBool,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum DatabaseError {
    /// Trying again may help.
    #[error("the database is unavailable: {0}")]
    Unavailable(String),
    /// It cannot be used until someone changes something.
    #[error("{0}")]
    Unusable(String),
}

type Result<T> = std::result::Result<T, DatabaseError>;

impl Database {
    /// Connects to nothing yet; [`Self::prepare`] does.
    pub fn new(database: &DatabaseSettings, data_dir: &Path, vault: Arc<Vault>) -> Result<Self> {
        let pools = match &database.url {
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

    async fn read(&self) -> Result<Connection> {
        self.require_prepared()?;
        self.pools.reader().await
    }

    /// Begins a transaction, which is rolled back unless it is committed.
    async fn write(&self) -> Result<Connection> {
        self.require_prepared()?;
        self.pools.writer().await?.begin().await
    }

    fn require_prepared(&self) -> Result<()> {
        let unprepared =
            || DatabaseError::Unavailable("it has not been reached since start-up".to_owned());
        self.prepared
            .load(Ordering::Acquire)
            .then_some(())
            .ok_or_else(unprepared)
    }

    fn seal(&self, row: &[u8], value: &impl Serialize) -> Result<Vec<u8>> {
        let sealed = serde_json::to_vec(value)
            .ok()
            .and_then(|plain| self.vault.seal(row, plain));
        sealed.ok_or_else(|| DatabaseError::Unusable("a value could not be sealed".to_owned()))
    }

    fn unseal<T: DeserializeOwned>(&self, row: &[u8], sealed: &[u8]) -> Result<T> {
        let value = self
            .vault
            .open(row, sealed)
            .and_then(|plain| serde_json::from_slice(plain.expose_secret()).ok());
        value.ok_or_else(|| {
            DatabaseError::Unusable("a sealed value is damaged, or has another key".to_owned())
        })
    }
}

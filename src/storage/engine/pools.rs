//! The pools of connections, and how each engine is opened.

use std::path::Path;

use secrecy::{ExposeSecret, SecretString};
use sqlx::pool::PoolOptions;
use sqlx::postgres::PgConnectOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};
use sqlx::{ConnectOptions, PgPool, SqlitePool};
use tokio::time::Instant;

use super::{Connection, DATABASE_TIMEOUT, EngineConnection};
use crate::storage::DatabaseError;

const SQLITE_READERS: u32 = 4;
const POSTGRES_CONNECTIONS: u32 = 16;

/// The connections to one database. None is made until it is needed.
pub enum Pools {
    /// SQLite takes one writer at a time, and a fair queue for it beats its own busy-waiting.
    Sqlite {
        writer: SqlitePool,
        readers: SqlitePool,
    },
    Postgres(PgPool),
}

impl Pools {
    pub fn sqlite(path: &Path) -> Self {
        let reading = SqliteConnectOptions::new()
            .filename(path)
            .busy_timeout(DATABASE_TIMEOUT)
            .disable_statement_logging();
        let writing = reading
            .clone()
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .pragma("secure_delete", "FAST")
            .pragma("cache_size", "-8192")
            .pragma("wal_autocheckpoint", "4000")
            .pragma("journal_size_limit", "67108864")
            .pragma("temp_store", "MEMORY");

        Self::Sqlite {
            writer: sqlite_pool(1, writing),
            readers: sqlite_pool(SQLITE_READERS, reading),
        }
    }

    pub fn postgres(url: &SecretString) -> Result<Self, DatabaseError> {
        let Ok(options) = url.expose_secret().parse::<PgConnectOptions>() else {
            return Err(DatabaseError::unusable(
                "database.url: has an option that is not valid, such as its `sslmode`",
            ));
        };
        let options = options
            .application_name("vendorgate")
            .disable_statement_logging();
        let pool = pool_options(POSTGRES_CONNECTIONS).connect_lazy_with(options);
        Ok(Self::Postgres(pool))
    }

    pub fn is_postgres(&self) -> bool {
        matches!(self, Self::Postgres(_))
    }

    pub async fn reader(&self) -> Result<Connection, DatabaseError> {
        let deadline = Instant::now() + DATABASE_TIMEOUT;
        let connection = match self {
            Self::Sqlite { readers, .. } => EngineConnection::Sqlite(readers.acquire().await?),
            Self::Postgres(pool) => EngineConnection::Postgres(pool.acquire().await?),
        };
        Ok(Connection::new(connection, deadline))
    }

    pub async fn writer(&self) -> Result<Connection, DatabaseError> {
        let deadline = Instant::now() + DATABASE_TIMEOUT;
        let connection = match self {
            Self::Sqlite { writer, .. } => EngineConnection::Sqlite(writer.acquire().await?),
            Self::Postgres(pool) => EngineConnection::Postgres(pool.acquire().await?),
        };
        Ok(Connection::new(connection, deadline))
    }

    pub async fn close(&self) {
        match self {
            Self::Sqlite { writer, readers } => {
                readers.close().await;
                writer.close().await;
            }
            Self::Postgres(pool) => pool.close().await,
        }
    }
}

fn sqlite_pool(size: u32, options: SqliteConnectOptions) -> SqlitePool {
    pool_options(size)
        .test_before_acquire(false)
        .connect_lazy_with(options)
}

fn pool_options<Engine: sqlx::Database>(size: u32) -> PoolOptions<Engine> {
    PoolOptions::new()
        .max_connections(size)
        .acquire_timeout(DATABASE_TIMEOUT)
}

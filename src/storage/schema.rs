//! Opening a database: its migrations, and the check that the storage key is its own.

use std::sync::atomic::Ordering;
use std::time::Duration;

use sqlx::SqlSafeStr;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use tokio::time::timeout;

use super::engine::{Connection, EngineConnection, params};
use super::{Database, DatabaseError};

/// One step of the schema, as each engine spells it. A released one never changes.
struct SchemaStep {
    name: &'static str,
    sqlite: &'static str,
    postgres: &'static str,
}

const MIGRATIONS: &[SchemaStep] = &[SchemaStep {
    name: "initial",
    sqlite: include_str!("../../migrations/sqlite/0001_initial.sql"),
    postgres: include_str!("../../migrations/postgres/0001_initial.sql"),
}];

const MIGRATION_TIMEOUT: Duration = Duration::from_secs(600);

/// What a usable database holds.
pub enum Contents {
    Empty,
    /// A schema that this release can open, sealed with our key.
    Ours,
}

impl Database {
    /// Brings the schema up to date, unless that is done. Replicas may do so at the same moment.
    pub async fn prepare(&self) -> Result<(), DatabaseError> {
        if self.prepared.load(Ordering::Acquire) {
            return Ok(());
        }
        let connection = self.pools.writer().await?;
        timeout(MIGRATION_TIMEOUT, migrate(connection)).await??;

        let mut connection = self.pools.writer().await?;
        let claim = "UPDATE meta SET storage_key_id = $1 WHERE storage_key_id IS NULL";
        connection
            .execute(claim, params![self.vault.key_id()])
            .await?;
        self.require_own_key(&mut connection).await?;

        self.prepared.store(true, Ordering::Release);
        Ok(())
    }

    /// What [`Self::prepare`] would find, changing nothing.
    pub async fn inspect(&self) -> Result<Contents, DatabaseError> {
        let mut connection = self.pools.reader().await?;
        let count_meta_tables = if connection.is_postgres() {
            "SELECT count(to_regclass('meta'))"
        } else {
            "SELECT count(*) FROM sqlite_schema WHERE name = 'meta'"
        };
        if connection.number(count_meta_tables, []).await? == 0 {
            return Ok(Contents::Empty);
        }

        let latest = "SELECT max(version) FROM _sqlx_migrations";
        let version = connection.number(latest, []).await?;
        if version > MIGRATIONS.len() as i64 {
            return Err(from_newer_release(version));
        }
        self.require_own_key(&mut connection).await?;
        Ok(Contents::Ours)
    }

    async fn require_own_key(&self, connection: &mut Connection) -> Result<(), DatabaseError> {
        let ours = self.vault.key_id();
        let sql = "SELECT storage_key_id FROM meta WHERE storage_key_id <> $1";
        let rows = connection.fetch(sql, params![&*ours]).await?;
        let Some(row) = rows.first() else {
            return Ok(());
        };

        let theirs: &str = row.get("storage_key_id")?;
        Err(DatabaseError::unusable(format!(
            "keys.storage_key: this is key {ours}, and the database was sealed with key {theirs}; \
             give that key"
        )))
    }
}

async fn migrate(mut connection: Connection) -> Result<(), DatabaseError> {
    connection.close_after_use();
    let migrator = Migrator::with_migrations(migrations(connection.is_postgres()));
    let result = match connection.engine()? {
        EngineConnection::Sqlite(sqlite) => migrator.run_direct(None, &mut **sqlite, false).await,
        EngineConnection::Postgres(postgres) => {
            migrator.run_direct(None, &mut **postgres, false).await
        }
    };

    result.map_err(|error| match error {
        MigrateError::Execute(error) => error.into(),
        MigrateError::ExecuteMigration(error @ sqlx::Error::Io(_), _) => error.into(),
        MigrateError::VersionMissing(version) => from_newer_release(version),
        other => DatabaseError::unusable(format!("the database cannot be migrated: {other}")),
    })
}

fn migrations(is_postgres: bool) -> Vec<Migration> {
    let mut migrations = Vec::new();
    for (version, step) in (1..).zip(MIGRATIONS) {
        let sql = if is_postgres {
            step.postgres
        } else {
            step.sqlite
        };
        migrations.push(Migration::new(
            version,
            step.name.into(),
            MigrationType::Simple,
            sql.into_sql_str(),
            false,
        ));
    }
    migrations
}

fn from_newer_release(version: i64) -> DatabaseError {
    let known = MIGRATIONS.len();
    DatabaseError::unusable(format!(
        "the database comes from a newer release of vendorgate (schema {version}, and this release \
         knows up to {known}); run that release, or restore a backup from before the upgrade"
    ))
}

//! Opening a database: its migrations, and the check that the storage key is its own.

use std::sync::atomic::Ordering;
use std::time::Duration;

use sqlx::SqlSafeStr;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};

use super::engine::{Connection, EngineConnection, params};
use super::{Database, DatabaseError, Result};

/// Each migration's name and its text for SQLite and for PostgreSQL. A released one never changes.
const MIGRATIONS: &[(&str, &str, &str)] = &[(
    "initial",
    include_str!("../../migrations/sqlite/0001_initial.sql"),
    include_str!("../../migrations/postgres/0001_initial.sql"),
)];

const LONGEST_MIGRATION: Duration = Duration::from_secs(600);

impl Database {
    /// Brings the schema up to date, unless that is done. Replicas may do so at the same moment.
    pub async fn prepare(&self) -> Result<()> {
        if self.prepared.load(Ordering::Acquire) {
            return Ok(());
        }
        tokio::time::timeout(LONGEST_MIGRATION, migrate(self.pools.writer().await?)).await??;
        let mut db = self.pools.writer().await?;
        let claim = "UPDATE meta SET storage_key_id = $1 WHERE storage_key_id IS NULL";
        db.execute(claim, params![self.vault.key_id()]).await?;
        self.require_own_key(&mut db).await?;
        self.prepared.store(true, Ordering::Release);
        Ok(())
    }

    /// What [`Self::prepare`] would find, changing nothing. `false` for an empty database.
    pub async fn inspect(&self) -> Result<bool> {
        let mut db = self.pools.reader().await?;
        let exists = if db.is_postgres() {
            "SELECT count(to_regclass('meta'))"
        } else {
            "SELECT count(*) FROM sqlite_schema WHERE name = 'meta'"
        };
        if db.number(exists, []).await? == 0 {
            return Ok(false);
        }
        let version = db
            .number("SELECT max(version) FROM _sqlx_migrations", [])
            .await?;
        if version > MIGRATIONS.len() as i64 {
            return Err(newer(version));
        }
        self.require_own_key(&mut db).await.map(|()| true)
    }

    async fn require_own_key(&self, db: &mut Connection) -> Result<()> {
        let ours = self.vault.key_id();
        match db
            .fetch(
                "SELECT storage_key_id FROM meta WHERE storage_key_id <> $1",
                params![&*ours],
            )
            .await?
            .first()
        {
            None => Ok(()),
            Some(row) => Err(DatabaseError::Unusable(format!(
                "keys.storage_key: this is key {ours}, and the database was sealed with key {}; give that key",
                row.get::<&str>("storage_key_id")?
            ))),
        }
    }
}

async fn migrate(mut db: Connection) -> Result<()> {
    db.single_use();
    let postgres = db.is_postgres();
    let migrations = (1..)
        .zip(MIGRATIONS)
        .map(|(version, (name, for_sqlite, for_postgres))| {
            let sql = if postgres { *for_postgres } else { *for_sqlite };
            Migration::new(
                version,
                (*name).into(),
                MigrationType::Simple,
                sql.into_sql_str(),
                false,
            )
        });
    let migrator = Migrator::with_migrations(migrations.collect());
    let result = match db.link()? {
        EngineConnection::Sqlite(link) => migrator.run_direct(None, &mut **link, false).await,
        EngineConnection::Postgres(link) => migrator.run_direct(None, &mut **link, false).await,
    };
    result.map_err(|error| match error {
        MigrateError::Execute(error)
        | MigrateError::ExecuteMigration(error @ sqlx::Error::Io(_), _) => error.into(),
        MigrateError::VersionMissing(version) => newer(version),
        other => DatabaseError::Unusable(format!("the database cannot be migrated: {other}")),
    })
}

fn newer(version: i64) -> DatabaseError {
    DatabaseError::Unusable(format!(
        "the database comes from a newer release of vendorgate (schema {version}, and this release knows up to {}); \
         run that release, or restore a backup from before the upgrade",
        MIGRATIONS.len()
    ))
}

//! Writes that commit together, and the changes that they leave for memory to apply.

use std::ops::{Deref, DerefMut};
use std::time::Duration;

use super::engine::Connection;
use super::{DATABASE_TIMEOUT, Database, DatabaseError};
use crate::model::Change;

const BACKGROUND_COMMIT_TIMEOUT: Duration = Duration::from_secs(30);

/// An open transaction, which is rolled back unless it is committed.
///
/// The file of each table adds that table's writes to it, such as `put_answers`, `put_events` and
/// `append_change`. How it ends goes into the database's health.
pub(super) struct Transaction<'a> {
    connection: Connection,
    pub database: &'a Database,
    /// What it has appended to the change feed.
    pub changes: Vec<Change>,
}

/// The result of a committed transaction.
#[must_use = "the changes must be applied to this replica's memory"]
pub struct Committed<T> {
    pub value: T,
    pub changes: Vec<Change>,
}

impl<'a> Transaction<'a> {
    pub async fn begin(database: &'a Database) -> Result<Self, DatabaseError> {
        let connection = database
            .pools
            .writer()
            .await
            .inspect_err(|error| database.health.note_write(Some(error)))?;
        let mut transaction = Self {
            connection,
            database,
            changes: Vec::new(),
        };
        transaction.connection.begin().await?;
        Ok(transaction)
    }

    /// Commits a transaction that has appended nothing to the change feed.
    pub async fn commit(mut self) -> Result<(), DatabaseError> {
        self.commit_within(DATABASE_TIMEOUT).await
    }

    /// As [`Self::commit`], for rows that no request waits on. A slow commit is left to finish,
    /// since trying again after one that had worked would write them twice.
    pub async fn commit_in_background(mut self) -> Result<(), DatabaseError> {
        self.commit_within(BACKGROUND_COMMIT_TIMEOUT).await
    }

    /// Commits, and gives `value` with the changes that were appended.
    pub async fn commit_with<T>(mut self, value: T) -> Result<Committed<T>, DatabaseError> {
        self.commit_within(DATABASE_TIMEOUT).await?;
        Ok(Committed {
            value,
            changes: std::mem::take(&mut self.changes),
        })
    }

    /// Undoes everything, and gives `value` with no changes.
    pub async fn roll_back_with<T>(mut self, value: T) -> Result<Committed<T>, DatabaseError> {
        self.connection
            .end_transaction("ROLLBACK", DATABASE_TIMEOUT)
            .await?;
        Ok(Committed {
            value,
            changes: Vec::new(),
        })
    }

    async fn commit_within(&mut self, time: Duration) -> Result<(), DatabaseError> {
        self.connection.end_transaction("COMMIT", time).await?;
        // A full disk commits a transaction that has changed nothing.
        if self.connection.rows_changed > 0 {
            self.database.health.note_write(None);
        }
        Ok(())
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if let Some(error) = &self.connection.failure {
            self.database.health.note_write(Some(error));
        }
    }
}

impl Deref for Transaction<'_> {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.connection
    }
}

impl DerefMut for Transaction<'_> {
    fn deref_mut(&mut self) -> &mut Connection {
        &mut self.connection
    }
}

//! Writes that commit together, and the changes that they leave for memory to apply.

use std::ops::{Deref, DerefMut};

use super::DatabaseError;
use super::engine::Connection;
use crate::keys::Vault;
use crate::model::Change;

/// An open transaction, which is rolled back unless it is committed.
///
/// The file of each table adds that table's writes to it, such as `put_answers`, `put_events` and
/// `append_change`.
pub(super) struct Transaction<'a> {
    connection: Connection,
    pub vault: &'a Vault,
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
    pub async fn begin(
        mut connection: Connection,
        vault: &'a Vault,
    ) -> Result<Self, DatabaseError> {
        connection.begin().await?;
        Ok(Self {
            connection,
            vault,
            changes: Vec::new(),
        })
    }

    /// Commits a transaction that has appended nothing to the change feed.
    pub async fn commit(mut self) -> Result<(), DatabaseError> {
        self.connection.end_transaction("COMMIT").await
    }

    /// Commits, and gives `value` with the changes that were appended.
    pub async fn commit_with<T>(mut self, value: T) -> Result<Committed<T>, DatabaseError> {
        self.connection.end_transaction("COMMIT").await?;
        Ok(Committed {
            value,
            changes: self.changes,
        })
    }

    /// Undoes everything, and gives `value` with no changes.
    pub async fn roll_back_with<T>(mut self, value: T) -> Result<Committed<T>, DatabaseError> {
        self.connection.end_transaction("ROLLBACK").await?;
        Ok(Committed {
            value,
            changes: Vec::new(),
        })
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

//! The operator's changes to a whole device: refreshing it and erasing it.

use std::collections::HashMap;

use super::engine::params;
use super::{Committed, Database, DatabaseError, Transaction};
use crate::keys::Vault;
use crate::model::{ChangeKind, DeviceHash, DeviceId, Event, Time};

/// PostgreSQL's advisory lock that keeps an erasure apart from batches that may name the device.
const ERASURE_LOCK: i64 = 0x7665_6e64_6f72;

/// What came of erasing a device.
#[derive(PartialEq)]
pub enum Erasure {
    Erased,
    /// Nothing was erased, since that would lose a licence.
    Refused,
}

/// When each of some recently erased devices was last erased.
pub(super) struct Erasures<'a> {
    vault: &'a Vault,
    erased_at: HashMap<DeviceHash, Time>,
}

impl Database {
    pub async fn refresh(
        &self,
        devices: &[DeviceId],
        event: &Event,
    ) -> Result<Committed<()>, DatabaseError> {
        let mut transaction = self.begin().await?;
        for device in devices {
            transaction
                .append_change(device, ChangeKind::Refreshed)
                .await?;
        }
        transaction.put_events(&[event]).await?;
        transaction.commit_with(()).await
    }

    /// Deletes every row of these devices. Without `force`, not if one of them holds a licence.
    pub async fn erase(
        &self,
        devices: &[DeviceId],
        force: bool,
        event: &Event,
    ) -> Result<Committed<Erasure>, DatabaseError> {
        let mut transaction = self.begin().await?;
        if transaction.is_postgres() {
            let lock = "SELECT pg_advisory_xact_lock($1)";
            transaction.execute(lock, params![ERASURE_LOCK]).await?;
        }

        for device in devices {
            transaction
                .append_change(device, ChangeKind::Erased)
                .await?;
            if !force && transaction.holds_a_licence(device).await? {
                return transaction.roll_back_with(Erasure::Refused).await;
            }
            for table in ["activations", "answers", "overrides"] {
                let sql = format!("DELETE FROM {table} WHERE device = $1");
                transaction.execute(&sql, params![device.as_str()]).await?;
            }
            let sql = format!(
                "DELETE FROM events WHERE device = $1 AND {}",
                self.every_stretch()
            );
            transaction.execute(&sql, params![device.as_str()]).await?;
        }

        transaction.put_events(&[event]).await?;
        transaction.commit_with(Erasure::Erased).await
    }
}

impl<'a> Transaction<'a> {
    /// Reads the erasures since a time, and holds off new ones until this transaction ends.
    pub async fn erasures_since(&mut self, since: Time) -> Result<Erasures<'a>, DatabaseError> {
        if self.is_postgres() {
            let lock = "SELECT pg_advisory_xact_lock_shared($1)";
            self.execute(lock, params![ERASURE_LOCK]).await?;
        }

        let sql = "SELECT device_hash, at FROM changes
            WHERE at >= $1 AND kind = 'erased' ORDER BY at";
        let mut erased_at = HashMap::new();
        for row in self.fetch(sql, params![since]).await? {
            erased_at.insert(DeviceHash(row.hash("device_hash")?), row.time("at")?);
        }
        Ok(Erasures {
            vault: self.vault,
            erased_at,
        })
    }

    /// Whether it has a live activation, an unused code, or a call under way.
    async fn holds_a_licence(&mut self, device: &DeviceId) -> Result<bool, DatabaseError> {
        let sql = "SELECT count(*) FROM activations
            WHERE device = $1 AND (state = 'pending' OR (state = 'done' AND ended_at IS NULL))";
        Ok(self.number(sql, params![device.as_str()]).await? > 0)
    }
}

impl Erasures<'_> {
    /// Whether something that happened to a device at `at` has been erased since.
    pub fn covers(&self, device: &DeviceId, at: Time) -> bool {
        // Nearly always, and then no device need be hashed.
        if self.erased_at.is_empty() {
            return false;
        }
        let erased_at = self.erased_at.get(&self.vault.hash_device(device.as_str()));
        erased_at.is_some_and(|erased_at| at <= *erased_at)
    }
}

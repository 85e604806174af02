//! The ledger of activations and deactivations.

use uuid::Uuid;

use super::engine::{Row, params};
use super::page::PageQuery;
use super::sealed::{seal, unseal};
use super::{Committed, Database, DatabaseError, Filter, Page, Transaction};
use crate::model::{
    ChangeKind, CodeHash, DeviceId, EntryState, Event, LedgerEntry, Named, Operation, Time,
};

/// What came of adding an entry to the ledger.
#[derive(PartialEq)]
pub enum Insertion {
    Inserted,
    /// Another request for this device came first.
    PositionTaken,
}

impl Database {
    /// The entries that bear on a new request, oldest first. The last one is always among them.
    pub async fn history(
        &self,
        product: &str,
        device: &DeviceId,
    ) -> Result<Vec<LedgerEntry>, DatabaseError> {
        let sql = "SELECT * FROM activations WHERE device = $1 AND product = $2 AND (
                state = 'pending'
                OR flagged = 1
                OR (state = 'done' AND ended_at IS NULL)
                OR position = (
                    SELECT max(position) FROM activations WHERE device = $1 AND product = $2
                )
            ) ORDER BY position";
        let mut connection = self.reader().await?;
        let rows = connection
            .fetch(sql, params![device.as_str(), product])
            .await?;
        rows.iter().map(|row| self.entry(row)).collect()
    }

    pub async fn entries(
        &self,
        filter: &Filter,
        before: Option<Uuid>,
    ) -> Result<Page<LedgerEntry>, DatabaseError> {
        let mut query = PageQuery::new("activations", filter, before.map(|id| id.to_string()));
        if filter.flagged {
            query.require("flagged = 1");
        }
        if filter.may_have_changed {
            query.require("state NOT IN ('refused', 'failed')");
        }
        query.fetch::<String, _>(self, |row| self.entry(row)).await
    }

    /// Records a call before it is sent.
    pub async fn insert_pending(&self, entry: &LedgerEntry) -> Result<Insertion, DatabaseError> {
        let sql = "INSERT INTO activations (id, at, product, device, position, operation, state,
                code_hash, license_number, flagged, lease_until, valid_until, sealed)
            VALUES ($1, $2, $3, $4, $5, $6, 'pending', $7, $8, 0, $9, 0, $10)
            ON CONFLICT DO NOTHING";
        let row = params![
            entry.id.to_string(),
            entry.at,
            &*entry.product,
            entry.device.as_str(),
            entry.position,
            entry.operation.name(),
            entry.code.map(|code| code.0),
            entry.license_number.as_deref(),
            entry.heartbeat_until,
            seal(&self.vault, entry.id.as_bytes(), &entry.sealed)?,
        ];

        let mut transaction = self.begin().await?;
        let inserted = transaction.execute(sql, row).await?;
        transaction.commit().await?;
        Ok(if inserted == 1 {
            Insertion::Inserted
        } else {
            Insertion::PositionTaken
        })
    }

    /// Says that a pending entry's call is still under way.
    pub async fn heartbeat(
        &self,
        id: Uuid,
        until: Time,
        flagged: bool,
    ) -> Result<(), DatabaseError> {
        let sql = "UPDATE activations SET lease_until = $2, flagged = $3
            WHERE id = $1 AND state = 'pending'";
        let mut transaction = self.begin().await?;
        transaction
            .execute(sql, params![id.to_string(), until, flagged])
            .await?;
        transaction.commit().await
    }

    /// Flags the pending entries whose heartbeat stopped before `now`.
    pub async fn flag_abandoned(&self, now: Time) -> Result<(), DatabaseError> {
        const ABANDONED: &str = "state = 'pending' AND lease_until < $1";
        let count = format!("SELECT count(*) FROM activations WHERE {ABANDONED}");
        if self.reader().await?.number(&count, params![now]).await? == 0 {
            return Ok(());
        }

        let flag = format!(
            "UPDATE activations SET state = 'unknown', flagged = 1, settled_at = at
            WHERE {ABANDONED}"
        );
        let mut transaction = self.begin().await?;
        transaction.execute(&flag, params![now]).await?;
        transaction.commit().await
    }

    pub async fn count_flagged(&self) -> Result<i64, DatabaseError> {
        let sql = "SELECT count(*) FROM activations WHERE flagged = 1";
        self.reader().await?.number(sql, []).await
    }

    /// Records a call's result, and all that follows from it. Doing so twice is harmless.
    pub async fn save_result(
        &self,
        entry: &LedgerEntry,
        at: Time,
        event: &Event,
    ) -> Result<Committed<()>, DatabaseError> {
        let mut transaction = self.begin().await?;
        if let Some(kind) = change_from(entry, at) {
            transaction.append_change(&entry.device, kind).await?;
        }

        let sql = "UPDATE activations SET state = $2, status = $3, new_code_hash = $4,
                flagged = $5, valid_until = $6, settled_at = $7, sealed = $8
            WHERE id = $1";
        let result = params![
            entry.id.to_string(),
            entry.state.name(),
            entry.status.map(Named::name),
            entry.new_code.map(|code| code.0),
            entry.flagged,
            entry.valid_until.map_or(0, Time::micros),
            at,
            seal(&self.vault, entry.id.as_bytes(), &entry.sealed)?,
        ];
        // There is no row if the operator has erased the device meanwhile.
        if transaction.execute(sql, result).await? == 1 {
            transaction.put_events(&[event]).await?;
        }

        if entry.state == EntryState::Done {
            transaction.unflag_earlier_tries(entry).await?;
            match entry.operation {
                Operation::Activation => transaction.mark_code_used(entry, at).await?,
                Operation::Deactivation => transaction.end_licences(entry, at).await?,
            }
        }
        transaction.commit_with(()).await
    }

    /// Clears a flag. `None` if there is no such entry.
    pub async fn dismiss(
        &self,
        id: Uuid,
        mut event: Event,
    ) -> Result<Option<LedgerEntry>, DatabaseError> {
        let sql = "UPDATE activations SET flagged = 0 WHERE id = $1 RETURNING *";
        let mut transaction = self.begin().await?;
        let rows = transaction.fetch(sql, params![id.to_string()]).await?;
        let entry = rows.first().map(|row| self.entry(row)).transpose()?;

        if let Some(entry) = &entry {
            event.product = Some(entry.product.clone());
            event.device = Some(entry.device.clone());
            transaction.put_events(&[&event]).await?;
        }
        transaction.commit().await?;
        Ok(entry)
    }

    fn entry(&self, row: &Row) -> Result<LedgerEntry, DatabaseError> {
        let id = Uuid::try_parse(row.get("id")?).map_err(|_| DatabaseError::damaged("id"))?;
        Ok(LedgerEntry {
            id,
            at: row.time("at")?,
            product: row.get::<&str>("product")?.into(),
            device: DeviceId::canonical(row.get("device")?),
            position: row.get("position")?,
            operation: row.named("operation")?,
            state: row.named("state")?,
            status: row.optional_named("status")?,
            code: row.optional_hash("code_hash")?.map(CodeHash),
            new_code: row.optional_hash("new_code_hash")?.map(CodeHash),
            license_number: row.get("license_number")?,
            flagged: row.get::<i64>("flagged")? == 1,
            heartbeat_until: row.time("lease_until")?,
            valid_until: row.time_unless_zero("valid_until")?,
            ended_at: row.optional_time("ended_at")?,
            sealed: unseal(&self.vault, id.as_bytes(), row.get("sealed")?)?,
        })
    }
}

/// What replicas must hear of a call's result.
fn change_from(entry: &LedgerEntry, at: Time) -> Option<ChangeKind> {
    match (entry.state, entry.operation) {
        (EntryState::Done, Operation::Deactivation) => Some(ChangeKind::Deactivated {
            product: entry.product.to_string(),
            at,
        }),
        (EntryState::Done | EntryState::Unknown, _) => Some(ChangeKind::Refreshed),
        _ => None,
    }
}

/// What a successful call makes void.
impl Transaction<'_> {
    /// The store has done it now, so an earlier try at the same thing did nothing.
    async fn unflag_earlier_tries(&mut self, entry: &LedgerEntry) -> Result<(), DatabaseError> {
        let sql = "UPDATE activations SET flagged = 0
            WHERE device = $1 AND product = $2 AND position < $3 AND flagged = 1 AND operation = $4
                AND (license_number = $5 OR (license_number IS NULL AND code_hash = $6))";
        let same_try = params![
            entry.device.as_str(),
            &*entry.product,
            entry.position,
            entry.operation.name(),
            entry.license_number.as_deref(),
            entry.code.map(|code| code.0),
        ];
        self.execute(sql, same_try).await?;
        Ok(())
    }

    /// Ends the deactivation that returned this activation's code, if there is one.
    async fn mark_code_used(
        &mut self,
        activation: &LedgerEntry,
        at: Time,
    ) -> Result<(), DatabaseError> {
        let sql = "UPDATE activations SET ended_at = $1
            WHERE new_code_hash = $2 AND ended_at IS NULL AND id <> $3";
        let code = activation.code.map(|code| code.0);
        self.execute(sql, params![at, code, activation.id.to_string()])
            .await?;
        Ok(())
    }

    /// Ends the device's activations, and deletes its answers.
    async fn end_licences(
        &mut self,
        deactivation: &LedgerEntry,
        at: Time,
    ) -> Result<(), DatabaseError> {
        let device = deactivation.device.as_str();
        let product = &*deactivation.product;

        // All of them: were one left, a stranger's could become the oldest, whose code deactivates.
        let activations = "UPDATE activations SET ended_at = $4
            WHERE device = $1 AND product = $2 AND position < $3
                AND operation = 'activation' AND state = 'done' AND ended_at IS NULL";
        self.execute(
            activations,
            params![device, product, deactivation.position, at],
        )
        .await?;

        let answers = "DELETE FROM answers WHERE device = $1 AND product = $2 AND checked_at <= $3";
        self.execute(answers, params![device, product, at]).await?;
        Ok(())
    }
}

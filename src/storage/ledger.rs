//! The ledger of activations and deactivations.

use uuid::Uuid;

use super::engine::{Connection, Row, damaged, params};
use super::events::put_events;
use super::listing::PageQuery;
use super::{Database, Filter, Page, Result};
use crate::model::{
    Change, ChangeKind, CodeHash, DeviceId, EntryState, Event, LedgerEntry, Named, Operation, Time,
};

impl Database {
    /// The entries that bear on a new request, oldest first. The last one is always among them.
    pub async fn history(&self, product: &str, device: &DeviceId) -> Result<Vec<LedgerEntry>> {
        let sql = "SELECT * FROM activations WHERE device = $1 AND product = $2 AND (
                state = 'pending' OR flagged = 1 OR (state = 'done' AND ended_at IS NULL)
                OR position = (SELECT max(position) FROM activations WHERE device = $1 AND product = $2)
            ) ORDER BY position";
        let rows = self
            .read()
            .await?
            .fetch(sql, params![device.as_str(), product])
            .await?;
        rows.iter().map(|row| self.entry(row)).collect()
    }

    pub async fn entries(
        &self,
        filter: &Filter,
        before: Option<Uuid>,
    ) -> Result<Page<LedgerEntry>> {
        let mut listing = PageQuery::new("activations", filter, before.map(|id| id.to_string()));
        if filter.flagged {
            listing.require("flagged = 1");
        }
        if filter.unrefused {
            listing.require("state NOT IN ('refused', 'failed')");
        }
        listing
            .page(self, |row| Ok((self.entry(row)?, row.get("id")?)))
            .await
    }

    /// Records a call before it is sent. `false` if another request has taken the entry's position.
    pub async fn intend(&self, entry: &LedgerEntry) -> Result<bool> {
        let sql = "INSERT INTO activations (id, at, product, device, position, operation, state, code_hash,
                license_number, flagged, lease_until, valid_until, sealed)
            VALUES ($1, $2, $3, $4, $5, $6, 'pending', $7, $8, 0, $9, 0, $10) ON CONFLICT DO NOTHING";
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
            self.seal(entry.id.as_bytes(), &entry.payload)?,
        ];
        let mut db = self.write().await?;
        let inserted = db.execute(sql, row).await?;
        db.commit().await.map(|()| inserted == 1)
    }

    /// Says that a pending entry's call is still under way.
    pub async fn renew_lease(&self, id: Uuid, until: Time, flagged: bool) -> Result<()> {
        let sql = "UPDATE activations SET lease_until = $2, flagged = $3 WHERE id = $1 AND state = 'pending'";
        let mut db = self.write().await?;
        db.execute(sql, params![id.to_string(), until, flagged])
            .await?;
        db.commit().await
    }

    /// Flags the pending entries whose lease ended before `now`, and gives the number of all flags.
    pub async fn flag_abandoned(&self, now: Time) -> Result<i64> {
        const ABANDONED: &str = "state = 'pending' AND lease_until < $1";
        let count = format!("SELECT count(*) FROM activations WHERE {ABANDONED}");
        if self.read().await?.number(&count, params![now]).await? > 0 {
            let mut db = self.write().await?;
            let sql = format!(
                "UPDATE activations SET state = 'unknown', flagged = 1, settled_at = at WHERE {ABANDONED}"
            );
            db.execute(&sql, params![now]).await?;
            db.commit().await?;
        }
        self.read()
            .await?
            .number("SELECT count(*) FROM activations WHERE flagged = 1", [])
            .await
    }

    /// Records a call's result, and all that follows from it. Doing so twice is harmless.
    pub async fn settle(
        &self,
        entry: &LedgerEntry,
        at: Time,
        event: &Event,
    ) -> Result<Option<Change>> {
        let mut db = self.write().await?;
        let kind = match (entry.state, entry.operation) {
            (EntryState::Done, Operation::Deactivation) => Some(ChangeKind::Deactivated {
                product: entry.product.to_string(),
                at,
            }),
            (EntryState::Done | EntryState::Unknown, _) => Some(ChangeKind::Refreshed),
            _ => None,
        };
        let change = match kind {
            Some(kind) => Some(self.announce(&mut db, &entry.device, kind).await?),
            None => None,
        };
        let sql = "UPDATE activations SET state = $2, status = $3, new_code_hash = $4, flagged = $5, valid_until = $6,
            settled_at = $7, sealed = $8 WHERE id = $1";
        let result = params![
            entry.id.to_string(),
            entry.state.name(),
            entry.status.map(Named::name),
            entry.new_code.map(|code| code.0),
            entry.flagged,
            entry.valid_until,
            at,
            self.seal(entry.id.as_bytes(), &entry.payload)?,
        ];
        // There is no row if the operator has erased the device meanwhile.
        if db.execute(sql, result).await? == 1 {
            put_events(&mut db, vec![event]).await?;
        }
        if entry.state == EntryState::Done {
            supersede(&mut db, entry, at).await?;
        }
        db.commit().await.map(|()| change)
    }

    /// Clears a flag. `None` if there is no such entry.
    pub async fn dismiss(&self, id: Uuid, mut event: Event) -> Result<Option<LedgerEntry>> {
        let mut db = self.write().await?;
        let sql = "UPDATE activations SET flagged = 0 WHERE id = $1 RETURNING *";
        let rows = db.fetch(sql, params![id.to_string()]).await?;
        let entry = rows.first().map(|row| self.entry(row)).transpose()?;
        if let Some(entry) = &entry {
            (event.product, event.device) =
                (Some(entry.product.clone()), Some(entry.device.clone()));
            put_events(&mut db, vec![&event]).await?;
        }
        db.commit().await.map(|()| entry)
    }

    fn entry(&self, row: &Row) -> Result<LedgerEntry> {
        let id = Uuid::try_parse(row.get("id")?).map_err(|_| damaged("id"))?;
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
            valid_until: row.time("valid_until")?,
            ended_at: row.optional_time("ended_at")?,
            payload: self.unseal(id.as_bytes(), row.get("sealed")?)?,
        })
    }
}

/// Ends what a successful call has made void.
async fn supersede(db: &mut Connection, entry: &LedgerEntry, at: Time) -> Result<()> {
    const EARLIER: &str = "device = $1 AND product = $2 AND position < $3";
    let (device, product, code) = (
        entry.device.as_str(),
        &*entry.product,
        entry.code.map(|code| code.0),
    );
    // The store has done it now, so an earlier try at the same thing did nothing.
    let tries = format!(
        "UPDATE activations SET flagged = 0 WHERE {EARLIER} AND flagged = 1 AND operation = $4
            AND (license_number = $5 OR (license_number IS NULL AND code_hash = $6))"
    );
    let number = entry.license_number.as_deref();
    db.execute(
        &tries,
        params![
            device,
            product,
            entry.position,
            entry.operation.name(),
            number,
            code
        ],
    )
    .await?;
    if entry.operation == Operation::Activation {
        let used = "UPDATE activations SET ended_at = $1 WHERE new_code_hash = $2 AND ended_at IS NULL AND id <> $3";
        db.execute(used, params![at, code, entry.id.to_string()])
            .await?;
    } else {
        // All of them: were one left, a stranger's could become the oldest, and so the proof.
        let live = format!(
            "UPDATE activations SET ended_at = $4
            WHERE {EARLIER} AND operation = 'activation' AND state = 'done' AND ended_at IS NULL"
        );
        db.execute(&live, params![device, product, entry.position, at])
            .await?;
        let yeses = "DELETE FROM answers WHERE device = $1 AND product = $2 AND checked_at <= $3";
        db.execute(yeses, params![device, product, at]).await?;
    }
    Ok(())
}

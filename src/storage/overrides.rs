//! The operator's changes. Each is one transaction with its event and its place in the feed.

use super::engine::{Row, params};
use super::events::put_events;
use super::listing::PageQuery;
use super::{Database, Filter, Page, Result};
use crate::model::{Change, ChangeKind, DeviceId, Event, Named, Override};

/// PostgreSQL's advisory lock that keeps an erasure apart from batches that may name the device.
pub(super) const ERASURE_LOCK: i64 = 0x7665_6e64_6f72;

impl Database {
    pub async fn overrides(&self, filter: &Filter, before: Option<i64>) -> Result<Page<Override>> {
        let read = |row: &Row| {
            let item = Override {
                at: row.time("at")?,
                product: row.get("product")?,
                device: row.get("device")?,
                effect: row.named("effect")?,
                until: row.optional_time("until")?,
                note: row.get("note")?,
            };
            Ok((item, row.get::<i64>("id")?.to_string()))
        };
        PageQuery::new("overrides", filter, before)
            .page(self, read)
            .await
    }

    pub async fn put_override(&self, item: &Override, event: &Event) -> Result<Change> {
        let Override {
            at,
            product,
            device,
            effect,
            until,
            note,
        } = item;
        let mut db = self.write().await?;
        let kind = ChangeKind::Overridden {
            product: product.clone(),
            rule: Some(item.rule()),
        };
        let change = self
            .announce(&mut db, &DeviceId::canonical(device), kind)
            .await?;
        let row = params![
            &**device,
            &**product,
            change.id,
            *at,
            effect.name(),
            *until,
            note.as_deref()
        ];
        let tail = "ON CONFLICT (device, product) DO UPDATE SET
            id = excluded.id, at = excluded.at, effect = excluded.effect, until = excluded.until, note = excluded.note";
        db.insert(
            "INSERT INTO overrides (device, product, id, at, effect, until, note)",
            vec![row],
            tail,
        )
        .await?;
        put_events(&mut db, vec![event]).await?;
        db.commit().await.map(|()| change)
    }

    /// `None` if there was none.
    pub async fn remove_override(
        &self,
        product: &str,
        device: &DeviceId,
        event: &Event,
    ) -> Result<Option<Change>> {
        let mut db = self.write().await?;
        let kind = ChangeKind::Overridden {
            product: product.to_owned(),
            rule: None,
        };
        let change = self.announce(&mut db, device, kind).await?;
        let sql = "DELETE FROM overrides WHERE device = $1 AND product = $2";
        if db.execute(sql, params![device.as_str(), product]).await? == 0 {
            return db.roll_back().await.map(|()| None);
        }
        put_events(&mut db, vec![event]).await?;
        db.commit().await.map(|()| Some(change))
    }

    pub async fn refresh(&self, devices: &[DeviceId], event: &Event) -> Result<Vec<Change>> {
        let mut db = self.write().await?;
        let mut changes = Vec::new();
        for device in devices {
            changes.push(
                self.announce(&mut db, device, ChangeKind::Refreshed)
                    .await?,
            );
        }
        put_events(&mut db, vec![event]).await?;
        db.commit().await.map(|()| changes)
    }

    /// `None`, and nothing erased, if that would lose a licence and `force` is not set.
    pub async fn erase(
        &self,
        devices: &[DeviceId],
        force: bool,
        event: &Event,
    ) -> Result<Option<Vec<Change>>> {
        let mut db = self.write().await?;
        if db.is_postgres() {
            db.execute("SELECT pg_advisory_xact_lock($1)", params![ERASURE_LOCK])
                .await?;
        }
        let mut changes = Vec::new();
        for device in devices {
            changes.push(self.announce(&mut db, device, ChangeKind::Erased).await?);
            let live = "SELECT count(*) FROM activations
                WHERE device = $1 AND (state = 'pending' OR (state = 'done' AND ended_at IS NULL))";
            if !force && db.number(live, params![device.as_str()]).await? > 0 {
                return db.roll_back().await.map(|()| None);
            }
            for table in ["activations", "answers", "overrides"] {
                db.execute(
                    &format!("DELETE FROM {table} WHERE device = $1"),
                    params![device.as_str()],
                )
                .await?;
            }
            let events = format!(
                "DELETE FROM events WHERE device = $1 AND {}",
                self.every_stretch()
            );
            db.execute(&events, params![device.as_str()]).await?;
        }
        put_events(&mut db, vec![event]).await?;
        db.commit().await.map(|()| Some(changes))
    }
}

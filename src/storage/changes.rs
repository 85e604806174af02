//! The feed through which replicas learn of each other's changes.

use std::collections::HashMap;

use super::engine::{Connection, Row, damaged, params};
use super::{Database, Result};
use crate::model::{Change, ChangeKind, DeviceHash, DeviceId, Named, OverrideRule, Time};

/// What has changed since a replica last looked.
pub enum Feed {
    Changes(Vec<Change>),
    /// The replica's place is gone, pruned or restored away. It needs a [`Snapshot`].
    Lost,
}

/// Every override and recent deactivation, which hold at least up to `last_change`.
pub struct Snapshot {
    pub last_change: i64,
    pub marks: Vec<(DeviceHash, ChangeKind)>,
}

impl Database {
    pub async fn changes(&self, seen: i64) -> Result<Feed> {
        let sql = "SELECT * FROM changes WHERE id >= $1 ORDER BY id LIMIT 5000";
        let rows = self.read().await?.fetch(sql, params![seen]).await?;
        let mut changes = rows.iter().map(change).collect::<Result<Vec<_>>>()?;
        // The newest change is never pruned, so the one last seen, or the next, is there unless some are lost.
        if changes
            .first()
            .map_or(seen != 0, |first| first.id > seen + 1)
        {
            return Ok(Feed::Lost);
        }
        changes.retain(|change| change.id > seen);
        Ok(Feed::Changes(changes))
    }

    pub async fn snapshot(&self, deactivated_since: Time) -> Result<Snapshot> {
        let mut db = self.read().await?.unhurried();
        // Read first: a change that slips in between is then applied twice, and never missed.
        let last_change = db.number("SELECT last_change FROM meta", []).await?;
        let mut marks = Vec::new();
        for row in db
            .fetch("SELECT device, product, effect, until FROM overrides", [])
            .await?
        {
            let kind = ChangeKind::Overridden {
                product: row.get("product")?,
                rule: rule(&row)?,
            };
            marks.push((self.vault.hash_device(row.get("device")?), kind));
        }
        let sql = "SELECT device, product, settled_at FROM activations
            WHERE state = 'done' AND operation = 'deactivation' AND settled_at > $1";
        for row in db.fetch(sql, params![deactivated_since]).await? {
            let kind = ChangeKind::Deactivated {
                product: row.get("product")?,
                at: row.time("settled_at")?,
            };
            marks.push((self.vault.hash_device(row.get("device")?), kind));
        }
        Ok(Snapshot { last_change, marks })
    }

    /// Takes the next id under a row lock that lasts until the commit, so ids commit in order. Make
    /// it a transaction's first write, and transactions that announce cannot deadlock.
    pub(super) async fn announce(
        &self,
        db: &mut Connection,
        device: &DeviceId,
        kind: ChangeKind,
    ) -> Result<Change> {
        let id = db
            .number(
                "UPDATE meta SET last_change = last_change + 1 RETURNING last_change",
                [],
            )
            .await?;
        let device = self.vault.hash_device(device.as_str());
        let (name, product, rule, at) = match &kind {
            ChangeKind::Overridden { product, rule } => {
                ("overridden", Some(&**product), *rule, Time::now())
            }
            ChangeKind::Deactivated { product, at } => ("deactivated", Some(&**product), None, *at),
            ChangeKind::Refreshed => ("refreshed", None, None, Time::now()),
            ChangeKind::Erased => ("erased", None, None, Time::now()),
        };
        let (effect, until) = (
            rule.map(|rule| rule.effect.name()),
            rule.and_then(|rule| rule.until),
        );
        let head = "INSERT INTO changes (id, at, device_hash, kind, product, effect, until)";
        db.insert(
            head,
            vec![params![id, at, device.0, name, product, effect, until]],
            "",
        )
        .await?;
        Ok(Change { id, device, kind })
    }
}

/// When each device that was erased since `since` was erased.
pub(super) async fn erasures(
    db: &mut Connection,
    since: Time,
) -> Result<HashMap<DeviceHash, Time>> {
    let sql = "SELECT device_hash, at FROM changes WHERE at >= $1 AND kind = 'erased' ORDER BY at";
    let rows = db.fetch(sql, params![since]).await?;
    rows.iter()
        .map(|row| Ok((DeviceHash(row.hash("device_hash")?), row.time("at")?)))
        .collect()
}

fn change(row: &Row) -> Result<Change> {
    let kind = match row.get("kind")? {
        "overridden" => ChangeKind::Overridden {
            product: row.get("product")?,
            rule: rule(row)?,
        },
        "deactivated" => ChangeKind::Deactivated {
            product: row.get("product")?,
            at: row.time("at")?,
        },
        "refreshed" => ChangeKind::Refreshed,
        "erased" => ChangeKind::Erased,
        _ => return Err(damaged("kind")),
    };
    Ok(Change {
        id: row.get("id")?,
        device: DeviceHash(row.hash("device_hash")?),
        kind,
    })
}

fn rule(row: &Row) -> Result<Option<OverrideRule>> {
    let until = row.optional_time("until")?;
    Ok(row
        .optional_named("effect")?
        .map(|effect| OverrideRule { effect, until }))
}

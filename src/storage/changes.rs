//! The feed through which replicas learn of each other's changes.

use std::time::Duration;

use super::engine::{Row, params};
use super::{Database, DatabaseError, Transaction};
use crate::model::{Change, ChangeKind, DeviceHash, DeviceId, Named, OverrideRule, Time};

/// How much longer than other reads a snapshot may take.
const SNAPSHOT_EXTRA_TIME: Duration = Duration::from_secs(30);

/// What has changed since a replica last looked.
pub enum Feed {
    Changes(Vec<Change>),
    /// The replica's place is gone, pruned or restored away. It needs a [`Snapshot`].
    Lost,
}

/// Every override and recent deactivation, which hold at least up to `last_change`.
pub struct Snapshot {
    pub last_change: i64,
    pub rules: Vec<(DeviceHash, ChangeKind)>,
}

impl Database {
    /// The changes after the one whose id is `last_applied`, which is 0 before the first.
    pub async fn changes(&self, last_applied: i64) -> Result<Feed, DatabaseError> {
        let sql = "SELECT * FROM changes WHERE id >= $1 ORDER BY id LIMIT 5000";
        let mut connection = self.reader().await?;
        let rows = connection.fetch(sql, params![last_applied]).await?;
        let mut changes: Vec<_> = rows.iter().map(change).collect::<Result<_, _>>()?;

        // The newest change is never pruned, so the one last applied, or the next, is there unless
        // some are lost.
        let is_lost = match changes.first() {
            Some(first) => first.id > last_applied + 1,
            None => last_applied != 0,
        };
        if is_lost {
            return Ok(Feed::Lost);
        }

        changes.retain(|change| change.id > last_applied);
        Ok(Feed::Changes(changes))
    }

    pub async fn snapshot(&self, deactivated_since: Time) -> Result<Snapshot, DatabaseError> {
        let mut connection = self.reader().await?;
        connection.extend_deadline(SNAPSHOT_EXTRA_TIME);
        // Read first: a change that slips in between is then applied twice, and never missed.
        let last_change = connection
            .number("SELECT last_change FROM meta", [])
            .await?;
        let mut rules = Vec::new();

        let overrides = "SELECT device, product, effect, until FROM overrides";
        for row in connection.fetch(overrides, []).await? {
            let kind = ChangeKind::Overridden {
                product: row.get("product")?,
                rule: rule(&row)?,
            };
            rules.push((self.vault.hash_device(row.get("device")?), kind));
        }

        let deactivations = "SELECT device, product, settled_at FROM activations
            WHERE state = 'done' AND operation = 'deactivation' AND settled_at > $1";
        for row in connection
            .fetch(deactivations, params![deactivated_since])
            .await?
        {
            let kind = ChangeKind::Deactivated {
                product: row.get("product")?,
                at: row.time("settled_at")?,
            };
            rules.push((self.vault.hash_device(row.get("device")?), kind));
        }
        Ok(Snapshot { last_change, rules })
    }
}

impl Transaction<'_> {
    /// Adds a change to the feed, and gives its id.
    ///
    /// The id is taken under a row lock that lasts until the commit, so ids commit in order. Make
    /// this a transaction's first write, and transactions that append cannot deadlock.
    pub async fn append_change(
        &mut self,
        device: &DeviceId,
        kind: ChangeKind,
    ) -> Result<i64, DatabaseError> {
        let next_id = "UPDATE meta SET last_change = last_change + 1 RETURNING last_change";
        let id = self.number(next_id, []).await?;
        let device = self.vault.hash_device(device.as_str());

        let (name, product, rule) = match &kind {
            ChangeKind::Overridden { product, rule } => ("overridden", Some(&**product), *rule),
            ChangeKind::Deactivated { product, .. } => ("deactivated", Some(&**product), None),
            ChangeKind::Refreshed => ("refreshed", None, None),
            ChangeKind::Erased => ("erased", None, None),
        };
        let at = match kind {
            ChangeKind::Deactivated { at, .. } => at,
            _ => Time::now(),
        };
        let effect = rule.map(|rule| rule.effect.name());
        let until = rule.and_then(|rule| rule.until);

        let head = "INSERT INTO changes (id, at, device_hash, kind, product, effect, until)";
        let row = params![id, at, device.0, name, product, effect, until];
        self.insert(head, vec![row], "").await?;
        self.changes.push(Change { id, device, kind });
        Ok(id)
    }
}

fn change(row: &Row) -> Result<Change, DatabaseError> {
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
        _ => return Err(DatabaseError::damaged("kind")),
    };
    Ok(Change {
        id: row.get("id")?,
        device: DeviceHash(row.hash("device_hash")?),
        kind,
    })
}

fn rule(row: &Row) -> Result<Option<OverrideRule>, DatabaseError> {
    let until = row.optional_time("until")?;
    let effect = row.optional_named("effect")?;
    Ok(effect.map(|effect| OverrideRule { effect, until }))
}

//! Deleting what has run out, in short transactions that other writes can come between.

use std::time::Duration;

use super::engine::{Params, params};
use super::{Database, Result};
use crate::model::Time;

const BATCH: i64 = 2000;
const DAY: Duration = Duration::from_secs(86_400);

#[derive(Clone, Copy)]
pub struct Retention {
    pub events: Duration,
    pub max_events: u32,
    /// The longest that a yes lasts by policy.
    pub longest_yes: Duration,
}

impl Database {
    /// Deletes one batch of each kind of row, and says whether more is waiting.
    pub async fn prune(&self, retention: Retention, now: Time) -> Result<bool> {
        let mut db = self.read().await?;
        let newest = db.number("SELECT max(id) FROM events", []).await?;
        let oldest = db.number("SELECT min(id) FROM events", []).await?;
        let oldest_at = Time::from_micros(
            db.number("SELECT at FROM events WHERE id = $1", params![oldest])
                .await?,
        );
        drop(db);
        let (expired, surplus) = (
            now - retention.events,
            newest - i64::from(retention.max_events),
        );
        // Made-up ids leave noes and refused activations. Those go no later than the events of their
        // time, so `max_events` bounds them too.
        let crowded_out = if surplus > 0 {
            oldest_at
        } else {
            Time::default()
        };
        let (history, noes) = (
            expired.max(crowded_out),
            (now - retention.longest_yes).max(crowded_out),
        );

        let mut most = 0;
        if newest > 0 && (oldest <= surplus || oldest_at < expired) {
            let old = "id < $1 AND (id <= $2 OR at < $3)";
            most = self
                .delete(
                    "events",
                    "id",
                    old,
                    params![oldest + BATCH, surplus, expired],
                )
                .await?;
            // Erasures leave gaps among the ids, so a short batch does not mean that it is the last.
            most = if most > 0 && oldest + BATCH <= surplus {
                BATCH
            } else {
                most
            };
        }
        let refused = "state IN ('refused', 'failed', 'unknown') AND flagged = 0 AND operation IN ('activation', 'deactivation') AND settled_at < $1";
        let read = "at < $1 AND id < (SELECT max(id) FROM changes)";
        for (table, key, condition, before) in [
            (
                "answers",
                "device, question",
                "yes_until > 0 AND yes_until < $1",
                now,
            ),
            (
                "answers",
                "device, question",
                "yes_until = 0 AND checked_at < $1",
                noes,
            ),
            ("activations", "id", refused, history),
            ("changes", "id", read, now - DAY),
            ("tallies", "hour", "hour < $1", now - DAY * 90),
        ] {
            let any = format!(
                "SELECT count(*) FROM (SELECT 1 FROM {table} WHERE {condition} LIMIT 1) AS found"
            );
            if self.read().await?.number(&any, params![before]).await? > 0 {
                most = most.max(self.delete(table, key, condition, params![before]).await?);
            }
        }
        Ok(most >= BATCH)
    }

    async fn delete<'a>(
        &self,
        table: &str,
        key: &str,
        condition: &str,
        params: impl Params<'a>,
    ) -> Result<i64> {
        let mut db = self.write().await?;
        // The lock keeps a row that is being renewed from being deleted, and pruners from waiting.
        let lock = if db.is_postgres() {
            "FOR UPDATE SKIP LOCKED"
        } else {
            ""
        };
        let chosen = format!("SELECT {key} FROM {table} WHERE {condition} LIMIT {BATCH} {lock}");
        let deleted = db
            .execute(
                &format!("DELETE FROM {table} WHERE ({key}) IN ({chosen})"),
                params,
            )
            .await?;
        db.commit().await.map(|()| deleted as i64)
    }
}

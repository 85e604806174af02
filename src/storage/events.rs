//! History: single events, and hourly tallies for the console's chart.

use super::engine::{Connection, Row, params};
use super::listing::PageQuery;
use super::{Database, Filter, Page, Result};
use crate::model::{DeviceId, Event, Named, Outcome, PastEvent, RequestId, Tally, Time};

impl Database {
    pub async fn events(&self, filter: &Filter, before: Option<i64>) -> Result<Page<PastEvent>> {
        let mut listing = PageQuery::new("events", filter, before);
        if !filter.devices.is_empty() {
            listing.require(self.every_stretch());
        }
        if let Some(outcome) = filter.outcome {
            let name = listing.bind(outcome.name());
            listing.require(format!("outcome = {name}"));
            if outcome != Outcome::Yes && filter.devices.is_empty() {
                // The index leaves out the commonest outcome, and serves only a query that says so.
                listing.require("outcome <> 'yes'");
            }
        }
        listing
            .page(self, |row| {
                Ok((past_event(row)?, row.get::<i64>("id")?.to_string()))
            })
            .await
    }

    /// A condition that every event meets. SQLite needs it to use `events_by_device`.
    pub(super) fn every_stretch(&self) -> &'static str {
        const STRETCHES: &str = "id / 16384 IN (
            WITH RECURSIVE stretches (n) AS (
                SELECT (SELECT min(id) FROM events) / 16384
                UNION ALL SELECT n + 1 FROM stretches WHERE n < (SELECT max(id) FROM events) / 16384
            ) SELECT n FROM stretches)";
        if self.is_shared() { "TRUE" } else { STRETCHES }
    }

    pub async fn add_tally(&self, tally: Tally) -> Result<()> {
        let sql = "INSERT INTO tallies (hour, licensed, denied, no_verdict, cached) VALUES ($1, $2, $3, $4, $5)
            ON CONFLICT (hour) DO UPDATE SET
                licensed = tallies.licensed + excluded.licensed, denied = tallies.denied + excluded.denied,
                no_verdict = tallies.no_verdict + excluded.no_verdict, cached = tallies.cached + excluded.cached";
        let mut db = self.write().await?;
        db.execute(
            sql,
            params![
                tally.hour,
                tally.yes,
                tally.no,
                tally.no_verdict,
                tally.cached
            ],
        )
        .await?;
        db.commit().await
    }

    pub async fn tallies(&self, since: Time) -> Result<Vec<Tally>> {
        let rows = self
            .read()
            .await?
            .fetch(
                "SELECT * FROM tallies WHERE hour >= $1 ORDER BY hour",
                params![since],
            )
            .await?;
        let tally = |row: &Row| {
            Ok(Tally {
                hour: row.time("hour")?,
                yes: row.get("licensed")?,
                no: row.get("denied")?,
                no_verdict: row.get("no_verdict")?,
                cached: row.get("cached")?,
            })
        };
        rows.iter().map(tally).collect()
    }
}

pub(super) async fn put_events(db: &mut Connection, events: Vec<&Event>) -> Result<()> {
    let mut rows = Vec::with_capacity(events.len());
    for event in events {
        rows.push(params![
            event.at,
            event.kind.name(),
            event.outcome.name(),
            event.product.as_deref(),
            event.device.as_ref().map(DeviceId::as_str),
            event.status,
            event.reason.as_deref(),
            event.request.0,
        ]);
    }
    db.insert(
        "INSERT INTO events (at, kind, outcome, product, device, status, reason, request)",
        rows,
        "",
    )
    .await
}

fn past_event(row: &Row) -> Result<PastEvent> {
    Ok(PastEvent {
        id: row.get("id")?,
        at: row.time("at")?,
        kind: row.named("kind")?,
        outcome: row.named("outcome")?,
        product: row.get("product")?,
        device: row.get("device")?,
        status: row.get("status")?,
        reason: row.get("reason")?,
        request_id: RequestId(row.get("request")?).to_string(),
    })
}

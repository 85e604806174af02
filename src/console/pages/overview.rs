//! The front page: how checks and stores are doing, and what needs the operator.

use std::sync::Arc;

use axum::extract::{RawQuery, State};
use axum::response::Response;
use maud::{Markup, html};

use super::events;
use crate::console::extract;
use crate::console::session::Session;
use crate::console::ui::parts::{self, Tone};
use crate::console::ui::response;
use crate::console::ui::tables::ledger;
use crate::console::ui::words::{number, percent};
use crate::console::ui::{chart, layout};
use crate::http::App;
use crate::licensing::{ApiError, Catalog, Licensing, Overview};
use crate::model::{Fields, PastEvent, Tally};
use crate::providers::Guard;

pub async fn show(
    State(app): State<Arc<App>>,
    session: Session,
    RawQuery(query): RawQuery,
) -> Response {
    let (licensing, query) = (&app.licensing, query.unwrap_or_default());
    // The stores' health is held in memory, and matters most when the database is down as well.
    let records = records(licensing).await;
    let content = html! {
        (parts::confirmation(extract::text(&Fields::from_form(&query), "done")))
        div.heading { h1 { "Overview" } p { "The last 24 hours" } }
        @match &records {
            Ok((overview, refusals)) => {
                (figures(&overview.hours))
                div.columns { (checks(&overview.hours)) (stores(&licensing.catalog)) }
                (ledger::flagged(&session, &overview.flagged))
                (latest_refusals(refusals))
            }
            Err(refusal) => { (parts::error_notice(refusal)) (stores(&licensing.catalog)) }
        }
    };
    response::with_optional_error(layout::page(&session, "Overview", content), records.err())
}

async fn records(licensing: &Licensing) -> Result<(Overview, Vec<PastEvent>), ApiError> {
    let refusals = licensing.event_query(&Fields::from_form("outcome=no&limit=5"))?;
    Ok((
        licensing.overview().await?,
        licensing.events(&refusals).await?.items,
    ))
}

fn figures(hours: &[Tally]) -> Markup {
    let sum = |count: fn(&Tally) -> i64| hours.iter().map(count).sum::<i64>();
    let (all, cached) = (sum(chart::total), sum(|tally| tally.cached));
    let outcomes = [
        ("good", "Yes", sum(|tally| tally.yes)),
        ("bad", "No", sum(|tally| tally.no)),
        ("unsure", "No verdict", sum(|tally| tally.no_verdict)),
    ];
    html! {
        dl.tiles {
            @for (class, name, count) in outcomes {
                div.card {
                    dt { span class={ "key " (class) } {} (name) }
                    dd { strong { (number(count)) } @if all > 0 { small { (percent(count, all)) " of checks" } } }
                }
            }
            div.card {
                dt { "Cache hit rate" }
                dd { strong { (percent(cached, all)) } @if all > 0 { small { (number(cached)) " of " (number(all)) } } }
            }
        }
    }
}

fn checks(hours: &[Tally]) -> Markup {
    html! {
        section.card {
            header { h2 { "Checks per hour" } p { "All replicas" } }
            @if hours.iter().any(|tally| chart::total(tally) > 0) {
                (chart::chart(hours))
            } @else {
                (parts::empty("No checks in the last 24 hours", html! {
                    "They show here as soon as an app calls " code { "/v1/check" } " on the device API."
                }))
            }
        }
    }
}

fn stores(catalog: &Catalog) -> Markup {
    html! {
        section.card id="stores" {
            header { h2 { "Stores" } p { "As this replica sees them" } }
            ul.stores { @for guard in &catalog.stores { (store(guard, catalog)) } }
        }
    }
}

fn store(guard: &Guard, catalog: &Catalog) -> Markup {
    let health = guard.health();
    let products = catalog
        .products()
        .filter(|product| product.offer.guard.name == guard.name);
    let products: Vec<_> = products.map(|product| &*product.name).collect();
    let is_failing = health.last_failure.as_ref().map(|(at, _)| *at) > health.last_verdict;
    let (tone, state) = match health.last_verdict {
        _ if health.breaker_open => (Tone::Bad, "Unreachable"),
        _ if is_failing => (Tone::Unsure, "Last call failed"),
        Some(_) => (Tone::Good, "Answering"),
        None => (Tone::Plain, "Not asked yet"),
    };
    html! {
        li {
            div { strong { (guard.name) } (parts::badge(tone, state)) }
            p {
                @if guard.name != guard.kind { (guard.kind) " · " }
                @if products.is_empty() { "No products" } @else { (products.join(", ")) }
                @if let Some(at) = health.last_verdict { " · last verdict " (parts::ago(at)) }
            }
            @if let Some((at, reason)) = &health.last_failure {
                p { "Last failure " (parts::ago(*at)) ": " span.said { (reason) } }
            }
        }
    }
}

fn latest_refusals(refusals: &[PastEvent]) -> Markup {
    html! {
        section.card id="refusals" {
            header { h2 { "Latest refusals" } a href="/events?outcome=no" { "All refusals" } }
            @if refusals.is_empty() {
                (parts::empty("No device has been refused", html! {
                    "When a store says no, the device and the store’s reason show here."
                }))
            } @else {
                (events::table(refusals, true))
            }
        }
    }
}

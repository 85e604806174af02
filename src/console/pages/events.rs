//! The event list, its filters and its CSV.

use std::sync::Arc;

use axum::extract::{RawQuery, State};
use axum::response::Response;
use maud::{Markup, html};

use crate::console::extract;
use crate::console::session::Session;
use crate::console::ui::response;
use crate::console::ui::{layout, parts, words};
use crate::http::App;
use crate::http::admin::events_csv;
use crate::licensing::{ApiError, Catalog, Licensing, Page};
use crate::model::{Fields, Named, Outcome, PastEvent};

type Filters<'a> = [(&'static str, &'a str); 3];

pub async fn show(
    State(app): State<Arc<App>>,
    session: Session,
    RawQuery(query): RawQuery,
) -> Response {
    let query = query.unwrap_or_default();
    let fields = Fields::from_form(&query);
    let filters = ["device", "product", "outcome"].map(|name| (name, extract::text(&fields, name)));
    let is_filtered = filters.iter().any(|(_, value)| !value.is_empty());
    let page = list(&app.licensing, &fields).await;
    let content = html! {
        div.heading {
            h1 { "Events" }
            p { "What the stores said and what you changed. A check that the cache or an override answers leaves none." }
        }
        section.card {
            (filter_form(&app.licensing.catalog, &filters, is_filtered))
            @match &page {
                Err(refusal) => { (parts::error_notice(refusal)) }
                Ok(page) => {
                    @if !page.items.is_empty() {
                        (table(&page.items, true))
                    } @else if is_filtered {
                        (parts::empty("No event matches", html! {
                            "Widen the filters. Events older than " code { "database.event_retention" } " are gone."
                        }))
                    } @else {
                        (parts::empty("No events yet", html! { "The first comes when an app makes a check." }))
                    }
                    (parts::pager("/events", &[&filters[..], &[("limit", extract::text(&fields, "limit"))]].concat(),
                        extract::text(&fields, "cursor"), page.next.as_deref()))
                }
            }
        }
    };
    response::with_optional_error(layout::page(&session, "Events", content), page.err())
}

pub async fn export(
    State(app): State<Arc<App>>,
    session: Session,
    RawQuery(query): RawQuery,
) -> Response {
    let query = query.unwrap_or_default();
    let csv = events_csv(app.licensing.clone(), &Fields::from_form(&query)).await;
    csv.unwrap_or_else(|refusal| response::error_page(&session, refusal))
}

pub fn table(events: &[PastEvent], with_devices: bool) -> Markup {
    let mut columns = vec!["Time", "Outcome", "Event", "Product"];
    columns.extend(with_devices.then_some("Device"));
    columns.push("Reason or note");
    let rows = html! {
        @for event in events {
            @let (tone, outcome) = words::outcome(event.outcome);
            tr {
                td.lead title={ "Request " (event.request_id) } { (parts::moment(event.at)) }
                td.mark { (parts::badge(tone, outcome)) }
                td data-label="Event" {
                    span { (words::kind(event.kind)) @if let Some(status) = &event.status { " " code { (status) } } }
                }
                td data-label="Product" { @if let Some(product) = &event.product { (product) } }
                @if with_devices {
                    td data-label="Device" { @if let Some(device) = &event.device { (parts::device_link(device)) } }
                }
                td data-label="Reason" { @if let Some(reason) = &event.reason { span.said { (reason) } } }
            }
        }
    };
    parts::table(&columns, rows)
}

async fn list(licensing: &Licensing, fields: &Fields<'_>) -> Result<Page<PastEvent>, ApiError> {
    licensing.events(&licensing.event_query(fields)?).await
}

fn filter_form(catalog: &Catalog, filters: &Filters, is_filtered: bool) -> Markup {
    let [(_, device), (_, product), (_, outcome)] = *filters;
    let mut products: Vec<_> = catalog.products().map(|product| &*product.name).collect();
    // Events outlive their product's settings.
    if !product.is_empty() && !products.contains(&product) {
        products.push(product);
    }
    html! {
        form.fields.filters action="/events" {
            label.wide {
                "Device"
                input name="device" value=(device) placeholder="Any" autocapitalize="none" spellcheck="false";
            }
            label {
                "Product"
                select name="product" {
                    option value="" { "Any" }
                    @for name in products { option value=(name) selected[name == product] { (name) } }
                }
            }
            label {
                "Outcome"
                select name="outcome" {
                    option value="" { "Any" }
                    @for each in Outcome::ALL {
                        option value=(each.name()) selected[each.name() == outcome] { (words::outcome(*each).1) }
                    }
                }
            }
            div.buttons {
                button.primary { "Filter" }
                @if is_filtered { a.button href="/events" { "Clear" } }
                a.button href=(parts::url("/events.csv", filters)) { "Download CSV" }
            }
        }
    }
}

//! The event list, its filters and its CSV.

use std::sync::Arc;

use axum::extract::{RawQuery, State};
use axum::response::Response;
use maud::{Markup, html};

use crate::console::extract;
use crate::console::route::Route;
use crate::console::session::Session;
use crate::console::ui::tables::{self, Scope};
use crate::console::ui::{layout, links, parts, response, words};
use crate::http::App;
use crate::http::admin::events_csv;
use crate::http::requests::lists;
use crate::licensing::{ApiError, Catalog, Licensing, Page};
use crate::model::{Fields, Named, Outcome, PastEvent};

/// The fields of the filter form, as they were sent. One that is not set is empty.
struct Filters<'a> {
    device: &'a str,
    product: &'a str,
    outcome: &'a str,
}

impl<'a> Filters<'a> {
    fn read(fields: &'a Fields) -> Self {
        Self {
            device: extract::text(fields, "device"),
            product: extract::text(fields, "product"),
            outcome: extract::text(fields, "outcome"),
        }
    }

    fn any_is_set(&self) -> bool {
        self.to_query().iter().any(|(_, value)| !value.is_empty())
    }

    fn to_query(&self) -> Vec<(&'static str, &'a str)> {
        vec![
            ("device", self.device),
            ("product", self.product),
            ("outcome", self.outcome),
        ]
    }
}

/// `GET /events`: the filter form, and one page of the events that match it.
pub async fn show(
    State(app): State<Arc<App>>,
    session: Session,
    RawQuery(query): RawQuery,
) -> Response {
    let query = query.unwrap_or_default();
    let fields = Fields::from_form(&query);
    let filters = Filters::read(&fields);
    let events = load(&app.licensing, &fields).await;

    let content = html! {
        div.heading {
            h1 { "Events" }
            p {
                "What the stores said and what you changed. A check that the cache or an override \
                answers leaves none."
            }
        }
        section.card {
            (filter_form(&app.licensing.catalog, &filters))
            @match &events {
                Ok(events) => {
                    (list(&events.items, &filters))
                    (pager(&fields, &filters, events.next.as_deref()))
                }
                Err(error) => { (parts::error_notice(error)) }
            }
        }
    };
    let page = layout::page(&session, "Events", content);
    response::with_optional_error(page, events.err())
}

/// `GET /events.csv`: the events that match the filters, as a download.
pub async fn export(
    State(app): State<Arc<App>>,
    session: Session,
    RawQuery(query): RawQuery,
) -> Response {
    let query = query.unwrap_or_default();
    let fields = Fields::from_form(&query);

    match events_csv(app.licensing.clone(), &fields).await {
        Ok(csv) => csv,
        Err(error) => response::error_page(&session, error),
    }
}

async fn load(licensing: &Licensing, fields: &Fields<'_>) -> Result<Page<PastEvent>, ApiError> {
    let query = lists::Filters::parse_for_events(&licensing.catalog, fields)?;
    licensing.admin.events(&query).await
}

fn filter_form(catalog: &Catalog, filters: &Filters) -> Markup {
    html! {
        form.fields.filters action=(Route::Events.path()) {
            label.wide {
                "Device"
                input name="device" value=(filters.device) placeholder="Any"
                    autocapitalize="none" spellcheck="false";
            }
            label { "Product" (product_select(catalog, filters.product)) }
            label { "Outcome" (outcome_select(filters.outcome)) }
            div.buttons {
                button.primary { "Filter" }
                @if filters.any_is_set() { a.button href=(Route::Events.path()) { "Clear" } }
                a.button href=(links::url(Route::EventsCsv, &filters.to_query())) { "Download CSV" }
            }
        }
    }
}

fn product_select(catalog: &Catalog, chosen: &str) -> Markup {
    let mut names: Vec<_> = catalog.products().map(|product| &*product.name).collect();
    // Events outlive their product's settings.
    if !chosen.is_empty() && !names.contains(&chosen) {
        names.push(chosen);
    }

    html! {
        select name="product" {
            option value="" { "Any" }
            @for name in names { option value=(name) selected[name == chosen] { (name) } }
        }
    }
}

fn outcome_select(chosen: &str) -> Markup {
    html! {
        select name="outcome" {
            option value="" { "Any" }
            @for outcome in Outcome::ALL {
                option value=(outcome.name()) selected[outcome.name() == chosen] {
                    (words::outcome(*outcome).text)
                }
            }
        }
    }
}

fn list(events: &[PastEvent], filters: &Filters) -> Markup {
    if !events.is_empty() {
        return tables::events::table(events, Scope::AllDevices);
    }

    if filters.any_is_set() {
        let advice = html! {
            "Widen the filters. Events older than " code { "database.event_retention" } " are gone."
        };
        parts::empty_state("No event matches", advice)
    } else {
        let advice = html! { "The first comes when an app makes a check." };
        parts::empty_state("No events yet", advice)
    }
}

fn pager(fields: &Fields, filters: &Filters, next: Option<&str>) -> Markup {
    let mut query = filters.to_query();
    query.push(("limit", extract::text(fields, "limit")));

    let cursor = extract::optional_text(fields, "cursor");
    links::pager(Route::Events, &query, cursor, next)
}

//! A device's page: its standing for each product, its history, and what can be done about it.

pub mod actions;
mod card;
mod summary;

use std::sync::Arc;

use axum::extract::{RawQuery, State};
use axum::response::{IntoResponse, Response};
use maud::{Markup, html};

use self::summary::{ProductSummary, holdings};
use crate::console::extract::{self, Form};
use crate::console::route::Route;
use crate::console::session::Session;
use crate::console::ui::response;
use crate::console::ui::tables::{self, Scope};
use crate::console::ui::{confirmation, layout, links, parts};
use crate::http::App;
use crate::licensing::{Catalog, DeviceReport, ErrorCode};
use crate::model::Fields;

/// The rest are one link away.
const EVENTS_SHOWN: usize = 25;

pub struct View<'a> {
    pub session: &'a Session,
    /// The id as it was typed. The canonical one would not find a store that spells it otherwise.
    pub search: &'a str,
    pub device: &'a str,
    /// The action and fields of a form that was refused, to fill it in again.
    pub refused: Option<(Route, &'a Form)>,
}

pub async fn show(
    State(app): State<Arc<App>>,
    session: Session,
    RawQuery(query): RawQuery,
) -> Response {
    let query = query.unwrap_or_default();
    let fields = Fields::from_form(&query);
    let search = extract::text(&fields, "device");
    match app.licensing.dossier(search).await {
        Ok(dossier) => {
            let view = View {
                session: &session,
                search,
                device: &dossier.device,
                refused: None,
            };
            let notice = confirmation::notice(extract::text(&fields, "done"));
            view.page(&app.licensing.catalog, &dossier, notice)
                .into_response()
        }
        Err(refusal) => {
            let content = html! {
                h1 { "Find a device" }
                (parts::error_notice(&refusal))
                @if refusal.code == ErrorCode::InvalidRequest {
                    p {
                        "Search for the whole id that the app sends as " code { "device" } ", such as a UDID, a GUID \
                        or a display id. If the customer cannot find it, look through the "
                        a href="/events?outcome=no" { "latest refusals" } "."
                    }
                }
            };
            response::with_error(
                layout::page_with_search(&session, "Find a device", search, content),
                refusal,
            )
        }
    }
}

impl View<'_> {
    pub fn page(&self, catalog: &Catalog, dossier: &DeviceReport, notice: Markup) -> Markup {
        let (seen, unseen): (Vec<_>, Vec<_>) = holdings(catalog, dossier, self.search)
            .into_iter()
            .partition(ProductSummary::is_seen);
        let is_known = !seen.is_empty() || !dossier.events.is_empty();
        let content = html! {
            (notice)
            div.heading.split {
                div { p { "Device" } h1.id { (self.device) } }
                @if is_known {
                    (self.form(Route::Refresh, html! {
                        button title="Send the device’s next check to the store" { "Refresh from the store" }
                    }))
                }
            }
            @if !is_known {
                div.card {
                    (parts::empty_state("Nothing is known of this device", html! {
                        "Its app has not asked lately, or sends another id (for some stores, case counts): see the "
                        a href="/events?outcome=no" { "latest refusals" } "."
                        @if !unseen.is_empty() { " You can still grant or block it ahead of its first check." }
                    }))
                }
            }
            @for holding in &seen { (card::card(self, holding)) }
            (self.other_products(&unseen, seen.is_empty()))
            @if !dossier.activations.is_empty() {
                section.card id="activations" {
                    header { h2 { "Activations" } }
                    (tables::ledger::table(self.session, &dossier.activations, Scope::OneDevice { search: self.search }))
                }
            }
            @if is_known { (self.history(dossier)) (self.erasure(dossier)) }
        };
        layout::page_with_search(
            self.session,
            &format!("Device {}", self.device),
            self.search,
            content,
        )
    }

    /// A form that leads back to this page.
    pub fn form(&self, action: Route, content: Markup) -> Markup {
        parts::form(
            self.session,
            action,
            html! { (parts::hidden("search", self.search)) (content) },
        )
    }

    /// What was typed into this form, if it is the one that was refused.
    pub fn draft(&self, action: Route, holding: Option<&ProductSummary>) -> Option<&Form> {
        let (refused, form) = self.refused?;
        let is_about = |holding: &ProductSummary| {
            form.text("product") == holding.product && form.text("device") == holding.device
        };
        (refused == action && holding.is_none_or(is_about)).then_some(form)
    }

    fn other_products(&self, unseen: &[ProductSummary], are_all: bool) -> Markup {
        let cards = html! { @for holding in unseen { (card::card(self, holding)) } };
        if are_all || unseen.is_empty() {
            return cards;
        }
        let names: Vec<_> = unseen.iter().map(|holding| &*holding.product).collect();
        let holds_draft = self
            .refused
            .is_some_and(|(_, form)| names.contains(&form.text("product")));
        html! {
            details.others open[holds_draft] {
                summary { "Other products that take this id: " (names.join(", ")) }
                (cards)
            }
        }
    }

    fn history(&self, dossier: &DeviceReport) -> Markup {
        let latest = dossier
            .events
            .get(..EVENTS_SHOWN)
            .unwrap_or(&dossier.events);
        html! {
            section.card id="history" {
                header {
                    h2 { "History" }
                    a href=(links::url(Route::Events, &[("device", self.search)])) { "All its events" }
                }
                @if latest.is_empty() {
                    (parts::empty_state("No recent events", html! {
                        "Those older than " code { "database.event_retention" } " are gone."
                    }))
                } @else {
                    (tables::events::table(latest, Scope::OneDevice { search: self.search }))
                }
            }
        }
    }

    fn erasure(&self, dossier: &DeviceReport) -> Markup {
        const ACTION: Route = Route::Erase;
        let is_retry = self.draft(ACTION, None).is_some();
        let content = html! {
            p.hint {
                "This removes its answers, overrides, activations and history from every table and cache, and \
                cannot be undone. The stores keep their own records."
            }
            @if is_retry || dossier.activations.iter().any(|item| item.live) {
                label.check {
                    input type="checkbox" name="force" value="true";
                    "Erase it even if that loses a live activation or an unused code"
                }
            }
            button.danger { "Erase for good" }
        };
        html! {
            details.card id="erase" open[is_retry] { summary { "Erase this device" } (self.form(ACTION, content)) }
        }
    }
}

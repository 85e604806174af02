//! Every grant and block.

use std::sync::Arc;

use axum::extract::{RawQuery, State};
use axum::response::Response;
use maud::{Markup, html};

use crate::console::extract;
use crate::console::session::Session;
use crate::console::ui::layout;
use crate::console::ui::parts::{self, Tone};
use crate::console::ui::response;
use crate::http::App;
use crate::model::{Effect, Fields, Override, Time};

pub async fn show(
    State(app): State<Arc<App>>,
    session: Session,
    RawQuery(query): RawQuery,
) -> Response {
    let query = query.unwrap_or_default();
    let fields = Fields::from_form(&query);
    let page = app.licensing.overrides(&fields).await;
    let content = html! {
        div.heading { h1 { "Overrides" } p { "Your own yes or no, which comes before the store’s." } }
        @match &page {
            Err(refusal) => { (parts::error_notice(refusal)) }
            Ok(page) => {
                section.card {
                    @if page.items.is_empty() {
                        (parts::empty("No overrides", html! { "To grant or block a device, find it with the search box above." }))
                    } @else {
                        (table(&page.items))
                    }
                    (parts::pager("/overrides", &[], extract::text(&fields, "cursor"), page.next.as_deref()))
                }
            }
        }
    };
    response::with_optional_error(layout::page(&session, "Overrides", content), page.err())
}

pub fn state(item: &Override, now: Time) -> (Tone, &'static str) {
    match (item.effect, item.rule().holds_at(now)) {
        (Effect::Grant, true) => (Tone::Good, "Granted"),
        (Effect::Block, true) => (Tone::Bad, "Blocked"),
        (Effect::Grant, false) => (Tone::Plain, "Grant ended"),
        (Effect::Block, false) => (Tone::Plain, "Block ended"),
    }
}

fn table(items: &[Override]) -> Markup {
    let now = Time::now();
    let rows = html! {
        @for item in items {
            @let (tone, state) = state(item, now);
            tr {
                td.lead { (parts::moment(item.at)) }
                td.mark { (parts::badge(tone, state)) }
                td data-label="Product" { (item.product) }
                td data-label="Device" { (parts::device_link(&item.device)) }
                td data-label="Until" { @if let Some(until) = item.until { (parts::moment(until)) } @else { "No end" } }
                td data-label="Note" { @if let Some(note) = &item.note { span.said { (note) } } }
            }
        }
    };
    parts::table(
        &["Set", "Effect", "Product", "Device", "Until", "Note"],
        rows,
    )
}

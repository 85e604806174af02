//! Activations and deactivations, and the ones whose outcome is unknown.

use maud::{Markup, html};

use crate::console::route::Route;
use crate::console::session::Session;
use crate::console::ui::parts::{self, Tone};
use crate::licensing::{LedgerItem, Page};
use crate::model::{EntryState, Named, Operation};

const ADVICE: &str = "The store may or may not have done these. Look each up in the store’s own records, put \
    the customer right, and then dismiss it.";

/// For the overview.
pub fn flagged(session: &Session, page: &Page<LedgerItem>) -> Markup {
    html! {
        section.card.attention[!page.items.is_empty()] id="unknown" {
            header {
                h2 { "Activations with an unknown outcome" }
                @if page.items.is_empty() { p { "None. A call whose reply is lost would be listed here." } }
            }
            @if !page.items.is_empty() {
                p.hint { (ADVICE) @if page.next.is_some() { " Older ones show as you dismiss these." } }
                (table(session, &page.items, None))
            }
        }
    }
}

/// For the page of the device that `search` found.
pub fn of_device(session: &Session, items: &[LedgerItem], search: &str) -> Markup {
    html! {
        @if !items.is_empty() {
            section.card id="activations" {
                header { h2 { "Activations" } }
                (table(session, items, Some(search)))
            }
        }
    }
}

fn table(session: &Session, items: &[LedgerItem], search: Option<&str>) -> Markup {
    let mut columns = vec!["Time", "Result", "Call", "Product"];
    columns.extend(search.is_none().then_some("Device"));
    columns.push("Licence");
    let has_actions = items.iter().any(|item| item.flagged);
    columns.extend(has_actions.then_some("Action"));
    let rows = html! {
        @for item in items {
            @let (tone, state) = state(item);
            tr {
                td.lead { (parts::moment(item.at)) }
                td.mark { (parts::badge(tone, state)) }
                td data-label="Call" {
                    span {
                        @if item.operation == Operation::Activation { "Activation" } @else { "Deactivation" }
                        @if let Some(status) = item.status { " " code { (status.name()) } }
                    }
                }
                td data-label="Product" { (item.product) }
                @if search.is_none() { td data-label="Device" { (parts::device_link(&item.device)) } }
                td data-label="Licence" { @if let Some(number) = &item.license_number { (number) } }
                @if has_actions { td { @if item.flagged { (dismissal(session, item, search)) } } }
            }
        }
    };
    parts::table(&columns, rows)
}

fn dismissal(session: &Session, item: &LedgerItem, search: Option<&str>) -> Markup {
    let content = html! {
        (parts::hidden("id", &item.id))
        @if let Some(search) = search { (parts::hidden("search", search)) }
        button.small { "Dismiss" }
    };
    parts::form(session, Route::Dismiss, content)
}

fn state(item: &LedgerItem) -> (Tone, &'static str) {
    match (item.state, item.operation, item.live) {
        _ if item.flagged => (Tone::Unsure, "Unknown"),
        (EntryState::Unknown, ..) => (Tone::Plain, "Unknown, dismissed"),
        (EntryState::Pending, ..) => (Tone::Unsure, "Under way"),
        (EntryState::Refused, ..) => (Tone::Bad, "Refused"),
        (EntryState::Failed, ..) => (Tone::Plain, "Failed, nothing changed"),
        (EntryState::Done, Operation::Activation, true) => (Tone::Good, "Live"),
        (EntryState::Done, Operation::Activation, false) => (Tone::Plain, "Ended"),
        (EntryState::Done, Operation::Deactivation, true) => (Tone::Good, "Done, code unused"),
        (EntryState::Done, Operation::Deactivation, false) => (Tone::Plain, "Done, code used"),
    }
}

//! The table of activations and deactivations.

use maud::{Markup, html};

use super::Scope;
use crate::console::route::Route;
use crate::console::session::Session;
use crate::console::ui::tone::{Label, Tone};
use crate::console::ui::{links, parts, words};
use crate::licensing::LedgerItem;
use crate::model::{EntryState, Named, Operation};

/// One row for each item. One that is flagged gets a button that dismisses its flag.
pub fn table(session: &Session, items: &[LedgerItem], scope: Scope) -> Markup {
    let has_actions = items.iter().any(|item| item.flagged);

    let mut columns = vec!["Time", "Result", "Call", "Product"];
    if scope == Scope::AllDevices {
        columns.push("Device");
    }
    columns.push("Licence");
    if has_actions {
        columns.push("Action");
    }

    let rows = html! {
        @for item in items {
            tr {
                (cells(item, scope))
                @if has_actions {
                    td { @if item.flagged { (dismiss_form(session, item, scope)) } }
                }
            }
        }
    };
    parts::table(&columns, rows)
}

fn cells(item: &LedgerItem, scope: Scope) -> Markup {
    html! {
        td.lead { (parts::timestamp(item.at)) }
        td.mark { (parts::badge(state(item))) }
        td data-label="Call" {
            span {
                (words::operation(item.operation))
                @if let Some(status) = item.status { " " code { (status.name()) } }
            }
        }
        td data-label="Product" { (item.product) }
        @if scope == Scope::AllDevices {
            td data-label="Device" { (links::device(&item.device)) }
        }
        td data-label="Licence" { @if let Some(number) = &item.license_number { (number) } }
    }
}

fn dismiss_form(session: &Session, item: &LedgerItem, scope: Scope) -> Markup {
    let content = html! {
        (parts::hidden("id", &item.id))
        @if let Scope::OneDevice { search } = scope { (parts::hidden("search", search)) }
        button.small { "Dismiss" }
    };
    parts::form(session, Route::Dismiss, content)
}

fn state(item: &LedgerItem) -> Label {
    if item.flagged && item.state == EntryState::Done {
        return Label::new(Tone::Unsure, "Done, but no code came");
    }
    if item.flagged {
        return Label::new(Tone::Unsure, "Unknown");
    }

    match item.state {
        EntryState::Unknown => Label::new(Tone::Plain, "Unknown, dismissed"),
        EntryState::Pending => Label::new(Tone::Unsure, "Under way"),
        EntryState::Refused => Label::new(Tone::Bad, "Refused"),
        EntryState::Failed => Label::new(Tone::Plain, "Failed, nothing changed"),
        EntryState::Done => match item.operation {
            Operation::Activation if item.live => Label::new(Tone::Good, "Live"),
            Operation::Activation => Label::new(Tone::Plain, "Ended"),
            Operation::Deactivation if item.activation_code.is_some() => {
                Label::new(Tone::Good, "Done, code unused")
            }
            Operation::Deactivation if item.live => Label::new(Tone::Plain, "Done, with no code"),
            Operation::Deactivation => Label::new(Tone::Plain, "Done, code used"),
        },
    }
}

//! The table of events.

use maud::{Markup, html};

use super::Scope;
use crate::console::ui::{links, parts, words};
use crate::model::PastEvent;

/// One row for each event.
pub fn table(events: &[PastEvent], scope: Scope) -> Markup {
    let mut columns = vec!["Time", "Outcome", "Event", "Product"];
    if scope == Scope::AllDevices {
        columns.push("Device");
    }
    columns.push("Reason or note");

    let rows = html! { @for event in events { (row(event, scope)) } };
    parts::table(&columns, rows)
}

fn row(event: &PastEvent, scope: Scope) -> Markup {
    html! {
        tr {
            td.lead title={ "Request " (event.request_id) } { (parts::timestamp(event.at)) }
            td.mark { (parts::badge(words::outcome(event.outcome))) }
            td data-label="Event" {
                span {
                    (words::event_kind(event.kind))
                    @if let Some(status) = &event.status { " " code { (status) } }
                }
            }
            td data-label="Product" { @if let Some(product) = &event.product { (product) } }
            @if scope == Scope::AllDevices {
                td data-label="Device" {
                    @if let Some(device) = &event.device { (links::device(device)) }
                }
            }
            td data-label="Reason" {
                @if let Some(reason) = &event.reason { span.said { (reason) } }
            }
        }
    }
}

//! The table of grants and blocks.

use maud::{Markup, html};

use crate::console::ui::{links, parts, words};
use crate::model::{Override, Time};

/// One row for each override.
pub fn table(items: &[Override]) -> Markup {
    let columns = ["Set", "Effect", "Product", "Device", "Until", "Note"];
    let now = Time::now();

    let rows = html! { @for item in items { (row(item, now)) } };
    parts::table(&columns, rows)
}

fn row(item: &Override, now: Time) -> Markup {
    html! {
        tr {
            td.lead { (parts::timestamp(item.at)) }
            td.mark { (parts::badge(words::override_state(item, now))) }
            td data-label="Product" { (item.product) }
            td data-label="Device" { (links::device(&item.device)) }
            td data-label="Until" {
                @if let Some(until) = item.until { (parts::timestamp(until)) } @else { "No end" }
            }
            td data-label="Note" { @if let Some(note) = &item.note { span.said { (note) } } }
        }
    }
}

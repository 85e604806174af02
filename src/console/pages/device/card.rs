//! One product's card on a device's page: its standing, and the forms that change it.

use maud::{Markup, html};

use super::View;
use super::summary::ProductSummary;
use crate::console::route::Route;
use crate::console::ui::{parts, words};
use crate::licensing::AnswerSummary;
use crate::model::{Named, Outcome, Override, PastEvent, Status, Time};

pub fn card(view: &View, holding: &ProductSummary) -> Markup {
    let now = Time::now();
    let headline = holding.headline(now);
    let target = html! {
        (parts::hidden("product", &holding.product))
        (parts::hidden("device", &holding.device))
    };
    html! {
        section.card.product data-product=(holding.product) {
            header {
                h2 { (holding.product) " " (parts::badge(headline)) }
                @if holding.device != view.device { p { "as " span.id { (holding.device) } } }
            }
            @for item in &holding.ledger {
                @if let Some(code) = &item.activation_code {
                    div.notice.good {
                        "New activation code" @if let Some(number) = &item.license_number { " for licence " (number) }
                        code.secret { (code.expose()) }
                        "It is the licence itself, so give it to the customer alone. It shows here until it is used."
                    }
                }
            }
            @if holding.is_seen() {
                dl.facts {
                    @if let Some(item) = holding.item { (override_fact(view, item, &target, now)) }
                    @for answer in &holding.answers { (answer_fact(answer, holding.can_deactivate, now)) }
                    @if let Some(event) = holding.last_call() { (call_fact(event)) }
                }
            }
            @if holding.is_configured {
                (override_form(view, holding, &target))
            } @else {
                p.hint { "This product is no longer in the settings." }
            }
            @if holding.can_deactivate { (deactivation_form(view, holding, &target)) }
        }
    }
}

fn override_fact(view: &View, item: &Override, target: &Markup, now: Time) -> Markup {
    html! {
        dt { "Override" }
        dd.split {
            div {
                (words::override_state(item, now).text) ". Set " (parts::ago(item.at))
                @if let Some(until) = item.until { ", until " (parts::timestamp(until)) "." } @else { ", with no end." }
                @if let Some(note) = &item.note { blockquote.said { (note) } }
            }
            (view.form(Route::RemoveOverride, html! { (target) button.small { "Remove override" } }))
        }
    }
}

fn answer_fact(answer: &AnswerSummary, has_licence_numbers: bool, now: Time) -> Markup {
    html! {
        dt {
            @match &answer.qualifier {
                Some(number) if has_licence_numbers => { "Licence " (number) }
                Some(version) => { "Version " (version) }
                None => { "Store" }
            }
        }
        dd {
            code { (answer.status.name()) } " The store said " (parts::ago(answer.checked_at))
            " that " (words::meaning(answer.status)) "."
            @if answer.licensed {
                " That holds until " (parts::timestamp(answer.valid_until)) "."
            } @else if answer.status.is_yes() {
                @if now < answer.valid_until { " A deactivation has ended that." } @else { " That has run out." }
            }
        }
    }
}

fn call_fact(event: &PastEvent) -> Markup {
    let status = event.status.as_deref();
    html! {
        dt { "Last call" }
        dd {
            (words::event_kind(event.kind)) ", " (parts::ago(event.at)) ": "
            @match (event.outcome, status.and_then(Status::from_name)) {
                (Outcome::Grace, _) => { "the store gave no verdict, so its earlier yes was served." }
                (_, Some(status)) => { code { (status.name()) } }
                (_, None) => { code { (status.unwrap_or_default()) } " The store gave no verdict, which is not a no." }
            }
            @if let Some(reason) = &event.reason { blockquote.said { (reason) } }
        }
    }
}

fn override_form(view: &View, holding: &ProductSummary, target: &Markup) -> Markup {
    const ACTION: Route = Route::SetOverride;
    let draft = view.draft(ACTION, Some(holding));
    let typed = |name| draft.map(|form| form.text(name));
    let content = html! {
        (target)
        // Enter in a field presses a form's first button, which would grant when a block was meant.
        input type="submit" disabled hidden;
        div.fields {
            label.wide {
                span { "Note " small { "optional" } }
                input name="note" value=[typed("note")] maxlength="2000" autocomplete="off"
                    placeholder="Why, or the ticket’s number";
            }
            label {
                span { "Last day " small { "optional" } }
                input type="date" name="until" value=[typed("until")] min=(Time::now().format("%Y-%m-%d"));
            }
            div.buttons {
                button.primary name="effect" value="grant" aria-label={ "Grant " (holding.product) } { "Grant" }
                button.danger name="effect" value="block" aria-label={ "Block " (holding.product) } { "Block" }
            }
        }
    };
    view.form(ACTION, content)
}

fn deactivation_form(view: &View, holding: &ProductSummary, target: &Markup) -> Markup {
    const ACTION: Route = Route::Deactivate;
    let draft = view.draft(ACTION, Some(holding));
    let typed = |name| draft.map(|form| form.text(name));
    let content = html! {
        (target)
        p.hint {
            "The store frees the licence and returns a new activation code, for the customer’s next device. \
            This device stops being licensed, and that cannot be undone here."
        }
        div.fields {
            label {
                "Licence number"
                input name="license_number" value=[typed("license_number").or(holding.licence())] required
                    inputmode="numeric" autocomplete="off";
            }
            label.wide {
                span { "Customer’s e-mail " small { "optional, sent to the store" } }
                input type="email" name="email" value=[typed("email")] autocomplete="off";
            }
            div.buttons { button.danger { "Deactivate" } }
        }
    };
    html! {
        details open[draft.is_some()] { summary { "Deactivate a licence" } (view.form(ACTION, content)) }
    }
}

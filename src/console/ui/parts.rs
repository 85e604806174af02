//! Small pieces of markup that several pages use.

use maud::{Markup, html};

use super::tone::Label;
use super::words;
use crate::console::route::Route;
use crate::console::session::{CSRF_FIELD, Session};
use crate::licensing::{ApiError, ErrorCode};
use crate::model::Time;

pub fn badge(label: Label) -> Markup {
    html! { span class={ "badge " (label.tone.class()) } { (label.text) } }
}

/// An error's detail as an alert, with what it has between backticks set as code.
pub fn error_notice(error: &ApiError) -> Markup {
    let sentence = words::sentence(&error.detail);
    html! {
        p.notice.bad role="alert" {
            @for (index, piece) in sentence.split('`').enumerate() {
                @if index % 2 == 1 { code { (piece) } } @else { (piece) }
            }
            @if error.code == ErrorCode::RateLimited {
                @if let Some(wait) = error.retry_after {
                    " Try again in " (wait.as_secs() + 1) " s."
                }
            }
        }
    }
}

/// What stands in place of a list that has nothing in it.
pub fn empty_state(title: &str, advice: Markup) -> Markup {
    html! { div.empty { strong { (title) } p { (advice) } } }
}

/// A table whose rows become cards on a phone, where each cell shows its `data-label`.
pub fn table(columns: &[&str], rows: Markup) -> Markup {
    html! {
        table.list {
            thead { tr { @for column in columns { th scope="col" { (column) } } } }
            tbody { (rows) }
        }
    }
}

/// A form that will be accepted from this session alone.
pub fn form(session: &Session, action: Route, content: Markup) -> Markup {
    html! {
        form method="post" action=(action.path()) {
            (hidden(CSRF_FIELD, session.csrf_token()))
            (content)
        }
    }
}

/// A hidden field of a form.
pub fn hidden(name: &str, value: &str) -> Markup {
    html! { input type="hidden" name=(name) value=(value); }
}

/// A date and time, to the second.
pub fn timestamp(at: Time) -> Markup {
    html! { time datetime=(at) { (at.format("%Y-%m-%d %H:%M:%S")) } }
}

/// How long ago `at` was, with the exact time as its tooltip.
pub fn ago(at: Time) -> Markup {
    html! { time datetime=(at) title=(at) { (words::ago(Time::now().since(at))) } }
}

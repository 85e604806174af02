//! Small pieces of markup that several pages use.

use maud::{Markup, html};

use super::words;
use crate::console::route::Route;
use crate::console::session::{CSRF_FIELD, Session};
use crate::licensing::{ApiError, ErrorCode};
use crate::model::Time;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Tone {
    Good,
    Bad,
    Unsure,
    Plain,
}

pub fn badge(tone: Tone, text: &str) -> Markup {
    let tone = match tone {
        Tone::Good => "good",
        Tone::Bad => "bad",
        Tone::Unsure => "unsure",
        Tone::Plain => "plain",
    };
    html! { span class={ "badge " (tone) } { (text) } }
}

pub fn error_notice(refusal: &ApiError) -> Markup {
    let wait = refusal
        .retry_after
        .filter(|_| refusal.code == ErrorCode::RateLimited);
    html! {
        p.notice.bad role="alert" {
            @for (n, piece) in words::sentence(&refusal.detail).split('`').enumerate() {
                @if n % 2 == 1 { code { (piece) } } @else { (piece) }
            }
            @if let Some(wait) = wait { " Try again in " (wait.as_secs() + 1) " s." }
        }
    }
}

/// Confirms the change that `done` names. A link chooses among our sentences and cannot add its own.
pub fn confirmation(done: &str) -> Markup {
    html! { @if let Some(text) = words::confirmation(done) { p.notice.good role="status" { (text) } } }
}

pub fn empty(title: &str, advice: Markup) -> Markup {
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

pub fn hidden(name: &str, value: &str) -> Markup {
    html! { input type="hidden" name=(name) value=(value); }
}

pub fn moment(at: Time) -> Markup {
    html! { time datetime=(at) { (at.format("%Y-%m-%d %H:%M:%S")) } }
}

pub fn ago(at: Time) -> Markup {
    html! { time datetime=(at) title=(at) { (words::ago(Time::now().since(at))) } }
}

pub fn device_link(device: &str) -> Markup {
    html! { a.id href=(url("/device", &[("device", device)])) { (device) } }
}

/// Leaves out empty values.
pub fn url(path: &str, query: &[(&str, &str)]) -> String {
    let given = query.iter().filter(|(_, value)| !value.is_empty());
    let query = form_urlencoded::Serializer::new(String::new())
        .extend_pairs(given)
        .finish();
    if query.is_empty() {
        path.to_owned()
    } else {
        format!("{path}?{query}")
    }
}

/// Links within a list that `filters` narrow, and that is shown from `cursor`.
pub fn pager(path: &str, filters: &[(&str, &str)], cursor: &str, next: Option<&str>) -> Markup {
    html! {
        @if !cursor.is_empty() || next.is_some() {
            nav.pager aria-label="More of the list" {
                @if !cursor.is_empty() { a.button href=(url(path, filters)) { "Newest" } }
                @if let Some(next) = next {
                    a.button rel="next" href=(url(path, &[filters, &[("cursor", next)]].concat())) { "Older" }
                }
            }
        }
    }
}

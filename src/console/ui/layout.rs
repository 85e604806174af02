//! What surrounds every page.

use axum::http::HeaderValue;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};

use super::assets;
use super::parts;
use crate::console::route::{self, Route};
use crate::console::session::Session;
use crate::licensing::ApiError;

pub fn document(title: &str, body: Markup) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta name="color-scheme" content="light dark";
                title { (title) " · vendorgate" }
                link rel="stylesheet" href=(*assets::STYLESHEET_URL);
                link rel="icon" href="/icon.svg";
            }
            body { (body) }
        }
    }
}

/// `search` is what the search box holds.
pub fn page(session: &Session, title: &str, search: &str, content: Markup) -> Markup {
    let body = html! {
        a.skip href="#content" { "Skip to the content" }
        header.top {
            div {
                a.brand href="/" { img src="/icon.svg" alt="" width="24" height="24"; "vendorgate" }
                nav aria-label="Pages" {
                    @for (name, tab) in route::tabs() {
                        a href=(tab.path()) aria-current=[(name == title).then_some("page")] { (name) }
                    }
                }
                form role="search" action="/device" {
                    input type="search" name="device" value=(search) placeholder="Paste a device id" required
                        aria-label="Device id" autocomplete="off" autocapitalize="none" spellcheck="false";
                    button { "Find" }
                }
                (session.form(Route::SignOut, html! { button.quiet { "Sign out" } }))
            }
        }
        main id="content" { (content) }
        footer { "vendorgate " (env!("CARGO_PKG_VERSION")) " · Times are in UTC" }
    };
    document(title, body)
}

/// A page with the status, headers and log line that the API gives this refusal.
pub fn refused(page: Markup, refusal: ApiError) -> Response {
    let mut response = refusal.into_response().map(|_| page.into_string().into());
    response.headers_mut().insert(
        CONTENT_TYPE,
        HeaderValue::from_static("text/html; charset=utf-8"),
    );
    response
}

pub fn respond(page: Markup, refusal: Option<ApiError>) -> Response {
    match refusal {
        Some(refusal) => refused(page, refusal),
        None => page.into_response(),
    }
}

/// For a refusal that has no page of its own to be shown on.
pub fn failure(session: &Session, refusal: ApiError, remedy: Markup) -> Response {
    let content = html! {
        h1 { "That did not work" }
        (parts::problem(&refusal))
        (remedy)
        p { a href="/" { "Back to the overview" } }
    };
    refused(page(session, "That did not work", "", content), refusal)
}

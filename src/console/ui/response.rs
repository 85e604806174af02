//! Responses that are a page and an error at once.

use axum::body::Body;
use axum::http::HeaderValue;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use maud::{Markup, html};

use super::{layout, parts};
use crate::console::route::Route;
use crate::console::session::Session;
use crate::licensing::ApiError;

/// A page with the status, headers and log line that the API gives this error.
pub fn with_error(page: Markup, error: ApiError) -> Response {
    let mut response = error.into_response();
    *response.body_mut() = Body::from(page.into_string());

    let content_type = HeaderValue::from_static("text/html; charset=utf-8");
    response.headers_mut().insert(CONTENT_TYPE, content_type);
    response
}

/// As [`with_error`] if there is an error, and otherwise a 200.
pub fn with_optional_error(page: Markup, error: Option<ApiError>) -> Response {
    match error {
        Some(error) => with_error(page, error),
        None => page.into_response(),
    }
}

/// The page for an error that has no page of its own to be shown on.
pub fn error_page(session: &Session, error: ApiError) -> Response {
    error_page_with_remedy(session, error, html! {})
}

/// As [`error_page`], with something that the operator can do about it.
pub fn error_page_with_remedy(session: &Session, error: ApiError, remedy: Markup) -> Response {
    let title = "That did not work";
    let content = html! {
        h1 { (title) }
        (parts::error_notice(&error))
        (remedy)
        p { a href=(Route::Overview.path()) { "Back to the overview" } }
    };
    with_error(layout::page(session, title, content), error)
}

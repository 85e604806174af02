//! The stylesheet and the icon, which are compiled in.

use std::sync::LazyLock;

use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};

use crate::console::route::Route;

const STYLESHEET: &str = include_str!("console.css");
const ICON: &str = include_str!("icon.svg");

/// The URL that pages load the stylesheet from. It changes with the styles, so that an upgrade
/// does not meet a cached sheet.
pub static STYLESHEET_URL: LazyLock<String> = LazyLock::new(|| {
    let hash = blake3::hash(STYLESHEET.as_bytes()).to_hex();
    format!("{}?{:.8}", Route::Stylesheet.path(), hash.as_str())
});

/// `GET /console.css`.
pub async fn stylesheet() -> Response {
    cacheable("text/css; charset=utf-8", STYLESHEET)
}

/// `GET /icon.svg`.
pub async fn icon() -> Response {
    cacheable("image/svg+xml", ICON)
}

fn cacheable(content_type: &'static str, content: &'static str) -> Response {
    let headers = [
        (CONTENT_TYPE, content_type),
        (CACHE_CONTROL, "max-age=3600"),
    ];
    (headers, content).into_response()
}

//! The operator's console: pages rendered here, with no script and nothing from elsewhere.

mod pages;
mod session;
mod sign_in;
mod ui;

use std::sync::Arc;

use axum::extract::State;
use axum::http::HeaderValue;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
    X_FRAME_OPTIONS,
};
use axum::middleware::map_response;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;
use axum::{Extension, Router};

use self::pages::device::{self, actions};
use self::pages::{events, overrides, overview};
use crate::http::App;
use crate::http::admin::AdminToken;

type Shared = State<Arc<App>>;

const STYLE: &str = include_str!("ui/console.css");
const ICON: &str = include_str!("ui/icon.svg");
const POLICY: &str = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; \
    base-uri 'none'; frame-ancestors 'none'";

/// A page is guarded by taking a [`session::Session`], and a form by taking a [`session::Form`].
pub fn routes(token: Arc<AdminToken>) -> Router<Arc<App>> {
    let home = || get(async || Redirect::to("/"));
    Router::new()
        .route("/", get(overview::show))
        .route("/device", get(device::show))
        .route("/events", get(events::show))
        .route("/events.csv", get(events::export))
        .route("/overrides", get(overrides::show))
        // A refused form stays at its own address, which a browser may later ask for.
        .route("/sign-in", home().post(sign_in::sign_in))
        .route("/sign-out", home().post(sign_in::sign_out))
        .route("/dismiss", home().post(actions::dismiss))
        .route("/device/override", home().post(actions::set_override))
        .route(
            "/device/remove-override",
            home().post(actions::remove_override),
        )
        .route("/device/refresh", home().post(actions::refresh))
        .route("/device/deactivate", home().post(actions::deactivate))
        .route("/device/erase", home().post(actions::erase))
        .route(
            "/console.css",
            get(async || asset("text/css; charset=utf-8", STYLE)),
        )
        .route("/icon.svg", get(async || asset("image/svg+xml", ICON)))
        .route_layer(Extension(token))
        .route_layer(map_response(protect))
}

fn asset(kind: &'static str, content: &'static str) -> Response {
    (
        [(CONTENT_TYPE, kind), (CACHE_CONTROL, "max-age=3600")],
        content,
    )
        .into_response()
}

async fn protect(mut response: Response) -> Response {
    for (name, value) in [
        (CONTENT_SECURITY_POLICY, POLICY),
        (CACHE_CONTROL, "no-store"),
        (REFERRER_POLICY, "same-origin"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (X_FRAME_OPTIONS, "DENY"),
    ] {
        response
            .headers_mut()
            .entry(name)
            .or_insert(HeaderValue::from_static(value));
    }
    response
}

//! The routes that need no question: probes and the public keys.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use axum::extract::State;
use axum::http::header::CACHE_CONTROL;
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::edge::RouteLabel;
use crate::licensing::{ApiError, ErrorCode};
use crate::token::KeySet;

pub const LABELS: &[RouteLabel] = &[
    RouteLabel::probe("/healthz"),
    RouteLabel::probe("/readyz"),
    RouteLabel::limited("/.well-known/jwks.json"),
];

pub fn routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new()
        .routes(routes!(keys))
        .routes(routes!(health))
        .routes(routes!(readiness))
}

/// The probes alone, for the admin listener, which devices cannot crowd.
pub fn admin_routes() -> Router<Arc<App>> {
    Router::new()
        .route("/healthz", get(health))
        .route("/readyz", get(readiness))
}

#[derive(Serialize, ToSchema)]
struct Probe {
    /// `ok`, or `degraded` while the database is down.
    #[schema(example = "ok")]
    status: &'static str,
    /// `up` or `down`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(example = "up", nullable = false)]
    database: Option<&'static str>,
}

/// The public keys that verify tokens
#[utoipa::path(
    get,
    path = "/.well-known/jwks.json",
    tag = "service",
    responses((status = 200, description = "Every signing key", body = KeySet))
)]
async fn keys(State(app): State<Arc<App>>) -> impl IntoResponse {
    (
        [(CACHE_CONTROL, "max-age=300")],
        Json(app.licensing.resources.key_ring.key_set()),
    )
}

/// Is the process alive?
#[utoipa::path(
    get,
    path = "/healthz",
    tag = "service",
    responses((status = 200, description = "It is", body = Probe))
)]
async fn health() -> Json<Probe> {
    Json(Probe {
        status: "ok",
        database: None,
    })
}

/// Should this replica get traffic?
///
/// 503 until the overrides are loaded, and while draining. Checks go on without the database.
#[utoipa::path(
    get,
    path = "/readyz",
    tag = "service",
    responses((status = 200, description = "It should", body = Probe))
)]
async fn readiness(State(app): State<Arc<App>>) -> Result<Json<Probe>, ApiError> {
    if app.draining.load(Ordering::Relaxed) {
        return Err(ApiError::new(
            ErrorCode::Overloaded,
            "this replica is draining before it stops",
        ));
    }
    if !app.licensing.state.is_ready() {
        return Err(ApiError::new(
            ErrorCode::StorageUnavailable,
            "the overrides have not been loaded from the database yet",
        ));
    }

    let (status, database) = if app.licensing.resources.health.is_up() {
        ("ok", "up")
    } else {
        ("degraded", "down")
    };
    Ok(Json(Probe {
        status,
        database: Some(database),
    }))
}

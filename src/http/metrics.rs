//! The route that Prometheus scrapes.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;

use super::App;
use super::edge::RouteLabel;
use crate::licensing::{ApiError, ErrorCode, Licensing};

pub const LABELS: &[RouteLabel] = &[RouteLabel::unlimited("/metrics")];

pub fn routes() -> Router<Arc<App>> {
    Router::new().route("/metrics", get(metrics))
}

async fn metrics(State(app): State<Arc<App>>) -> Result<impl IntoResponse, ApiError> {
    let Licensing {
        state,
        recorder,
        resources,
        ..
    } = &*app.licensing;
    let metrics = &resources.metrics;
    // These are read when asked for, so that no request pays to keep them.
    metrics.cache_entries.set(state.cached_answers() as i64);
    metrics.queued_writes.set(recorder.queued_rows() as i64);
    metrics
        .unwritten_results
        .set(resources.health.unwritten_results() as i64);
    metrics.database_up.set(resources.health.is_up().into());

    let text = metrics.render().map_err(|error| {
        ApiError::new(ErrorCode::Overloaded, "the metrics cannot be written").because(error)
    })?;
    Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text))
}

//! The admin API and the metrics.

mod export;
mod token;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use utoipa::openapi::SecurityRequirement;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub use export::events_csv;
pub use token::AdminToken;

use super::input::{Input, Segments, bearer};
use super::openapi::requests::{Filters, NewOverride, OperatorDeactivation};
use super::{App, openapi};
use crate::licensing::{ApiError, DeviceReport, ErrorCode, LedgerItem, Page, Verdict, VerdictBody};
use crate::model::{Caller, Outcome, Override, PastEvent};

type Shared = State<Arc<App>>;
type Reply<T> = Result<Json<T>, ApiError>;
type Done = Result<StatusCode, ApiError>;

pub fn metrics() -> Router<Arc<App>> {
    let render = async |State(app): Shared| {
        let text = app.licensing.render_metrics();
        let text = text.map_err(|error| {
            ApiError::new(ErrorCode::Overloaded, "the metrics cannot be written").because(error)
        });
        text.map(|text| ([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text))
    };
    Router::new().route("/metrics", get(render))
}

/// Every route here is behind the token.
pub fn api(token: Arc<AdminToken>) -> Router<Arc<App>> {
    let routes = OpenApiRouter::new()
        .routes(routes!(put_override, remove_override))
        .routes(routes!(overrides))
        .routes(routes!(activations))
        .routes(routes!(dismiss))
        .routes(routes!(events))
        .routes(routes!(export_events))
        .routes(routes!(device, erase))
        .routes(routes!(refresh))
        .routes(routes!(deactivate));
    let about = "Served on the admin listener. A change holds at once on this replica, and on every other within 2 s.";
    let (router, mut document) = openapi::document(
        routes,
        "vendorgate admin",
        about,
        &[("admin_token", "`admin.token`")],
    );
    document.security = Some(vec![SecurityRequirement::new("admin_token", [""; 0])]);
    router
        .route("/admin/v1/openapi.json", get(Json(document)))
        .route_layer(from_fn_with_state(token, require_token))
}

async fn require_token(
    State(token): State<Arc<AdminToken>>,
    caller: Caller,
    request: Request,
    next: Next,
) -> Result<Response, ApiError> {
    token.authenticate(bearer(request.headers()), caller.address)?;
    Ok(([(CACHE_CONTROL, "no-store")], next.run(request).await).into_response())
}

/// Grant or block a device, whatever the store says
#[utoipa::path(put, path = "/admin/v1/overrides/{product}/{device}", tag = "overrides", request_body = NewOverride,
    params(("product" = String, Path, example = "ticker"), ("device" = String, Path, example = "ABCD1234")),
    responses((status = 200, description = "The override", body = Override)))]
async fn put_override(
    State(app): Shared,
    Segments((product, device)): Segments<(String, String)>,
    input: Input,
) -> Reply<Override> {
    // A misspelt `until` would grant for ever. The last three let a listed item be sent back.
    let fields = input.fields()?;
    let fields = fields.only(&["effect", "until", "note", "at", "product", "device"])?;
    app.licensing
        .set_override(&product, &device, fields, input.caller)
        .await
        .map(Json)
}

/// Let the store decide again
#[utoipa::path(delete, path = "/admin/v1/overrides/{product}/{device}", tag = "overrides",
    params(("product" = String, Path, example = "ticker"), ("device" = String, Path, example = "ABCD1234")),
    responses((status = 204, description = "There is no override now")))]
async fn remove_override(
    State(app): Shared,
    Segments((product, device)): Segments<(String, String)>,
    caller: Caller,
) -> Done {
    app.licensing
        .remove_override(&product, &device, caller)
        .await
        .map(|()| StatusCode::NO_CONTENT)
}

/// List overrides
#[utoipa::path(get, path = "/admin/v1/overrides", tag = "overrides", params(Filters),
    responses((status = 200, description = "Newest first", body = Page<Override>)))]
async fn overrides(State(app): Shared, input: Input) -> Reply<Page<Override>> {
    app.licensing.overrides(&input.fields()?).await.map(Json)
}

/// List activations and deactivations
#[utoipa::path(get, path = "/admin/v1/activations", tag = "activations",
    params(Filters, ("flagged" = Option<bool>, Query, nullable = false, description = "Only those whose outcome is unknown")),
    responses((status = 200, description = "Newest first", body = Page<LedgerItem>)))]
async fn activations(State(app): Shared, input: Input) -> Reply<Page<LedgerItem>> {
    app.licensing.activations(&input.fields()?).await.map(Json)
}

/// Clear the flag on an unknown outcome
#[utoipa::path(post, path = "/admin/v1/activations/{id}/dismiss", tag = "activations",
    params(("id" = String, Path, description = "The `id` of an item of `/admin/v1/activations`")),
    responses((status = 200, description = "The item", body = LedgerItem)))]
async fn dismiss(
    State(app): Shared,
    Segments(id): Segments<String>,
    caller: Caller,
) -> Reply<LedgerItem> {
    app.licensing.dismiss(&id, caller).await.map(Json)
}

/// Deactivate a device, with no proof
#[utoipa::path(post, path = "/admin/v1/deactivate", tag = "activations", request_body = OperatorDeactivation,
    responses((status = 200, description = "`deactivated` with `details.activation_code`, or the store's refusal", body = VerdictBody)))]
async fn deactivate(State(app): Shared, input: Input) -> Result<Verdict, ApiError> {
    app.licensing
        .deactivate_as_operator(&input.fields()?, input.caller)
        .await
}

/// List events
#[utoipa::path(get, path = "/admin/v1/events", tag = "events",
    params(Filters, ("outcome" = Option<Outcome>, Query, nullable = false)),
    responses((status = 200, description = "Newest first", body = Page<PastEvent>)))]
async fn events(State(app): Shared, input: Input) -> Reply<Page<PastEvent>> {
    app.licensing
        .events(&app.licensing.event_query(&input.fields()?)?)
        .await
        .map(Json)
}

/// Export events
///
/// With no `limit`, all of them.
#[utoipa::path(get, path = "/admin/v1/events.csv", tag = "events",
    params(Filters, ("outcome" = Option<Outcome>, Query, nullable = false)),
    responses((status = 200, description = "Newest first", body = String, content_type = "text/csv")))]
async fn export_events(State(app): Shared, input: Input) -> Result<Response, ApiError> {
    events_csv(app.licensing.clone(), &input.fields()?).await
}

/// All that is known of a device
#[utoipa::path(get, path = "/admin/v1/devices/{device}", tag = "devices", params(("device" = String, Path, example = "ABCD1234")),
    responses((status = 200, description = "Its lists are empty for a device never seen", body = DeviceReport)))]
async fn device(State(app): Shared, Segments(device): Segments<String>) -> Reply<DeviceReport> {
    app.licensing.dossier(&device).await.map(Json)
}

/// Erase a device
///
/// 409 while it holds a live activation or an unused code, unless `force` is true.
#[utoipa::path(delete, path = "/admin/v1/devices/{device}", tag = "devices",
    params(("device" = String, Path, example = "ABCD1234"), ("force" = Option<bool>, Query, nullable = false)),
    responses((status = 204, description = "It is in no table or cache now")))]
async fn erase(State(app): Shared, Segments(device): Segments<String>, input: Input) -> Done {
    app.licensing
        .erase(&device, input.fields()?.flag("force")?, input.caller)
        .await
        .map(|()| StatusCode::NO_CONTENT)
}

/// Send the device's next check to the store
#[utoipa::path(post, path = "/admin/v1/devices/{device}/refresh", tag = "devices", params(("device" = String, Path, example = "ABCD1234")),
    responses((status = 204, description = "Its cached answers are stale now, and still good for grace")))]
async fn refresh(State(app): Shared, Segments(device): Segments<String>, caller: Caller) -> Done {
    app.licensing
        .refresh(&device, caller)
        .await
        .map(|()| StatusCode::NO_CONTENT)
}

//! The routes under `/control`, which steer the stores and report on them.

mod fields;

use std::sync::Arc;

use axum::body::to_bytes;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde_json::{Value, json};

pub use self::fields::{read_message, read_required_line, read_setting, read_state};
use super::faults::FaultPlan;
use super::store::Store;
use crate::model::{Fields, InvalidInput, Named};

const MAX_BODY_BYTES: usize = 16 << 10;

/// What a `POST /control/{store}/{action}` asks for.
#[derive(Clone, Copy)]
enum Action {
    Buy,
    Refund,
    Set,
    Fault,
}

const ACTIONS: [(&str, Action); 4] = [
    ("buy", Action::Buy),
    ("refund", Action::Refund),
    ("set", Action::Set),
    ("fault", Action::Fault),
];

/// The control routes for `stores`, and the sandbox's 404.
pub fn routes(stores: &[Arc<dyn Store>]) -> Router {
    let hint = not_found_hint(stores);
    let mut router = Router::new()
        .route("/control/reset", post(reset).with_state(stores.to_vec()))
        .fallback(move || async move { error_response(StatusCode::NOT_FOUND, &hint) });

    for store in stores {
        let path = format!("/control/{}", store.name());
        router = router.route(&path, get(report).with_state(store.clone()));
        for (name, action) in ACTIONS {
            let handler = post(post_action).with_state((store.clone(), action));
            router = router.route(&format!("{path}/{name}"), handler);
        }
    }
    router
}

fn not_found_hint(stores: &[Arc<dyn Store>]) -> String {
    let names: Vec<_> = stores.iter().map(|store| store.name()).collect();
    format!(
        "no such route; try GET /control/STORE, POST /control/STORE/{{buy,refund,set,fault}} or \
         POST /control/reset, where STORE is one of: {}",
        names.join(", ")
    )
}

async fn post_action(
    State((store, action)): State<(Arc<dyn Store>, Action)>,
    request: Request,
) -> Response {
    match run_action(store.as_ref(), action, request).await {
        Ok(reply) => Json(reply).into_response(),
        Err(error) => error_response(StatusCode::BAD_REQUEST, &error.to_string()),
    }
}

async fn run_action(
    store: &dyn Store,
    action: Action,
    request: Request,
) -> Result<Value, InvalidInput> {
    let (head, body) = request.into_parts();
    let Ok(body) = to_bytes(body, MAX_BODY_BYTES).await else {
        return Err(InvalidInput::body("must be at most 16 KiB"));
    };

    let mut fields = Fields::from_form(head.uri.query().unwrap_or_default());
    fields.add_body(&body)?;

    match action {
        Action::Buy => store.buy(&fields),
        Action::Refund => store.refund(&fields),
        Action::Set => store.set(&fields),
        Action::Fault => set_fault(store, &fields),
    }
}

fn set_fault(store: &dyn Store, fields: &Fields) -> Result<Value, InvalidInput> {
    let plan = FaultPlan::read(fields)?;
    let lacks_codes = plan.fault.is_about_codes() && !store.has_codes();
    if lacks_codes || !store.supports_fault(plan.fault) {
        let expected = format!("is not one that {} has", store.name());
        return Err(InvalidInput::field("fault", expected));
    }

    store.traffic().set_plan(plan);
    Ok(json!({ "fault": plan.fault.name(), "times": plan.times }))
}

async fn report(State(store): State<Arc<dyn Store>>) -> Json<Value> {
    let mut report = store.traffic().report();
    store.extend_report(&mut report);
    Json(report.into())
}

async fn reset(State(stores): State<Vec<Arc<dyn Store>>>) -> Json<Value> {
    for store in stores {
        store.reset();
        store.traffic().reset();
    }
    Json(json!({ "reset": true }))
}

fn error_response(status: StatusCode, message: &str) -> Response {
    (status, Json(json!({ "error": message }))).into_response()
}

//! The routes under `/control`, and the field readers that the stores share.

use std::sync::Arc;

use axum::body::to_bytes;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde_json::{Value, json};

use super::faults::Plan;
use super::{Outcome, Store};
use crate::config::Setting;
use crate::model::{Fields, InvalidInput, Named, named_enum};

const LARGEST_BODY: usize = 16 << 10;
const MOST_RECORDS: usize = 10_000;

named_enum! {
    /// Whether a store writes as its manual shows, or as its own client code expects.
    Dialect {
        Manual = "manual",
        Client = "client",
    }
}

type Action = fn(&dyn Store, &Fields) -> Outcome;

const ACTIONS: [(&str, Action); 4] = [
    ("buy", |store, fields| store.buy(fields)),
    ("refund", |store, fields| store.refund(fields)),
    ("set", |store, fields| store.set(fields)),
    ("fault", fault),
];

pub fn routes(stores: &[Arc<dyn Store>]) -> Router {
    let names: Vec<_> = stores.iter().map(|store| store.name()).collect();
    let hint = format!(
        "no such route; try GET /control/STORE, POST /control/STORE/{{buy,refund,set,fault}} or \
         POST /control/reset, where STORE is one of: {}",
        names.join(", ")
    );
    let mut router = Router::new()
        .route("/control/reset", post(reset).with_state(stores.to_vec()))
        .fallback(move || async move { refuse(StatusCode::NOT_FOUND, &hint) });
    for store in stores {
        let path = format!("/control/{}", store.name());
        router = router.route(&path, get(report).with_state(store.clone()));
        for (name, action) in ACTIONS {
            router = router.route(
                &format!("{path}/{name}"),
                post(act).with_state((store.clone(), action)),
            );
        }
    }
    router
}

async fn act(
    State((store, action)): State<(Arc<dyn Store>, Action)>,
    request: Request,
) -> Response {
    let (head, body) = request.into_parts();
    let body = to_bytes(body, LARGEST_BODY)
        .await
        .map_err(|_| InvalidInput::body("must be at most 16 KiB"));
    let mut fields = Fields::from_form(head.uri.query().unwrap_or_default());
    match body
        .and_then(|body| fields.add_body(&body))
        .and_then(|()| action(&*store, &fields))
    {
        Ok(reply) => Json(reply).into_response(),
        Err(invalid) => refuse(StatusCode::BAD_REQUEST, &invalid.to_string()),
    }
}

fn fault(store: &dyn Store, fields: &Fields) -> Outcome {
    let plan = Plan::read(fields)?;
    if !store.has_fault(plan.fault) {
        return Err(InvalidInput::field(
            "fault",
            format!("is not one that {} has", store.name()),
        ));
    }
    store.wire().plan(plan);
    Ok(json!({ "fault": plan.fault.name(), "times": plan.times }))
}

async fn report(State(store): State<Arc<dyn Store>>) -> Json<Value> {
    let mut report = store.wire().report();
    store.report(&mut report);
    Json(report.into())
}

async fn reset(State(stores): State<Vec<Arc<dyn Store>>>) -> Json<Value> {
    for store in stores {
        store.reset();
        store.wire().reset();
    }
    Json(json!({ "reset": true }))
}

fn refuse(status: StatusCode, error: &str) -> Response {
    (status, Json(json!({ "error": error }))).into_response()
}

/// A field that is written as it would be in the settings.
pub fn setting<T: Setting>(fields: &Fields, name: &str) -> Result<Option<T>, InvalidInput> {
    fields
        .optional(name)?
        .map(T::parse)
        .transpose()
        .map_err(|expected| InvalidInput::field(name, expected))
}

/// The store's own word for a standing.
pub fn state<'a>(fields: &'a Fields) -> Result<&'a str, InvalidInput> {
    fields
        .line("state", 64)?
        .ok_or_else(|| InvalidInput::field("state", "is required"))
}

/// Words for the store to put in its replies. Line breaks are kept, as a real store might send them.
pub fn message(fields: &Fields) -> Result<Option<String>, InvalidInput> {
    match fields.optional("message")? {
        Some(message) if message.len() > 4096 => {
            Err(InvalidInput::field("message", "must be at most 4 KiB"))
        }
        message => Ok(message.map(str::to_owned)),
    }
}

/// Refuses one more record when a store already holds `records`.
pub fn room(records: usize) -> Result<(), InvalidInput> {
    if records < MOST_RECORDS {
        return Ok(());
    }
    Err(InvalidInput::body(format!(
        "would take the store past {MOST_RECORDS} records; POST /control/reset first"
    )))
}

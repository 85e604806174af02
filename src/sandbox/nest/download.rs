//! Downloads: the API's redirect, the storage behind it, and the signing key.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, LOCATION};
use axum::http::{StatusCode, Uri};
use axum::response::{AppendHeaders, IntoResponse, Response};
use serde_json::json;

use super::jar::Jar;
use super::{FOREIGN, Nest, refuse};
use crate::sandbox::control::Dialect;
use crate::sandbox::faults::Fault;

const KEY_VERSION: &str = "1";

pub async fn locate(State(nest): State<Arc<Nest>>, Path(id): Path<String>, uri: Uri) -> Response {
    let call = nest
        .wire
        .call(&json!({ "operation": "download", "bundleid": id }));
    if let Some(reply) = call.instead(&uri) {
        return reply;
    }
    let jar = match call.fault() {
        Fault::Swapped | Fault::Replayed => nest
            .built_in
            .iter()
            .find(|(other, _)| *other != id)
            .map(|(_, jar)| jar.clone()),
        _ => nest.bundle(&id),
    };
    let Some(jar) = jar else {
        return call.send(refuse(StatusCode::NOT_FOUND, "not-found")).await;
    };
    let reply = match call.fault() {
        Fault::Unsigned => content(jar, false),
        // A fault in the bytes skips the redirect, so that it and its `times` need only one request.
        fault @ (Fault::Forged
        | Fault::Swapped
        | Fault::Replayed
        | Fault::Endless
        | Fault::Drip) => (
            AppendHeaders(signature("", &jar)),
            content(jar, fault == Fault::Forged),
        )
            .into_response(),
        fault => {
            let host = if fault == Fault::Foreign { FOREIGN } else { "" };
            let signs_here = nest.records.lock().dialect == Dialect::Manual;
            let signature = AppendHeaders(signature("", &jar).into_iter().filter(|_| signs_here));
            (
                StatusCode::FOUND,
                [(LOCATION, format!("{host}/nest/storage/{id}"))],
                signature,
            )
                .into_response()
        }
    };
    call.send(reply).await
}

pub async fn stored(State(nest): State<Arc<Nest>>, Path(id): Path<String>) -> Response {
    let Some(jar) = nest.bundle(&id) else {
        return refuse(StatusCode::NOT_FOUND, "not-found");
    };
    let signs_here = nest.records.lock().dialect == Dialect::Client;
    let signature = AppendHeaders(
        signature("X-Goog-Meta-", &jar)
            .into_iter()
            .filter(|_| signs_here),
    );
    (signature, content(jar, false)).into_response()
}

pub async fn key(State(nest): State<Arc<Nest>>, Path(version): Path<String>, uri: Uri) -> Response {
    let call = nest.wire.probe();
    match call.instead(&uri) {
        Some(reply) => reply,
        None if version == KEY_VERSION => call.dated(nest.public_key.clone().into_response()),
        None => refuse(StatusCode::NOT_FOUND, "not-found"),
    }
}

fn signature(prefix: &str, jar: &Jar) -> [(String, String); 2] {
    [
        (
            format!("{prefix}Nest-Bundle-Signature"),
            jar.signature.clone(),
        ),
        (
            format!("{prefix}Nest-Bundle-Signature-Version"),
            KEY_VERSION.to_owned(),
        ),
    ]
}

fn content(jar: Jar, tampered: bool) -> Response {
    let length = [(CONTENT_LENGTH, jar.length)];
    (
        [(CONTENT_TYPE, "application/java-archive")],
        length,
        jar.body(tampered),
    )
        .into_response()
}

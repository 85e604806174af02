//! Downloads: the API's redirect, the storage behind it, and the signing key.

use std::mem;
use std::sync::Arc;

use axum::extract::{Path, State};
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, LOCATION};
use axum::http::{StatusCode, Uri};
use axum::response::{AppendHeaders, IntoResponse, Response};
use serde_json::json;

use super::jar::{Integrity, Jar};
use super::{FOREIGN_ORIGIN, Nest, NestError};
use crate::sandbox::faults::Fault;
use crate::sandbox::store::Dialect;

const KEY_VERSION: &str = "1";
const NOT_FOUND: NestError = NestError::new(StatusCode::NOT_FOUND, "not-found");

/// `/nest/bundle/download/{id}`, which redirects to the file.
pub async fn locate(State(nest): State<Arc<Nest>>, Path(id): Path<String>, uri: Uri) -> Response {
    let request = json!({ "operation": "download", "bundleid": id });
    let call = nest.traffic.begin_call(&request);
    nest.records.lock().signature_is_withheld = call.fault() == Fault::Unsigned;
    if let Some(reply) = call.intercept(&uri) {
        return reply;
    }

    let jar = match call.fault() {
        Fault::Swapped | Fault::Replayed => another_jar(&nest, &id),
        _ => nest.find_jar(&id),
    };
    let Some(jar) = jar else {
        return call.send(NOT_FOUND).await;
    };

    let storage_path = format!("/nest/storage/{id}");
    let reply = match call.fault() {
        // A fault in the bytes skips the redirect, so that it and its `times` need only one
        // request.
        Fault::Unsigned => file(jar, Integrity::Intact),
        Fault::Forged => signed_file(jar, Integrity::Tampered),
        Fault::Swapped | Fault::Replayed | Fault::Endless | Fault::Drip => {
            signed_file(jar, Integrity::Intact)
        }
        Fault::Foreign => {
            let location = format!("{FOREIGN_ORIGIN}{storage_path}");
            redirect(location, &jar, nest.dialect())
        }
        _ => redirect(storage_path, &jar, nest.dialect()),
    };
    call.send(reply).await
}

/// `HEAD /nest/bundle/download/{id}`, by which a client asks for a signature that it did not get.
/// After an unsigned download it is part of that call, and uses up no more of a fault's `times`.
pub async fn describe(State(nest): State<Arc<Nest>>, Path(id): Path<String>, uri: Uri) -> Response {
    let is_withheld = mem::take(&mut nest.records.lock().signature_is_withheld);
    if is_withheld && let Some(jar) = nest.find_jar(&id) {
        return file(jar, Integrity::Intact);
    }
    locate(State(nest), Path(id), uri).await
}

/// `GET /nest/storage/{id}`, which stands for Google Cloud Storage and meets no fault.
pub async fn stored_file(State(nest): State<Arc<Nest>>, Path(id): Path<String>) -> Response {
    let Some(jar) = nest.find_jar(&id) else {
        return NOT_FOUND.into_response();
    };

    match nest.dialect() {
        Dialect::Manual => file(jar, Integrity::Intact),
        Dialect::Client => {
            let signature = signature_headers("X-Goog-Meta-", &jar);
            (signature, file(jar, Integrity::Intact)).into_response()
        }
    }
}

/// `GET /nest/bundle_signature_key/{version}`
pub async fn public_key(
    State(nest): State<Arc<Nest>>,
    Path(version): Path<String>,
    uri: Uri,
) -> Response {
    let call = nest.traffic.begin_uncounted_call();
    if let Some(reply) = call.intercept(&uri) {
        return reply;
    }

    if version != KEY_VERSION {
        return NOT_FOUND.into_response();
    }
    call.add_date(nest.public_key_der.clone().into_response())
}

/// A properly signed bundle that is not the one asked for.
fn another_jar(nest: &Nest, id: &str) -> Option<Jar> {
    let other = nest.built_in.iter().find(|bundle| bundle.id != id)?;
    Some(other.jar.clone())
}

fn redirect(location: String, jar: &Jar, dialect: Dialect) -> Response {
    let location = [(LOCATION, location)];
    match dialect {
        Dialect::Manual => {
            (StatusCode::FOUND, location, signature_headers("", jar)).into_response()
        }
        Dialect::Client => (StatusCode::FOUND, location).into_response(),
    }
}

fn signed_file(jar: Jar, integrity: Integrity) -> Response {
    let signature = signature_headers("", &jar);
    (signature, file(jar, integrity)).into_response()
}

fn file(jar: Jar, integrity: Integrity) -> Response {
    let content_type = [(CONTENT_TYPE, "application/java-archive")];
    let content_length = [(CONTENT_LENGTH, jar.length)];
    (content_type, content_length, jar.into_body(integrity)).into_response()
}

fn signature_headers(prefix: &str, jar: &Jar) -> AppendHeaders<[(String, String); 2]> {
    let signature_name = format!("{prefix}Nest-Bundle-Signature");
    let version_name = format!("{prefix}Nest-Bundle-Signature-Version");
    AppendHeaders([
        (signature_name, jar.signature.clone()),
        (version_name, KEY_VERSION.to_owned()),
    ])
}

//! Publishing: the signed allocation, and the upload that it permits.

use std::io;
use std::sync::Arc;

use axum::Json;
use axum::extract::multipart::{Field, MultipartError};
use axum::extract::{Multipart, Path, State};
use axum::http::header::CONTENT_LENGTH;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use bytes::Bytes;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use sha2::Sha256;
use tokio::io::{AsyncWriteExt, BufWriter};
use tokio::task::spawn_blocking;

use super::jar::Jar;
use super::{API_KEY, API_SECRET, FOREIGN, Nest, refuse};
use crate::sandbox::control::Dialect;
use crate::sandbox::faults::Fault;
use crate::sandbox::wire::{self, Call, field};

const MOST_TICKETS: usize = 256;
const MOST_BUNDLES: usize = 16;

pub async fn allocate(
    State(nest): State<Arc<Nest>>,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let mut request = wire::query(&uri);
    request["operation"] = "allocate".into();
    let call = nest.wire.call(&request);
    if call.fault() == Fault::Down {
        return try_again(nest.records.lock().dialect, &call);
    }
    if let Some(reply) = call.instead(&uri) {
        return reply;
    }
    let host = headers.get("host").and_then(|host| host.to_str().ok());
    let origin = format!("http://{}", host.unwrap_or_default());
    let url = format!(
        "{origin}{}",
        uri.path_and_query().map_or("", |path| path.as_str())
    );
    let origin = if call.fault() == Fault::Foreign {
        FOREIGN
    } else {
        &origin
    };
    let reply = match authenticate(&url, &headers, &body).and_then(|()| ticket(&nest, &request)) {
        Ok(ticket) => Json(
            json!({ "error": "success", "uploadurl": format!("{origin}/nest/upload/{ticket}") }),
        )
        .into_response(),
        Err(refusal) => refusal.into_response(),
    };
    call.send(reply).await
}

pub async fn receive(
    State(nest): State<Arc<Nest>>,
    Path(ticket): Path<String>,
    headers: HeaderMap,
    mut form: Multipart,
) -> Result<StatusCode, ApiError> {
    require_length(&headers)?;
    let _slot = nest.uploads.acquire().await.map_err(io::Error::other)?;
    let claimed = {
        let tickets = &mut nest.records.lock().tickets;
        tickets
            .iter()
            .position(|(each, _)| *each == ticket)
            .and_then(|index| tickets.remove(index))
    };
    let (_, id) = claimed.ok_or(ApiError(StatusCode::NOT_FOUND, "unknown-upload-url"))?;
    let not_one_file = ApiError(StatusCode::BAD_REQUEST, "expected-one-part-named-file");
    let part = form
        .next_field()
        .await?
        .filter(|part| part.name() == Some("file"))
        .ok_or(not_one_file)?;
    let names: Vec<_> = headers.keys().map(|name| name.as_str()).collect();
    let seen = json!({ "filename": part.file_name(), "content_type": part.content_type(), "headers": names });
    let file = spool(part).await?;
    if form.next_field().await?.is_some() {
        return Err(not_one_file);
    }
    let signer = nest.clone();
    let jar = spawn_blocking(move || Jar::sign(file, &signer.key))
        .await
        .map_err(io::Error::from)??;
    let mut records = nest.records.lock();
    records.last_upload = seen;
    records.uploaded.retain(|(each, _)| *each != id);
    if records.uploaded.len() >= MOST_BUNDLES {
        records.uploaded.pop_front();
    }
    records.uploaded.push_back((id, jar));
    Ok(StatusCode::OK)
}

/// A status, and the word for the reply's `error`.
#[derive(Clone, Copy)]
pub struct ApiError(StatusCode, &'static str);

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        refuse(self.0, self.1)
    }
}

impl From<MultipartError> for ApiError {
    fn from(error: MultipartError) -> Self {
        Self(error.status(), "unreadable-upload")
    }
}

impl From<io::Error> for ApiError {
    fn from(error: io::Error) -> Self {
        tracing::warn!("the sandbox cannot keep an upload in the temporary directory: {error}");
        Self(StatusCode::INTERNAL_SERVER_ERROR, "storage-failed")
    }
}

fn try_again(dialect: Dialect, call: &Call) -> Response {
    let seconds = call.plan.retry_after.unwrap_or(1);
    let (error, header) = match dialect {
        Dialect::Manual => ("try-again", "retry-again"),
        Dialect::Client => ("try_again", "retry-after"),
    };
    let body = Json(json!({ "error": error, "seconds": seconds }));
    (StatusCode::SERVICE_UNAVAILABLE, [(header, seconds)], body).into_response()
}

fn require_length(headers: &HeaderMap) -> Result<(), ApiError> {
    headers
        .contains_key(CONTENT_LENGTH)
        .then_some(())
        .ok_or(ApiError(StatusCode::LENGTH_REQUIRED, "length-required"))
}

fn authenticate(url: &str, headers: &HeaderMap, body: &[u8]) -> Result<(), ApiError> {
    require_length(headers)?;
    let verify = || {
        headers.get("nestapikey").filter(|key| *key == API_KEY)?;
        let given = URL_SAFE_NO_PAD
            .decode(headers.get("nestrequestmac")?)
            .ok()?;
        let mac = Hmac::<Sha256>::new_from_slice(&URL_SAFE_NO_PAD.decode(API_SECRET).ok()?).ok()?;
        mac.chain_update(format!("POST{url}{API_KEY}"))
            .chain_update(body)
            .verify_slice(&given)
            .ok()
    };
    verify().ok_or(ApiError(StatusCode::UNAUTHORIZED, "invalid-mac"))
}

fn ticket(nest: &Nest, request: &Value) -> Result<String, ApiError> {
    let fits = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    let id = field(request, "bundleid")
        .filter(|id| id.len() <= 255 && id.contains("-v") && id.bytes().all(fits));
    let id = id
        .ok_or(ApiError(StatusCode::BAD_REQUEST, "invalid-bundle-id"))?
        .to_ascii_lowercase();
    if nest.bundle(&id).is_some() && field(request, "overwrite") != Some("true") {
        return Err(ApiError(StatusCode::CONFLICT, "already-exists"));
    }
    let ticket = hex::encode(rand::random::<[u8; 16]>());
    let tickets = &mut nest.records.lock().tickets;
    if tickets.len() >= MOST_TICKETS {
        tickets.pop_front();
    }
    tickets.push_back((ticket.clone(), id));
    Ok(ticket)
}

async fn spool(mut part: Field<'_>) -> Result<std::fs::File, ApiError> {
    let file = spawn_blocking(tempfile::tempfile)
        .await
        .map_err(io::Error::from)??;
    let mut file = BufWriter::with_capacity(256 << 10, tokio::fs::File::from_std(file));
    while let Some(chunk) = part.chunk().await? {
        file.write_all(&chunk).await?;
    }
    file.flush().await?;
    Ok(file.into_inner().into_std().await)
}

//! Publishing: the signed allocation, and the upload that it permits.

use std::fs::File;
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
use super::release::Release;
use super::{API_KEY, API_SECRET, Bundle, FOREIGN_ORIGIN, Nest, NestError, Records, Ticket};
use crate::sandbox::faults::Fault;
use crate::sandbox::request::{decode_query, field, header};
use crate::sandbox::store::Dialect;
use crate::sandbox::traffic::Call;

const MAX_TICKETS: usize = 256;
const MAX_UPLOADED_BUNDLES: usize = 16;
const BUFFER_BYTES: usize = 256 << 10;
const DEFAULT_RETRY_SECONDS: i64 = 1;

const NO_LENGTH: NestError = NestError::new(StatusCode::LENGTH_REQUIRED, "length-required");
const INVALID_MAC: NestError = NestError::new(StatusCode::UNAUTHORIZED, "invalid-mac");
const INVALID_ID: NestError = NestError::new(StatusCode::BAD_REQUEST, "invalid-bundle-id");
const ALREADY_EXISTS: NestError = NestError::new(StatusCode::CONFLICT, "already-exists");
const ALREADY_PUBLISHED: NestError = NestError::new(StatusCode::CONFLICT, "already_published");
const UNKNOWN_TICKET: NestError = NestError::new(StatusCode::NOT_FOUND, "unknown-upload-url");
const NOT_ONE_FILE: NestError =
    NestError::new(StatusCode::BAD_REQUEST, "expected-one-part-named-file");

/// `POST /nest/bundle/upload/allocate`, which gives a URL that takes one upload.
pub async fn allocate(
    State(nest): State<Arc<Nest>>,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let mut request = decode_query(&uri);
    request["operation"] = "allocate".into();

    let call = nest.traffic.begin_call(&request);
    if call.fault() == Fault::Down {
        return try_again(nest.dialect(), &call);
    }
    if let Some(reply) = call.intercept(&uri) {
        return reply;
    }

    let own_origin = format!("http://{}", header(&headers, "host").unwrap_or_default());
    let path = uri.path_and_query().map_or("", |path| path.as_str());
    if let Err(error) = authenticate(&format!("{own_origin}{path}"), &headers, &body) {
        return call.send(error).await;
    }

    let token = match issue_ticket(&nest, &request) {
        Ok(token) => token,
        Err(error) => return call.send(error).await,
    };

    let upload_origin = match call.fault() {
        Fault::Foreign => FOREIGN_ORIGIN,
        _ => &own_origin,
    };
    let upload_url = format!("{upload_origin}/nest/upload/{token}");
    let reply = json!({ "error": "success", "uploadurl": upload_url });
    call.send(Json(reply)).await
}

/// `POST /nest/upload/{ticket}`, which signs the file and keeps it. It meets no fault.
pub async fn receive(
    State(nest): State<Arc<Nest>>,
    Path(token): Path<String>,
    headers: HeaderMap,
    mut form: Multipart,
) -> Result<StatusCode, NestError> {
    require_length(&headers)?;
    let _slot = nest
        .upload_slots
        .acquire()
        .await
        .map_err(io::Error::other)?;
    let Some(ticket) = nest.records.lock().take_ticket(&token) else {
        return Err(UNKNOWN_TICKET);
    };

    let part = form.next_field().await?.ok_or(NOT_ONE_FILE)?;
    if part.name() != Some("file") {
        return Err(NOT_ONE_FILE);
    }
    let description = describe_upload(&part, &headers);
    let file = write_to_temporary_file(part).await?;
    if form.next_field().await?.is_some() {
        return Err(NOT_ONE_FILE);
    }

    let bundle = Bundle {
        id: ticket.bundle_id,
        jar: sign(nest.clone(), file).await?,
        is_published: false,
    };

    let mut records = nest.records.lock();
    if nest.is_published(&records, &bundle.id) {
        return Err(ALREADY_PUBLISHED);
    }
    records.last_upload = description;
    records.add_bundle(bundle);
    Ok(StatusCode::OK)
}

impl Records {
    fn add_ticket(&mut self, ticket: Ticket) {
        if self.tickets.len() >= MAX_TICKETS {
            self.tickets.pop_front();
        }
        self.tickets.push_back(ticket);
    }

    fn take_ticket(&mut self, token: &str) -> Option<Ticket> {
        let index = self
            .tickets
            .iter()
            .position(|ticket| ticket.token == token)?;
        self.tickets.remove(index)
    }

    fn add_bundle(&mut self, bundle: Bundle) {
        self.uploaded.retain(|earlier| earlier.id != bundle.id);
        if self.uploaded.len() >= MAX_UPLOADED_BUNDLES {
            self.uploaded.pop_front();
        }
        self.uploaded.push_back(bundle);
    }
}

impl From<MultipartError> for NestError {
    fn from(error: MultipartError) -> Self {
        Self::new(error.status(), "unreadable-upload")
    }
}

impl From<io::Error> for NestError {
    fn from(error: io::Error) -> Self {
        tracing::warn!("the sandbox cannot keep an upload in the temporary directory: {error}");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "storage-failed")
    }
}

/// Nest's own form of [`Fault::Down`].
fn try_again(dialect: Dialect, call: &Call) -> Response {
    let seconds = call
        .plan
        .retry_after_seconds
        .unwrap_or(DEFAULT_RETRY_SECONDS);
    let (code, header_name) = match dialect {
        Dialect::Manual => ("try-again", "retry-again"),
        Dialect::Client => ("try_again", "retry-after"),
    };

    let headers = [(header_name, seconds)];
    let body = Json(json!({ "error": code, "seconds": seconds }));
    (StatusCode::SERVICE_UNAVAILABLE, headers, body).into_response()
}

fn require_length(headers: &HeaderMap) -> Result<(), NestError> {
    if !headers.contains_key(CONTENT_LENGTH) {
        return Err(NO_LENGTH);
    }
    Ok(())
}

fn authenticate(url: &str, headers: &HeaderMap, body: &[u8]) -> Result<(), NestError> {
    require_length(headers)?;
    if header(headers, "nestapikey") != Some(API_KEY) {
        return Err(INVALID_MAC);
    }

    let encoded = headers.get("nestrequestmac").ok_or(INVALID_MAC)?;
    let given = URL_SAFE_NO_PAD.decode(encoded).map_err(|_| INVALID_MAC)?;
    let expected = expected_mac(url, body).ok_or(INVALID_MAC)?;
    expected.verify_slice(&given).map_err(|_| INVALID_MAC)
}

fn expected_mac(url: &str, body: &[u8]) -> Option<Hmac<Sha256>> {
    let secret = URL_SAFE_NO_PAD.decode(API_SECRET).ok()?;
    let mut mac = Hmac::<Sha256>::new_from_slice(&secret).ok()?;
    mac.update(format!("POST{url}{API_KEY}").as_bytes());
    mac.update(body);
    Some(mac)
}

/// Permits one upload of the bundle that `request` names, and gives the ticket's token.
fn issue_ticket(nest: &Nest, request: &Value) -> Result<String, NestError> {
    let bundle_id = match field(request, "bundleid") {
        Some(id) if Release::of(id).is_some() => id.to_ascii_lowercase(),
        _ => return Err(INVALID_ID),
    };

    let mut records = nest.records.lock();
    if nest.is_published(&records, &bundle_id) {
        return Err(ALREADY_PUBLISHED);
    }

    let overwrite = field(request, "overwrite") == Some("true");
    let is_uploaded = records.uploaded.iter().any(|bundle| bundle.id == bundle_id);
    if is_uploaded && !overwrite {
        return Err(ALREADY_EXISTS);
    }

    let token = hex::encode(rand::random::<[u8; 16]>());
    records.add_ticket(Ticket {
        token: token.clone(),
        bundle_id,
    });
    Ok(token)
}

fn describe_upload(part: &Field<'_>, headers: &HeaderMap) -> Value {
    let header_names: Vec<_> = headers.keys().map(|name| name.as_str()).collect();
    json!({
        "filename": part.file_name(),
        "content_type": part.content_type(),
        "headers": header_names,
    })
}

async fn write_to_temporary_file(mut part: Field<'_>) -> Result<File, NestError> {
    let file = spawn_blocking(tempfile::tempfile)
        .await
        .map_err(io::Error::from)??;

    let mut writer = BufWriter::with_capacity(BUFFER_BYTES, tokio::fs::File::from_std(file));
    while let Some(chunk) = part.chunk().await? {
        writer.write_all(&chunk).await?;
    }
    writer.flush().await?;

    Ok(writer.into_inner().into_std().await)
}

async fn sign(nest: Arc<Nest>, file: File) -> io::Result<Jar> {
    spawn_blocking(move || Jar::sign(file, &nest.signing_key)).await?
}

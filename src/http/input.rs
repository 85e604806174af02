//! Reading a request, with every fault as a [`ApiError`].

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::HeaderMap;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use futures_util::StreamExt;
use serde::de::DeserializeOwned;

use super::App;
use crate::licensing::{ApiError, ErrorCode};
use crate::model::{Caller, Fields, InvalidInput};

const LARGEST_BODY: usize = 16 * 1024;
const BODY_PATIENCE: Duration = Duration::from_secs(10);

/// A request's query and body.
pub struct Input {
    pub caller: Caller,
    pub query: String,
    body: Vec<u8>,
}

impl Input {
    pub fn fields(&self) -> Result<Fields<'_>, InvalidInput> {
        let mut fields = query_fields(&self.query)?;
        fields.add_body(&self.body)?;
        Ok(fields)
    }

    /// For a form whose secrets must not be taken from a URL.
    pub fn body_fields(&self) -> Result<Fields<'static>, InvalidInput> {
        let mut fields = Fields::default();
        fields.add_body(&self.body)?;
        Ok(fields)
    }
}

pub fn query_fields(query: &str) -> Result<Fields<'_>, InvalidInput> {
    let fields = Fields::from_form(query);
    for private in ["email", "activation_code"] {
        if fields.optional(private)?.is_some() {
            return Err(InvalidInput::field(
                private,
                "must be sent in the body of a POST, since URLs get logged",
            ));
        }
    }
    Ok(fields)
}

impl FromRequest<Arc<App>> for Input {
    type Rejection = ApiError;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, ApiError> {
        let (mut parts, body) = request.into_parts();
        let caller = Caller::from_request_parts(&mut parts, app).await?;
        let body =
            tokio::time::timeout(BODY_PATIENCE.min(app.server.idle_timeout), read(body)).await;
        let body = body.map_err(|_| InvalidInput::body("did not arrive in time"))??;
        Ok(Self {
            caller,
            query: parts.uri.query().unwrap_or_default().to_owned(),
            body,
        })
    }
}

async fn read(body: Body) -> Result<Vec<u8>, ApiError> {
    let too_large = || ApiError::new(ErrorCode::TooLarge, "the body is larger than 16 KiB");
    if body.size_hint().lower() > LARGEST_BODY as u64 {
        return Err(too_large());
    }
    let (mut chunks, mut bytes) = (body.into_data_stream(), Vec::new());
    while let Some(chunk) = chunks.next().await {
        bytes.extend_from_slice(&chunk.map_err(|_| InvalidInput::body("was cut short"))?);
        if bytes.len() > LARGEST_BODY {
            return Err(too_large());
        }
    }
    Ok(bytes)
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        let unplaced = || ApiError::new(ErrorCode::Overloaded, "the request has no client address");
        parts.extensions.get().copied().ok_or_else(unplaced)
    }
}

/// A route's path parameters.
pub struct Segments<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned + Send> FromRequestParts<S> for Segments<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, ApiError> {
        let path = Path::from_request_parts(parts, state).await;
        path.map(|Path(values)| Self(values))
            .map_err(|_| ApiError::new(ErrorCode::InvalidRequest, "the path is not UTF-8"))
    }
}

pub fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme
        .eq_ignore_ascii_case("bearer")
        .then_some(token.trim())
}

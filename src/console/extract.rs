//! The extractors that guard a handler: [`Session`] for a page, and [`Form`] for a change.

use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method};
use axum::response::{IntoResponse, Response};

use super::route::Route;
use super::session::{CSRF_FIELD, Session};
use super::ui::{response, sign_in_form};
use crate::http::App;
use crate::http::admin::AdminToken;
use crate::http::input::Input;
use crate::licensing::{ApiError, ErrorCode};
use crate::model::{Caller, Fields};

impl<S: Sync> FromRequestParts<S> for Session {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Response> {
        if let Some(token) = parts.extensions.get::<Arc<AdminToken>>()
            && let Some(session) = Self::from_cookies(token, &parts.headers)
        {
            return Ok(session);
        }
        Err(ask_to_sign_in(parts))
    }
}

/// The sign-in form, which stands in for whatever was asked for without a session.
fn ask_to_sign_in(request: &Parts) -> Response {
    let home = Route::Overview.path();

    if request.method == Method::POST {
        let detail = "you are signed out, so nothing was changed";
        let error = ApiError::new(ErrorCode::InvalidToken, detail);
        return response::with_error(sign_in_form::page(home, Some(&error)), error);
    }

    if request.uri.path() == home {
        return sign_in_form::page(home, None).into_response();
    }

    let wanted = match request.uri.path_and_query() {
        Some(wanted) => wanted.as_str(),
        None => home,
    };
    let error = ApiError::new(ErrorCode::InvalidToken, "sign in first");
    response::with_error(sign_in_form::page(wanted, None), error)
}

/// A form that a signed-in operator sent from one of our own pages.
pub struct Form {
    pub session: Session,
    pub caller: Caller,
    pub fields: Fields<'static>,
}

impl Form {
    /// One of its fields; empty if it is missing or unreadable.
    pub fn text(&self, name: &str) -> &str {
        text(&self.fields, name)
    }
}

impl FromRequest<Arc<App>> for Form {
    type Rejection = Response;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Response> {
        let (mut parts, body) = request.into_parts();
        let session = Session::from_request_parts(&mut parts, app).await?;
        let is_from_our_site = is_same_origin(&parts.headers);

        let input = Input::from_request(Request::from_parts(parts, body), app)
            .await
            .map_err(|error| response::error_page(&session, error))?;
        let fields = input
            .body_fields()
            .map_err(|invalid| response::error_page(&session, invalid.into()))?;

        if !is_from_our_site || !session.accepts_csrf_token(text(&fields, CSRF_FIELD)) {
            return Err(response::error_page(&session, foreign_form_error()));
        }

        Ok(Self {
            session,
            caller: input.caller,
            fields,
        })
    }
}

/// Whether a request came from one of our own pages, as far as the browser says.
///
/// `SameSite` does not tell one port or subdomain from another, but a browser's own word does.
pub fn is_same_origin(headers: &HeaderMap) -> bool {
    headers
        .get("sec-fetch-site")
        .is_none_or(|site| site == "same-origin" || site == "none")
}

/// The error for a form that is not this session's own.
pub fn foreign_form_error() -> ApiError {
    let detail = "the form came from another site or an earlier sign-in, so nothing was changed; \
        open the page again and repeat it";
    ApiError::new(ErrorCode::ProofRequired, detail)
}

/// A field to show again or to pass on; `None` if it is missing, empty or unreadable.
pub fn optional_text<'a>(fields: &'a Fields, name: &str) -> Option<&'a str> {
    fields.optional(name).ok().flatten()
}

/// As [`optional_text`], but empty in place of `None`.
pub fn text<'a>(fields: &'a Fields, name: &str) -> &'a str {
    optional_text(fields, name).unwrap_or_default()
}

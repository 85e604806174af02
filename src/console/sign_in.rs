//! Signing in with the admin token, and out again.

use std::net::IpAddr;
use std::sync::Arc;

use axum::Extension;
use axum::http::HeaderMap;
use axum::http::header::SET_COOKIE;
use axum::response::{IntoResponse, Redirect, Response};

use super::extract::{self, Form};
use super::route::{self, Route};
use super::session::Session;
use super::ui::{response, sign_in_form};
use crate::http::admin::AdminToken;
use crate::http::input::Input;
use crate::licensing::{ApiError, ErrorCode};

/// `POST /sign-in`: sets the cookie and leads to the page that was wanted, or shows the form again.
pub async fn sign_in(
    Extension(token): Extension<Arc<AdminToken>>,
    headers: HeaderMap,
    input: Input,
) -> Response {
    let fields = input.body_fields().unwrap_or_default();
    let next = extract::text(&fields, "next");
    let presented = extract::optional_text(&fields, "token");

    if let Err(error) = authenticate(&token, presented, &headers, input.caller.address) {
        return response::with_error(sign_in_form::page(next, Some(&error)), error);
    }

    let cookie = Session::begin(&token, &headers);
    let redirect = Redirect::to(route::sign_in_target(next));
    ([(SET_COOKIE, cookie)], redirect).into_response()
}

/// `POST /sign-out`: clears the cookie.
pub async fn sign_out(headers: HeaderMap, _: Form) -> Response {
    let cookie = Session::end(&headers);
    let redirect = Redirect::to(Route::Overview.path());
    ([(SET_COOKIE, cookie)], redirect).into_response()
}

fn authenticate(
    token: &AdminToken,
    presented: Option<&str>,
    headers: &HeaderMap,
    address: IpAddr,
) -> Result<(), ApiError> {
    // This comes first, or another site could use up the operator's guesses.
    if !extract::is_same_origin(headers) {
        return Err(extract::foreign_form_error());
    }

    if presented.is_none() {
        let detail = "enter the admin token";
        return Err(ApiError::new(ErrorCode::InvalidToken, detail));
    }

    token.authenticate(presented, address)
}

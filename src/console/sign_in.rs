//! Signing in with the admin token, and out again.

use std::sync::Arc;

use axum::Extension;
use axum::http::header::SET_COOKIE;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method};
use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};

use super::route;
use super::session::{self, Form, Session};
use super::ui::{layout, parts};
use crate::http::admin::AdminToken;
use crate::http::input::Input;
use crate::licensing::{ApiError, ErrorCode};

/// Stands in for whatever was asked for without a session.
pub fn demand(request: &Parts) -> Response {
    let wanted = request
        .uri
        .path_and_query()
        .map_or("/", |wanted| wanted.as_str());
    if request.method == Method::POST {
        let refusal = ApiError::new(
            ErrorCode::InvalidToken,
            "you are signed out, so nothing was changed",
        );
        layout::refused(page("/", Some(&refusal)), refusal)
    } else if request.uri.path() == "/" {
        page("/", None).into_response()
    } else {
        layout::refused(
            page(wanted, None),
            ApiError::new(ErrorCode::InvalidToken, "sign in first"),
        )
    }
}

pub async fn sign_in(
    Extension(token): Extension<Arc<AdminToken>>,
    headers: HeaderMap,
    input: Input,
) -> Response {
    let fields = input.body_fields().unwrap_or_default();
    let next = session::text(&fields, "next");
    let admitted = match session::text(&fields, "token") {
        // Or another site could use up the operator's guesses.
        _ if !session::is_same_origin(&headers) => Err(session::foreign_form()),
        "" => Err(ApiError::new(
            ErrorCode::InvalidToken,
            "enter the admin token",
        )),
        presented => token.admit(Some(presented), input.caller.address),
    };
    match admitted {
        Ok(()) => (
            [(SET_COOKIE, Session::begin(&token, &headers))],
            Redirect::to(route::sign_in_target(next)),
        )
            .into_response(),
        Err(refusal) => layout::refused(page(next, Some(&refusal)), refusal),
    }
}

pub async fn sign_out(headers: HeaderMap, _: Form) -> Response {
    ([(SET_COOKIE, Session::end(&headers))], Redirect::to("/")).into_response()
}

fn page(next: &str, refusal: Option<&ApiError>) -> Markup {
    let body = html! {
        main.gate {
            p.brand { img src="/icon.svg" alt="" width="28" height="28"; "vendorgate" }
            form.card method="post" action="/sign-in" {
                h1 { "Sign in" }
                @if let Some(refusal) = refusal { (parts::problem(refusal)) }
                (parts::hidden("next", route::sign_in_target(next)))
                label {
                    "Admin token"
                    input type="password" name="token" autocomplete="current-password" required autofocus
                        aria-describedby="token-hint";
                }
                button.primary { "Sign in" }
                p.hint id="token-hint" {
                    "It is " code { "admin.token" } " in the settings. "
                    code { "vendorgate demo" } " prints its own when it starts."
                }
            }
        }
    };
    layout::document("Sign in", body)
}

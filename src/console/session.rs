//! Who is signed in, and whether a form is their own.
//!
//! The cookie is `<expiry>.<random>.<MAC>` and nothing is stored, so any replica can read it.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::HeaderMap;
use axum::http::header::{COOKIE, ORIGIN};
use axum::http::request::Parts;
use axum::response::Response;
use maud::{Markup, html};
use subtle::ConstantTimeEq;

use super::route::Route;
use super::sign_in;
use super::ui::layout;
use crate::http::App;
use crate::http::admin::AdminToken;
use crate::http::input::Input;
use crate::licensing::{ApiError, ErrorCode};
use crate::model::{Caller, Fields, Time};

const NAME: &str = "vendorgate_session";
const LASTS: Duration = Duration::from_secs(12 * 3600);
const FOR_COOKIE: u8 = b'c';
const FOR_FORMS: u8 = b'f';

pub struct Session {
    csrf: String,
}

impl Session {
    /// The `Set-Cookie` value that signs a browser in.
    pub fn begin(token: &AdminToken, request: &HeaderMap) -> String {
        cookie(&issue(token, Time::now()), LASTS, request)
    }

    /// The `Set-Cookie` value that signs it out.
    pub fn end(request: &HeaderMap) -> String {
        cookie("", Duration::ZERO, request)
    }

    /// A form that [`Form`] will accept from this session alone.
    pub fn form(&self, action: Route, content: Markup) -> Markup {
        html! {
            form method="post" action=(action.path()) {
                input type="hidden" name="csrf" value=(self.csrf);
                (content)
            }
        }
    }

    fn read(token: &AdminToken, value: &str, now: Time) -> Option<Self> {
        let (claim, mac) = value.rsplit_once('.')?;
        let expiry: i64 = claim.split_once('.')?.0.parse().ok()?;
        let is_good = same(mac, &token.sign(FOR_COOKIE, claim)) && now.seconds() < expiry;
        is_good.then(|| Self {
            csrf: token.sign(FOR_FORMS, claim),
        })
    }
}

impl<S: Sync> FromRequestParts<S> for Session {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Response> {
        // Other programs on this host may have set cookies, and not in ASCII.
        let pairs = parts
            .headers
            .get_all(COOKIE)
            .iter()
            .flat_map(|line| line.as_bytes().split(|b| *b == b';'));
        let mut values = pairs.filter_map(|pair| {
            str::from_utf8(pair)
                .ok()?
                .trim()
                .strip_prefix(NAME)?
                .strip_prefix('=')
        });
        let token = parts.extensions.get::<Arc<AdminToken>>();
        let session = values.find_map(|value| Self::read(token?, value, Time::now()));
        session.ok_or_else(|| sign_in::demand(parts))
    }
}

/// A form that a signed-in operator sent from one of our own pages.
pub struct Form {
    pub session: Session,
    pub caller: Caller,
    pub fields: Fields<'static>,
}

impl Form {
    /// Empty if it is missing.
    pub fn text(&self, name: &str) -> &str {
        text(&self.fields, name)
    }
}

impl FromRequest<Arc<App>> for Form {
    type Rejection = Response;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Response> {
        let (mut parts, body) = request.into_parts();
        let session = Session::from_request_parts(&mut parts, app).await?;
        let is_ours = is_same_origin(&parts.headers);
        let failed = |refusal| layout::failure(&session, refusal, html! {});
        let input = Input::from_request(Request::from_parts(parts, body), app)
            .await
            .map_err(failed)?;
        let fields = input
            .body_fields()
            .map_err(|invalid| failed(invalid.into()))?;
        if !is_ours || !same(text(&fields, "csrf"), &session.csrf) {
            return Err(failed(foreign_form()));
        }
        Ok(Self {
            session,
            caller: input.caller,
            fields,
        })
    }
}

/// A field to show again or to pass on; empty if it is missing or unreadable.
pub fn text<'a>(fields: &'a Fields, name: &str) -> &'a str {
    fields.optional(name).ok().flatten().unwrap_or_default()
}

/// `SameSite` does not tell one port or subdomain from another, but a browser's own word does.
pub fn is_same_origin(request: &HeaderMap) -> bool {
    request
        .get("sec-fetch-site")
        .is_none_or(|site| site == "same-origin" || site == "none")
}

pub fn foreign_form() -> ApiError {
    let detail = "the form came from another site or an earlier sign-in, so nothing was changed; \
        open the page again and repeat it";
    ApiError::new(ErrorCode::ProofRequired, detail)
}

fn issue(token: &AdminToken, now: Time) -> String {
    let claim = format!(
        "{}.{}",
        (now + LASTS).seconds(),
        hex::encode(rand::random::<[u8; 16]>())
    );
    format!("{claim}.{}", token.sign(FOR_COOKIE, &claim))
}

/// We speak plain HTTP, where a browser would drop a `Secure` cookie, unless a proxy adds TLS.
fn cookie(value: &str, lasts: Duration, request: &HeaderMap) -> String {
    let is_https = |name: &str| {
        request
            .get(name)
            .is_some_and(|value| value.as_bytes().starts_with(b"https"))
    };
    let secure = if is_https(ORIGIN.as_str()) || is_https("x-forwarded-proto") {
        "; Secure"
    } else {
        ""
    };
    format!(
        "{NAME}={value}; Path=/; Max-Age={}; HttpOnly; SameSite=Strict{secure}",
        lasts.as_secs()
    )
}

fn same(a: &str, b: &str) -> bool {
    a.as_bytes().ct_eq(b.as_bytes()).into()
}

#[cfg(test)]
mod tests {
    use secrecy::ExposeSecret;

    use super::*;
    use crate::keys::{Vault, new_storage_key};

    fn token() -> AdminToken {
        AdminToken::new(
            &"weak".into(),
            &Vault::parse(new_storage_key().expose_secret()).unwrap(),
        )
    }

    #[test]
    fn a_cookie_ends_after_twelve_hours() {
        let (token, now) = (token(), Time::now());
        let value = issue(&token, now);
        assert!(Session::read(&token, &value, now + LASTS - Duration::from_secs(1)).is_some());
        assert!(Session::read(&token, &value, now + LASTS).is_none());
    }

    #[test]
    fn the_token_alone_does_not_make_a_cookie() {
        assert!(Session::read(&token(), &issue(&token(), Time::now()), Time::now()).is_none());
    }
}

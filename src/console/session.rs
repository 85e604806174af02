//! The session cookie, and the CSRF token that ties a form to it.
//!
//! The cookie is `<expiry>.<random>.<MAC>` and nothing is stored, so any replica can read it.

use std::time::Duration;

use axum::http::HeaderMap;
use axum::http::header::{COOKIE, ORIGIN};
use subtle::ConstantTimeEq;

use crate::http::admin::AdminToken;
use crate::model::Time;

/// The form field that carries the CSRF token.
pub const CSRF_FIELD: &str = "csrf";

const COOKIE_NAME: &str = "vendorgate_session";
const LIFETIME: Duration = Duration::from_secs(12 * 3600);
const COOKIE_PURPOSE: u8 = b'c';
const CSRF_PURPOSE: u8 = b'f';

/// A signed-in operator. Only a valid cookie makes one.
pub struct Session {
    csrf_token: String,
}

impl Session {
    /// The `Set-Cookie` value that signs a browser in.
    pub fn begin(token: &AdminToken, headers: &HeaderMap) -> String {
        set_cookie(&issue(token, Time::now()), LIFETIME, headers)
    }

    /// The `Set-Cookie` value that signs it out.
    pub fn end(headers: &HeaderMap) -> String {
        set_cookie("", Duration::ZERO, headers)
    }

    /// The session of the first valid cookie in a request's headers.
    pub fn from_cookies(token: &AdminToken, headers: &HeaderMap) -> Option<Self> {
        for line in headers.get_all(COOKIE) {
            // Other programs on this host may have set cookies, and not in ASCII.
            for pair in line.as_bytes().split(|byte| *byte == b';') {
                if let Some(value) = our_cookie_value(pair)
                    && let Some(session) = Self::read(token, value, Time::now())
                {
                    return Some(session);
                }
            }
        }
        None
    }

    /// The token that this session's forms carry.
    pub fn csrf_token(&self) -> &str {
        &self.csrf_token
    }

    /// Whether a form that carries `presented` was drawn for this session.
    pub fn accepts_csrf_token(&self, presented: &str) -> bool {
        constant_time_eq(presented, &self.csrf_token)
    }

    fn read(token: &AdminToken, value: &str, now: Time) -> Option<Self> {
        let (claim, mac) = value.rsplit_once('.')?;
        let (expiry, _random) = claim.split_once('.')?;
        let expiry: i64 = expiry.parse().ok()?;

        let is_signed = constant_time_eq(mac, &token.sign(COOKIE_PURPOSE, claim));
        if !is_signed || now.seconds() >= expiry {
            return None;
        }

        Some(Self {
            csrf_token: token.sign(CSRF_PURPOSE, claim),
        })
    }
}

/// The value of a new cookie.
fn issue(token: &AdminToken, now: Time) -> String {
    let expiry = (now + LIFETIME).seconds();
    let random = hex::encode(rand::random::<[u8; 16]>());
    let claim = format!("{expiry}.{random}");

    let mac = token.sign(COOKIE_PURPOSE, &claim);
    format!("{claim}.{mac}")
}

/// The value in `name=value`, if the name is our cookie's.
fn our_cookie_value(pair: &[u8]) -> Option<&str> {
    let pair = str::from_utf8(pair).ok()?.trim();
    pair.strip_prefix(COOKIE_NAME)?.strip_prefix('=')
}

fn set_cookie(value: &str, lifetime: Duration, headers: &HeaderMap) -> String {
    let max_age = lifetime.as_secs();
    let mut cookie =
        format!("{COOKIE_NAME}={value}; Path=/; Max-Age={max_age}; HttpOnly; SameSite=Strict");

    // We speak plain HTTP, where a browser would drop a `Secure` cookie, unless a proxy adds TLS.
    if says_https(headers, ORIGIN.as_str()) || says_https(headers, "x-forwarded-proto") {
        cookie.push_str("; Secure");
    }
    cookie
}

fn says_https(headers: &HeaderMap, name: &str) -> bool {
    headers
        .get(name)
        .is_some_and(|value| value.as_bytes().starts_with(b"https"))
}

fn constant_time_eq(a: &str, b: &str) -> bool {
    a.as_bytes().ct_eq(b.as_bytes()).into()
}

#[cfg(test)]
mod tests {
    use secrecy::ExposeSecret;

    use super::*;
    use crate::keys::{Vault, new_storage_key};

    fn token() -> AdminToken {
        let vault = Vault::parse(new_storage_key().expose_secret()).unwrap();
        AdminToken::new(&"weak".into(), &vault)
    }

    #[test]
    fn a_cookie_ends_after_twelve_hours() {
        let token = token();
        let now = Time::now();
        let value = issue(&token, now);

        assert!(Session::read(&token, &value, now + LIFETIME - Duration::from_secs(1)).is_some());
        assert!(Session::read(&token, &value, now + LIFETIME).is_none());
    }

    #[test]
    fn the_token_alone_does_not_make_a_cookie() {
        assert!(Session::read(&token(), &issue(&token(), Time::now()), Time::now()).is_none());
    }
}

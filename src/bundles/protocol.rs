//! Nest's request MAC, allocation replies and signature headers, as pure functions.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretSlice, SecretString};
use serde_json::Value;
use sha2::Sha256;

use super::BundleError;
use crate::outbound::{StoreError, StoreErrorKind};
use crate::text;

/// For a reply that says to try again, and does not say when.
const DEFAULT_WAIT: Duration = Duration::from_secs(1);
const MAX_ERROR_CODE_BYTES: usize = 40;

/// The API key and secret that sign a request to Nest.
pub struct Credentials {
    /// As it is sent and signed: base64url with no padding.
    key: SecretString,
    secret: SecretSlice<u8>,
}

/// The bytes of an API key or secret. `None` unless it is base64, and not empty.
pub fn decode_secret(encoded: &SecretString) -> Option<SecretSlice<u8>> {
    let bytes = text::base64(encoded.expose_secret())?;
    if bytes.is_empty() {
        return None;
    }
    Some(bytes.into())
}

impl Credentials {
    pub fn new(key: &SecretSlice<u8>, secret: SecretSlice<u8>) -> Self {
        Self {
            key: URL_SAFE_NO_PAD.encode(key.expose_secret()).into(),
            secret,
        }
    }

    /// The value of the `NestAPIKey` header.
    pub fn key(&self) -> &str {
        self.key.expose_secret()
    }

    /// The value of the `NestRequestMAC` header.
    pub fn mac(&self, method: &str, url: &str, body: &str) -> Option<SecretString> {
        let mut mac = Hmac::<Sha256>::new_from_slice(self.secret.expose_secret()).ok()?;
        for part in [method, url, self.key(), body] {
            mac.update(part.as_bytes());
        }
        Some(URL_SAFE_NO_PAD.encode(mac.finalize().into_bytes()).into())
    }
}

/// Nest's answer to a request for a place to upload to.
pub enum Allocation {
    /// The upload URL, which is all the permission that an upload needs.
    Granted(SecretString),
    TryAgain(Duration),
}

/// What comes before the body of the reply to an allocation.
pub struct ReplyHead {
    pub status: u16,
    /// From `Retry-Again` or `Retry-After`.
    pub wait: Option<Duration>,
    /// What the status alone means, if it is not 200.
    pub error: StoreError,
}

impl Allocation {
    /// Reads the reply to an allocation. A body that is not JSON counts as one with no fields.
    pub fn parse(head: ReplyHead, body: &[u8]) -> Result<Self, BundleError> {
        let status = head.status;
        let body = text::decode(body).unwrap_or_default();
        let reply: Value = serde_json::from_str(&body).unwrap_or_default();
        let code = error_code(&reply);

        if status == 200 && (code.is_empty() || code == "success") {
            let url = reply["uploadurl"].as_str().unwrap_or_default();
            if url.is_empty() {
                let reason = "the allocation's reply has no upload URL";
                return Err(StoreError::unverified(reason).into());
            }
            return Ok(Self::Granted(url.into()));
        }

        let wait = requested_wait(&reply).or(head.wait);
        if status == 503 && (code == "try-again" || wait.is_some()) {
            return Ok(Self::TryAgain(wait.unwrap_or(DEFAULT_WAIT)));
        }

        let says_it_exists = code.contains("already") || code.contains("published");
        if status == 409 || (matches!(status, 200 | 400..=499) && says_it_exists) {
            return Err(BundleError::Conflict);
        }

        if status == 200 || head.error.kind == StoreErrorKind::Rejected {
            return Err(rejection(status, &code).into());
        }
        Err(head.error.into())
    }
}

/// The reply's `error`, in lower case and with dashes. Empty if there is none.
fn error_code(reply: &Value) -> String {
    let code = reply["error"].as_str().unwrap_or_default();
    code.to_ascii_lowercase().replace('_', "-")
}

fn requested_wait(reply: &Value) -> Option<Duration> {
    let seconds = match &reply["seconds"] {
        Value::Number(number) => number.as_f64()?,
        Value::String(text) => text.parse().ok()?,
        _ => return None,
    };
    Duration::try_from_secs_f64(seconds).ok()
}

/// Only a short code is repeated, since anything longer could echo a credential or a signed URL.
fn rejection(status: u16, code: &str) -> StoreError {
    let quoted_code = if is_short_code(code) {
        format!(" and \"{code}\"")
    } else {
        String::new()
    };
    StoreError::rejected(format!(
        "Nest refused the allocation with HTTP {status}{quoted_code}; \
         check `api_key`, `api_secret`, and that they own this package"
    ))
}

fn is_short_code(text: &str) -> bool {
    let is_words = text
        .bytes()
        .all(|byte| matches!(byte, b'a'..=b'z' | b'-' | b' '));
    is_words && (1..=MAX_ERROR_CODE_BYTES).contains(&text.len())
}

/// What Nest says that it signed a download with.
pub struct Signature {
    pub bytes: Vec<u8>,
    pub key_version: u32,
}

impl Signature {
    /// The first whole pair among one reply's headers. A pair that is there must be readable.
    pub fn from_headers<'a>(
        header: impl Fn(&str) -> Option<&'a str>,
    ) -> Result<Option<Self>, StoreError> {
        // Google Cloud Storage puts its prefix before a file's own headers.
        for prefix in ["", "x-goog-meta-"] {
            let Some(encoded) = header(&format!("{prefix}nest-bundle-signature")) else {
                continue;
            };
            let Some(version) = header(&format!("{prefix}nest-bundle-signature-version")) else {
                continue;
            };

            let Some(signature) = Self::parse(encoded, version) else {
                let reason = "the bundle's signature headers cannot be read";
                return Err(StoreError::unverified(reason));
            };
            return Ok(Some(signature));
        }

        Ok(None)
    }

    fn parse(encoded: &str, version: &str) -> Option<Self> {
        Some(Self {
            bytes: text::base64(encoded)?,
            key_version: version.trim().parse().ok()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::providers::vectors;

    fn field<'a>(case: &'a Value, name: &str) -> &'a str {
        case[name].as_str().unwrap()
    }

    fn decode_padded(unpadded: &str) -> SecretSlice<u8> {
        decode_secret(&format!("{unpadded}=").into()).unwrap()
    }

    #[test]
    fn javas_macs_are_reproduced() {
        let vectors = vectors(include_str!("../../tests/vectors/nest.json"));
        let cases = vectors["vectors"].as_array().unwrap();
        assert_eq!(cases.len(), 3);
        for case in cases {
            let key = decode_padded(field(case, "api_key"));
            let secret = decode_padded(field(case, "api_secret"));
            let credentials = Credentials::new(&key, secret);
            assert_eq!(credentials.key(), field(case, "api_key"));
            let mac = credentials
                .mac(
                    field(case, "method"),
                    field(case, "url"),
                    field(case, "body"),
                )
                .unwrap();
            assert_eq!(
                mac.expose_secret(),
                field(case, "mac"),
                "{}",
                field(case, "name")
            );
        }
    }

    #[test]
    fn each_kind_of_allocation_reply_is_told_apart() {
        for (status, wait, body, expected) in [
            (200, None, r#"{"error":"success","uploadurl":"/up"}"#, "/up"),
            (503, Some(9), r#"{"error":"try-again","seconds":2}"#, "2s"),
            (
                503,
                Some(9),
                r#"{"error":"try_again","seconds":-1e400}"#,
                "9s",
            ),
            (503, None, r#"{"error":"try_again"}"#, "1s"),
            (503, None, "<html>", "Gateway"),
            (409, None, "", "Conflict"),
            (400, None, r#"{"error":"ALREADY_PUBLISHED"}"#, "Conflict"),
            (
                200,
                None,
                r#"{"error":"denied","uploadurl":"/up"}"#,
                "Rejected",
            ),
            (200, None, "<html>", "Unverified"),
        ] {
            let error = StoreError::new(StoreErrorKind::Gateway, "");
            let head = ReplyHead {
                status,
                wait: wait.map(Duration::from_secs),
                error,
            };
            let outcome = match Allocation::parse(head, body.as_bytes()) {
                Ok(Allocation::Granted(url)) => url.expose_secret().to_owned(),
                Ok(Allocation::TryAgain(wait)) => format!("{wait:?}"),
                Err(BundleError::Store(error)) => format!("{:?}", error.kind),
                Err(other) => format!("{other:?}"),
            };
            assert_eq!(outcome, expected, "{body}");
        }
    }
}

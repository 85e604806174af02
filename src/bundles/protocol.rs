//! Nest's request MAC, allocation replies, errors and signature headers, as pure functions.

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

/// For a reply that says to try again, and names no wait or a shorter one.
const MIN_WAIT: Duration = Duration::from_secs(1);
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

/// A reply from Nest whose body, if it has one, is a JSON message and not a file.
pub struct Message {
    pub status: u16,
    /// From `Retry-Again` and `Retry-After`, in that order.
    pub waits: [Option<Duration>; 2],
    /// What the status alone means, if it is not 200.
    pub error: StoreError,
    /// A body that is not JSON counts as one with no fields.
    pub body: Value,
}

impl Allocation {
    /// Reads the reply to an allocation.
    pub fn parse(message: Message) -> Result<Self, BundleError> {
        let code = message.code();

        if message.status == 200 && (code.is_empty() || code == "success") {
            let url = message.body["uploadurl"].as_str().unwrap_or_default();
            if url.is_empty() {
                let reason = "the allocation's reply has no upload URL";
                return Err(StoreError::unverified(reason).into());
            }
            return Ok(Self::Granted(url.into()));
        }

        let names_a_wait = message.waits().next().is_some();
        if message.status == 503 && (code == "try-again" || names_a_wait) {
            let wait = message.waits().find(|wait| *wait >= MIN_WAIT);
            return Ok(Self::TryAgain(wait.unwrap_or(MIN_WAIT)));
        }

        if let Some(conflict) = message.conflict() {
            return Err(conflict);
        }

        let mut error = message.into_store_error("the allocation");
        if error.kind == StoreErrorKind::Rejected {
            error.reason += "; check `api_key`, `api_secret`, and that they own this package";
        }
        Err(error.into())
    }
}

impl Message {
    pub fn parse_body(body: &[u8]) -> Value {
        let text = text::decode(body).unwrap_or_default();
        serde_json::from_str(&text).unwrap_or_default()
    }

    /// Why an upload was not taken.
    pub fn into_upload_error(self) -> BundleError {
        match self.conflict() {
            Some(conflict) => conflict,
            None => self.into_store_error("the upload").into(),
        }
    }

    /// Why a download gave no bundle.
    pub fn into_download_error(self) -> BundleError {
        match (self.status, self.code().as_str()) {
            (_, "version-unpublished") => BundleError::Unpublished,
            (_, "bundle-not-found") | (404 | 410, _) => BundleError::NotFound,
            _ => self.into_store_error("the download").into(),
        }
    }

    /// The error that the status means, with Nest's own code in its reason. A 200 that has a code
    /// is a refusal.
    pub fn into_store_error(self, request: &str) -> StoreError {
        let status = self.status;
        let code = self.code();

        let mut reason = format!("Nest answered {request} with HTTP {status}");
        // Anything longer could echo a credential or a signed URL.
        if is_short_code(&code) {
            reason += &format!(" and \"{code}\"");
        }

        if status == 200 && !code.is_empty() {
            return StoreError::rejected(reason);
        }
        StoreError {
            reason,
            ..self.error
        }
    }

    /// `None` unless it says that the bundle, or its published version, is in the way.
    fn conflict(&self) -> Option<BundleError> {
        match (self.status, self.code().as_str()) {
            (_, "already-published") => Some(BundleError::AlreadyPublished),
            // Nest has these codes too, and neither is about a bundle that exists.
            (_, "already-claimed" | "version-unpublished") => None,
            (_, "already-exists") | (409, _) => Some(BundleError::Conflict),
            _ => None,
        }
    }

    /// The body's `error`, in lower case and with dashes. Empty if there is none.
    fn code(&self) -> String {
        let code = self.body["error"].as_str().unwrap_or_default();
        code.to_ascii_lowercase().replace('_', "-")
    }

    /// The body's `seconds`, and then the headers' waits.
    fn waits(&self) -> impl Iterator<Item = Duration> {
        let in_body = requested_wait(&self.body);
        in_body.into_iter().chain(self.waits.into_iter().flatten())
    }
}

fn requested_wait(reply: &Value) -> Option<Duration> {
    let seconds = match &reply["seconds"] {
        Value::Number(number) => number.as_f64()?,
        Value::String(text) => text.parse().ok()?,
        _ => return None,
    };
    Duration::try_from_secs_f64(seconds).ok()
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
            (503, Some(2), r#"{"error":"try_again","seconds":0}"#, "2s"),
            (
                503,
                Some(0),
                r#"{"error":"try_again","seconds":0.01}"#,
                "1s",
            ),
            (503, Some(0), "", "1s"),
            (503, None, "<html>", "Gateway"),
            (409, None, "", "Conflict"),
            (
                400,
                None,
                r#"{"error":"ALREADY_PUBLISHED"}"#,
                "AlreadyPublished",
            ),
            (200, None, r#"{"error":"already_exists"}"#, "Conflict"),
            (200, None, r#"{"error":"version_unpublished"}"#, "Rejected"),
            (200, None, r#"{"error":"already_claimed"}"#, "Rejected"),
            (
                200,
                None,
                r#"{"error":"denied","uploadurl":"/up"}"#,
                "Rejected",
            ),
            (200, None, "<html>", "Unverified"),
        ] {
            let error = StoreError::new(StoreErrorKind::Gateway, "");
            let message = Message {
                status,
                waits: [None, wait.map(Duration::from_secs)],
                error,
                body: Message::parse_body(body.as_bytes()),
            };
            let outcome = match Allocation::parse(message) {
                Ok(Allocation::Granted(url)) => url.expose_secret().to_owned(),
                Ok(Allocation::TryAgain(wait)) => format!("{wait:?}"),
                Err(BundleError::Store(error)) => format!("{:?}", error.kind),
                Err(other) => format!("{other:?}"),
            };
            assert_eq!(outcome, expected, "{body}");
        }
    }
}

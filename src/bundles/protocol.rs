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

pub struct Credentials {
    /// As it is sent and signed: base64url with no padding.
    key: SecretString,
    secret: SecretSlice<u8>,
}

pub fn decode_secret(text: &SecretString) -> Option<SecretSlice<u8>> {
    text::base64(text.expose_secret())
        .filter(|bytes| !bytes.is_empty())
        .map(SecretSlice::from)
}

impl Credentials {
    pub fn new(key: &SecretSlice<u8>, secret: SecretSlice<u8>) -> Self {
        Self {
            key: URL_SAFE_NO_PAD.encode(key.expose_secret()).into(),
            secret,
        }
    }

    pub fn key(&self) -> &str {
        self.key.expose_secret()
    }

    /// The value of the `NestRequestMAC` header.
    pub fn mac(&self, method: &str, url: &str, body: &str) -> Option<SecretString> {
        let mac = Hmac::<Sha256>::new_from_slice(self.secret.expose_secret()).ok()?;
        let mac = [method, url, self.key(), body]
            .into_iter()
            .fold(mac, Mac::chain_update);
        Some(URL_SAFE_NO_PAD.encode(mac.finalize().into_bytes()).into())
    }
}

pub enum Allocation {
    /// The upload URL, which is all the permission that an upload needs.
    Granted(SecretString),
    TryAgain(Duration),
}

/// What comes before the body of the reply to an allocation.
pub struct Head {
    pub status: u16,
    /// From `Retry-Again` or `Retry-After`.
    pub wait: Option<Duration>,
    /// What the status alone means, if it is not 200.
    pub refusal: StoreError,
}

impl Allocation {
    pub fn parse(head: Head, body: &[u8]) -> Result<Self, BundleError> {
        let reply: Value =
            serde_json::from_str(&text::decode(body).unwrap_or_default()).unwrap_or_default();
        let error = reply["error"]
            .as_str()
            .unwrap_or_default()
            .to_ascii_lowercase()
            .replace('_', "-");
        let seconds = reply["seconds"]
            .as_f64()
            .or_else(|| reply["seconds"].as_str()?.parse().ok());
        let wait = seconds
            .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
            .or(head.wait);
        let says_taken = ["already", "published"]
            .iter()
            .any(|word| error.contains(word));
        match (head.status, reply["uploadurl"].as_str()) {
            (200, Some(url)) if !url.is_empty() && matches!(&*error, "" | "success") => {
                Ok(Self::Granted(url.into()))
            }
            (503, _) if error == "try-again" || wait.is_some() => {
                Ok(Self::TryAgain(wait.unwrap_or(Duration::from_secs(1))))
            }
            (409, _) => Err(BundleError::Conflict),
            (200 | 400..=499, _) if says_taken => Err(BundleError::Conflict),
            (200, _) if matches!(&*error, "" | "success") => {
                Err(StoreError::unverified("the allocation's reply has no upload URL").into())
            }
            (status, _) if status == 200 || head.refusal.kind == StoreErrorKind::Rejected => {
                Err(rejection(status, &error).into())
            }
            _ => Err(head.refusal.into()),
        }
    }
}

/// Only a short code is repeated, since anything longer could echo a credential or a signed URL.
fn rejection(status: u16, error: &str) -> StoreError {
    let is_code = (1..=40).contains(&error.len())
        && error
            .bytes()
            .all(|byte| matches!(byte, b'a'..=b'z' | b'-' | b' '));
    let words = if is_code {
        format!(" and \"{error}\"")
    } else {
        String::new()
    };
    StoreError::rejected(format!(
        "Nest refused the allocation with HTTP {status}{words}; check `api_key`, `api_secret`, and that they own this package"
    ))
}

/// What Nest says that it signed a download with.
pub struct Signature {
    pub bytes: Vec<u8>,
    pub key_version: u32,
}

impl Signature {
    /// The first whole pair among one reply's headers. A pair that is there must be readable.
    pub fn find<'a>(header: impl Fn(&str) -> Option<&'a str>) -> Result<Option<Self>, StoreError> {
        let pair = ["", "x-goog-meta-"].into_iter().find_map(|prefix| {
            let get = |suffix| header(&format!("{prefix}nest-bundle-signature{suffix}"));
            get("").zip(get("-version"))
        });
        let parse = |(bytes, version): (&str, &str)| {
            let signature = text::base64(bytes).zip(version.trim().parse().ok());
            let signature = signature.map(|(bytes, key_version)| Self { bytes, key_version });
            signature.ok_or_else(|| {
                StoreError::unverified("the bundle's signature headers cannot be read")
            })
        };
        pair.map(parse).transpose()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::providers::vectors;

    #[test]
    fn javas_macs_are_reproduced() {
        let vectors = vectors(include_str!("../../tests/vectors/nest.json"));
        let cases = vectors["vectors"].as_array().unwrap();
        assert_eq!(cases.len(), 3);
        for case in cases {
            let field = |name: &str| case[name].as_str().unwrap();
            let decoded = |name| decode_secret(&format!("{}=", field(name)).into()).unwrap();
            let credentials = Credentials::new(&decoded("api_key"), decoded("api_secret"));
            assert_eq!(credentials.key(), field("api_key"));
            let mac = credentials
                .mac(field("method"), field("url"), field("body"))
                .unwrap();
            assert_eq!(mac.expose_secret(), field("mac"), "{}", field("name"));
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
            let refusal = StoreError::new(StoreErrorKind::Gateway, "");
            let head = Head {
                status,
                wait: wait.map(Duration::from_secs),
                refusal,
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

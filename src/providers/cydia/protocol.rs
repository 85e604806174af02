//! Cydia's signed forms, as pure functions.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use sha1::Sha1;

use crate::model::Status;
use crate::outbound::StoreError;
use crate::providers::Verified;
use crate::telemetry::EXPLAIN;
use crate::text;

const MOST_FIELDS: usize = 64;

/// The vendor's secret, which signs requests and replies alike.
pub struct Key {
    mac: Hmac<Sha1>,
    secret: SecretString,
}

/// The text that is signed: the fields sorted and form-encoded.
pub fn canonical<'a>(fields: impl Iterator<Item = (&'a str, &'a str)>) -> String {
    let mut fields: Vec<_> = fields.collect();
    fields.sort_unstable();
    let form = form_urlencoded::Serializer::new(String::with_capacity(320))
        .extend_pairs(fields)
        .finish();
    // Cydia's reference client escapes the asterisk, and the web's form encoding does not.
    if form.contains('*') {
        form.replace('*', "%2A")
    } else {
        form
    }
}

impl Key {
    pub fn new(secret: SecretString) -> Option<Self> {
        Some(Self {
            mac: Hmac::new_from_slice(secret.expose_secret().as_bytes()).ok()?,
            secret,
        })
    }

    /// Appends the signature to a [`canonical`] text.
    pub fn signed(&self, mut text: String) -> String {
        let signature = self.mac.clone().chain_update(&text).finalize().into_bytes();
        text.push_str("&signature=");
        URL_SAFE_NO_PAD.encode_string(signature, &mut text);
        text
    }

    /// Reads the reply to the request that carried `nonce`.
    pub fn verify(&self, body: &[u8], nonce: &str) -> Result<Verified, StoreError> {
        let reply = Form::parse(body)?;
        let signed = self.has_signed(&reply);
        if let Some(error) = reply.get("error") {
            return Err(self.rejection(error));
        }
        if !signed {
            // Errors about the vendor come unsigned.
            if let (Some("error"), None) = (reply.get("state"), reply.get("signature")) {
                return Err(self.rejection(reply.get("message").unwrap_or_default()));
            }
            return Err(StoreError::unverified(
                "the reply's signature is missing or wrong",
            ));
        }
        if reply.get("state") == Some("error") {
            // Cydia signed it with our secret, so the trouble is not in our credentials.
            let message = self.redact(reply.get("message").unwrap_or_default());
            return Err(StoreError::rejected(format!(
                "Cydia reports an error: \"{message}\""
            )));
        }
        if reply.get("nonce") != Some(nonce) {
            return Err(StoreError::unverified(
                "the reply does not carry this request's nonce",
            ));
        }
        tracing::debug!(target: EXPLAIN, "the reply's signature and nonce are good");
        let status = match reply.get("state") {
            Some("completed") => Status::Active,
            Some("pending") => Status::Pending,
            Some("failed") => Status::PaymentFailed,
            Some("reversed") => Status::Refunded,
            // Our own request, sent back to us, is signed and has the nonce too, but has more fields.
            None if reply.0.len() == 2 => return Ok(Verified::new(Status::NotPurchased, None)),
            _ => return Err(StoreError::unverified("the reply has no known `state`")),
        };
        let reason = match (reply.get("state").unwrap_or_default(), reply.get("message")) {
            (state, Some(message)) => format!("{state}: {}", self.redact(message)),
            (state, None) => state.to_owned(),
        };
        Ok(Verified::new(status, Some(reason)))
    }

    /// The server's escaping is unknown, so the pairs are tried as they came and then re-encoded.
    fn has_signed(&self, reply: &Form) -> bool {
        let signature = reply
            .get("signature")
            .map(|signature| signature.trim_end_matches('='));
        let Some(Ok(signature)) = signature.map(|signature| URL_SAFE_NO_PAD.decode(signature))
        else {
            return false;
        };
        let signs = |text: &str| {
            self.mac
                .clone()
                .chain_update(text)
                .verify_slice(&signature)
                .is_ok()
        };
        let fields = || reply.0.iter().filter(|field| field.name != "signature");
        signs(
            &fields()
                .map(|field| field.raw)
                .collect::<Vec<_>>()
                .join("&"),
        ) || signs(&canonical(
            fields().map(|field| (&*field.name, &*field.value)),
        ))
    }

    fn rejection(&self, error: &str) -> StoreError {
        let advice = match error {
            _ if error.contains("vendor") => "; check `vendor`",
            _ if error.contains("signature") => "; check `secret`, and this machine's clock",
            _ if error.contains("timestamp") => "; set this machine's clock",
            _ if error.contains("product") => "; check the product's `package` or `product`",
            _ => "; check `vendor`, `secret` and this machine's clock",
        };
        StoreError::rejected(format!("Cydia says \"{}\"{advice}", self.redact(error)))
    }

    fn redact(&self, words: &str) -> String {
        text::redact(words, &[self.secret.expose_secret()])
    }
}

/// A reply's fields, sorted by name, with no name twice.
struct Form<'a>(Vec<Field<'a>>);

struct Field<'a> {
    name: Cow<'a, str>,
    value: Cow<'a, str>,
    raw: &'a str,
}

impl<'a> Form<'a> {
    fn parse(body: &'a [u8]) -> Result<Self, StoreError> {
        let field = |raw: &'a str| {
            let (name, value) = form_urlencoded::parse(raw.as_bytes())
                .next()
                .filter(|_| raw.contains('='))?;
            Some(Field { name, value, raw })
        };
        let body = str::from_utf8(body)
            .unwrap_or_default()
            .trim_end_matches(['\r', '\n']);
        let fields: Option<Vec<_>> = body.split('&').take(MOST_FIELDS + 1).map(field).collect();
        let Some(mut fields) = fields.filter(|fields| fields.len() <= MOST_FIELDS) else {
            return Err(StoreError::unverified("the reply is not a form"));
        };
        fields.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        if fields.array_windows().any(|[a, b]| a.name == b.name) {
            return Err(StoreError::unverified("the reply repeats a field"));
        }
        Ok(Self(fields))
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0
            .iter()
            .find(|field| field.name == name)
            .map(|field| &*field.value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::outbound::StoreErrorKind;
    use crate::providers::vectors;

    const VECTORS: &str = include_str!("../../../tests/vectors/cydia.json");

    fn key() -> Key {
        Key::new(vectors(VECTORS)["secret"].as_str().unwrap().into()).unwrap()
    }

    fn outcome(reply: &str, nonce: &str) -> Result<Status, StoreErrorKind> {
        key()
            .verify(reply.as_bytes(), nonce)
            .map(|reply| reply.0.status)
            .map_err(|error| error.kind)
    }

    #[test]
    fn the_manuals_request_is_reproduced() {
        let request = &vectors(VECTORS)["request"];
        let (text, signature) = (
            request["signed_text"].as_str().unwrap(),
            request["signature"].as_str().unwrap(),
        );
        let shuffled = text.rsplit('&').map(|pair| pair.split_once('=').unwrap());
        assert_eq!(
            key().signed(canonical(shuffled)),
            format!("{text}&signature={signature}")
        );
    }

    #[test]
    fn the_manuals_replies_are_read() {
        let replies = &vectors(VECTORS)["replies"];
        for (name, expected) in [
            ("completed", Ok(Status::Active)),
            ("not_found", Ok(Status::NotPurchased)),
            ("error", Err(StoreErrorKind::Rejected)),
        ] {
            let reply = replies[name].as_str().unwrap();
            assert!(
                key().has_signed(&Form::parse(reply.as_bytes()).unwrap()),
                "{name}"
            );
            assert_eq!(outcome(&format!("{reply}\r\n"), "1234585489"), expected);
        }
    }

    #[test]
    fn the_reference_clients_escaping_is_used() {
        assert_eq!(
            canonical([("version", "1~a*b c/é")].into_iter()),
            "version=1%7Ea%2Ab+c%2F%C3%A9"
        );
    }

    #[test]
    fn either_escaping_of_a_reply_verifies() {
        let as_sent = key().signed("message=a%20b~&nonce=1&state=pending".to_owned());
        let re_encoded = key()
            .signed("message=a+b%7E&nonce=1&state=pending".to_owned())
            .replace("+b%7E", "%20b~");
        assert_eq!(outcome(&as_sent, "1"), Ok(Status::Pending));
        assert_eq!(outcome(&re_encoded, "1"), Ok(Status::Pending));
    }

    #[test]
    fn a_signed_reply_that_is_not_a_plain_answer_is_no_verdict() {
        for (text, failure) in [
            ("nonce=2&state=completed", StoreErrorKind::Unverified),
            ("state=completed", StoreErrorKind::Unverified),
            (
                "nonce=1&state=completed&state=reversed",
                StoreErrorKind::Unverified,
            ),
            ("nonce=1&state=gifted", StoreErrorKind::Unverified),
            ("nonce=1&payment=11", StoreErrorKind::Unverified),
            (
                "message=try+later&nonce=1&state=error",
                StoreErrorKind::Rejected,
            ),
        ] {
            assert_eq!(
                outcome(&key().signed(text.to_owned()), "1"),
                Err(failure),
                "{text}"
            );
        }
    }
}

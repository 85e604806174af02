//! Cydia's signed forms, as pure functions.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use sha1::Sha1;

use crate::model::Status;
use crate::outbound::StoreError;
use crate::providers::{StoreAnswer, Verified};
use crate::telemetry::EXPLAIN;
use crate::text;

const MAX_FIELDS: usize = 64;
/// The fields of a reply by which support can find the payment.
const PAYMENT_FIELDS: [&str; 3] = ["payment", "provider", "status"];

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
        let signature = self.mac_of(&text).finalize().into_bytes();
        text.push_str("&signature=");
        URL_SAFE_NO_PAD.encode_string(signature, &mut text);
        text
    }

    /// Verifies the reply to the request that carried `nonce`, and reads what it says.
    pub fn verify_reply(&self, body: &[u8], nonce: &str) -> Result<Verified, StoreError> {
        let reply = Form::parse(body)?;
        if let Some(rejection) = self.rejection(&reply) {
            return Err(rejection);
        }
        if !self.has_signed(&reply) {
            return Err(StoreError::unverified(
                "the reply's signature is missing or wrong",
            ));
        }
        if reply.get("nonce") != Some(nonce) {
            return Err(StoreError::unverified(
                "the reply does not carry this request's nonce",
            ));
        }

        tracing::debug!(target: EXPLAIN, "the reply's signature and nonce are good");
        self.answer(&reply).map(Verified::new)
    }

    /// Cydia's error in the body of a failed request, if there is one.
    pub fn error_in(&self, body: &[u8]) -> Option<StoreError> {
        self.rejection(&Form::parse(body).ok()?)
    }

    /// What a reply says, once it is known to be Cydia's own.
    fn answer(&self, reply: &Form) -> Result<StoreAnswer, StoreError> {
        let status = match reply.get("state") {
            Some("completed") => Status::Active,
            Some("pending") => Status::Pending,
            Some("failed") => Status::PaymentFailed,
            Some("reversed") => Status::Refunded,
            // Only `nonce` and `signature`. Our own request, sent back to us, has those too, but
            // it has more.
            None if reply.0.len() == 2 => {
                return Ok(StoreAnswer::plain(Status::NotPurchased, None));
            }
            None => return Err(StoreError::unverified("the reply has no `state`")),
            Some(_) => {
                return Err(StoreError::unverified(format!(
                    "the reply has no known `state`; Cydia says \"{}\"",
                    self.reason(reply)
                )));
            }
        };
        Ok(StoreAnswer::plain(status, Some(self.reason(reply))))
    }

    /// The state, the message and the payment, for the operator.
    fn reason(&self, reply: &Form) -> String {
        let mut reason = self.redact(reply.get("state").unwrap_or_default());
        if let Some(message) = reply.get("message") {
            reason = format!("{reason}: {}", self.redact(message));
        }
        reason + &self.payment_note(reply)
    }

    /// Such as ` (payment 11, provider Amazon)`, or nothing if the reply names no payment.
    fn payment_note(&self, reply: &Form) -> String {
        let mut parts = Vec::new();
        for name in PAYMENT_FIELDS {
            if let Some(value) = reply.get(name).filter(|value| !value.is_empty()) {
                parts.push(format!("{name} {value}"));
            }
        }

        if parts.is_empty() {
            return String::new();
        }
        format!(" ({})", self.redact(&parts.join(", ")))
    }

    /// The server's escaping is unknown, so the pairs are tried as they came and then re-encoded.
    fn has_signed(&self, reply: &Form) -> bool {
        let Some(signature) = reply.signature() else {
            return false;
        };

        let as_sent: Vec<_> = reply.signed_fields().map(|field| field.raw).collect();
        if self.signs(&as_sent.join("&"), &signature) {
            return true;
        }

        let decoded = reply
            .signed_fields()
            .map(|field| (&*field.name, &*field.value));
        self.signs(&canonical(decoded), &signature)
    }

    fn signs(&self, text: &str, signature: &[u8]) -> bool {
        self.mac_of(text).verify_slice(signature).is_ok()
    }

    fn mac_of(&self, text: &str) -> Hmac<Sha1> {
        self.mac.clone().chain_update(text)
    }

    /// The reply's error, with advice on what to change. It needs no good signature: errors about
    /// the vendor come unsigned, and with a wrong secret we cannot verify the others.
    fn rejection(&self, reply: &Form) -> Option<StoreError> {
        let error = reply.error()?;
        let advice = match error {
            _ if error.contains("vendor") => "; check `vendor`",
            _ if error.contains("signature") => "; check `secret`, and this machine's clock",
            _ if error.contains("timestamp") => "; set this machine's clock",
            _ if error.contains("product") => "; check the product's `package` or `product`",
            // Cydia signed it with our secret, so the trouble is not in our credentials.
            _ if self.has_signed(reply) => "",
            _ => "; check `vendor`, `secret` and this machine's clock",
        };

        let words = self.redact(error);
        let payment = self.payment_note(reply);
        Some(StoreError::rejected(format!(
            "Cydia says \"{words}\"{payment}{advice}"
        )))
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
        let body = str::from_utf8(body)
            .unwrap_or_default()
            .trim_end_matches(['\r', '\n']);
        let mut fields = Vec::new();
        for raw in body.split('&') {
            match Field::parse(raw) {
                Some(field) if fields.len() < MAX_FIELDS => fields.push(field),
                _ => return Err(StoreError::unverified("the reply is not a form")),
            }
        }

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

    /// The words of an error, which comes as `error`, or as `state=error` with a `message`.
    fn error(&self) -> Option<&str> {
        if let Some(error) = self.get("error") {
            return Some(error);
        }
        let is_error = self.get("state") == Some("error");
        is_error.then(|| self.get("message").unwrap_or_default())
    }

    fn signature(&self) -> Option<Vec<u8>> {
        let unpadded = self.get("signature")?.trim_end_matches('=');
        URL_SAFE_NO_PAD.decode(unpadded).ok()
    }

    fn signed_fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.0.iter().filter(|field| field.name != "signature")
    }
}

impl<'a> Field<'a> {
    fn parse(raw: &'a str) -> Option<Self> {
        if !raw.contains('=') {
            return None;
        }
        let (name, value) = form_urlencoded::parse(raw.as_bytes()).next()?;
        Some(Self { name, value, raw })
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
            .verify_reply(reply.as_bytes(), nonce)
            .map(|reply| reply.into_answer().status)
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

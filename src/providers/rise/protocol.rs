//! Rise's replies, dates and signatures, as pure functions.

use std::collections::BTreeMap;

use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use serde_json::Value;
use sha1::{Digest, Sha1};
use subtle::ConstantTimeEq;

use crate::model::{InvalidInput, Status, Time};
use crate::outbound::StoreError;
use crate::providers::{BadProof, StoreAnswer, Term, Verified};
use crate::telemetry::{self, EXPLAIN};
use crate::text;

/// A `Date` header is in whole seconds and takes time to arrive, so this much says nothing.
const CLOCK_NOISE_SECONDS: u64 = 2;

/// Verifies Rise's replies and proofs about one product.
pub struct Verifier {
    pub code: String,
    /// Without one, a yes rests on TLS alone.
    pub server: Option<Server>,
    /// More servers, whose signatures are passed on to the app.
    pub others: Vec<String>,
    /// The error messages that mean a no.
    pub denials: Vec<String>,
}

/// Our server as Rise knows it, and the key that Rise signs for it with.
#[derive(Clone)]
pub struct Server {
    pub id: String,
    pub key: SecretString,
}

/// Our time when a reply came, and how far Rise's was from it.
#[derive(Clone, Copy, Default)]
pub struct Clocks {
    pub now: Time,
    /// By the reply's `Date` header, and zero if it has none.
    pub store_seconds_ahead: i64,
}

/// Only `authorized` must have its type, so that an odd field does not spoil the others.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Reply {
    authorized: Option<bool>,
    expiry: Value,
    expiry_time: Value,
    signatures: Value,
    error: Value,
    errors: Value,
}

impl Reply {
    fn parse(body: &[u8]) -> Option<Self> {
        let body = text::decode(body).ok()?;
        // Serde would also read a struct from an array.
        if !body.trim_start().starts_with('{') {
            return None;
        }
        serde_json::from_str(&body).ok()
    }

    /// The expiry as Rise wrote it, under either of its names.
    fn written_expiry(&self) -> Option<&str> {
        [&self.expiry, &self.expiry_time]
            .into_iter()
            .filter_map(Value::as_str)
            .find(|written| !written.is_empty())
    }

    /// By server id.
    fn signatures(&self) -> BTreeMap<String, String> {
        let mut signatures = BTreeMap::new();
        for entry in self.signatures.as_array().into_iter().flatten() {
            if let (Some(id), Some(value)) = (entry["serverId"].as_str(), entry["value"].as_str()) {
                signatures.insert(id.to_owned(), value.to_owned());
            }
        }
        signatures
    }

    /// The message of `error` and of each of `errors`. It is empty for an error that has none.
    fn error_messages(&self) -> Vec<&str> {
        let mut errors = vec![&self.error];
        match &self.errors {
            Value::Array(list) => errors.extend(list),
            other => errors.push(other),
        }

        let mut messages = Vec::new();
        for error in errors.into_iter().filter(|error| !error.is_null()) {
            let message = error.get("message").unwrap_or(error);
            messages.push(message.as_str().unwrap_or_default().trim());
        }
        messages
    }
}

impl Clocks {
    /// Whether an expiry has passed must not depend on whose clock is asked.
    fn check_agreement(self, expiry: Time) -> Result<(), StoreError> {
        let seconds_off = self.store_seconds_ahead.unsigned_abs();
        let micros_ahead = self.store_seconds_ahead.saturating_mul(1_000_000);
        let store_now = Time::from_micros(self.now.micros().saturating_add(micros_ahead));
        if seconds_off <= CLOCK_NOISE_SECONDS || (self.now < expiry) == (store_now < expiry) {
            return Ok(());
        }

        Err(StoreError::unverified(format!(
            "this machine's clock is {seconds_off} s off Rise's, so they disagree on whether \
             {expiry} has passed; set the clock by NTP"
        )))
    }
}

impl Verifier {
    /// Every server to get a signature for.
    pub fn servers(&self) -> Vec<&str> {
        let ours = self.server.as_ref().map(|server| server.id.as_str());
        let others = self
            .others
            .iter()
            .map(String::as_str)
            .filter(|id| Some(*id) != ours);
        ours.into_iter().chain(others).collect()
    }

    /// Reads Rise's reply to a question about `device`.
    pub fn verify(
        &self,
        body: &[u8],
        device: &str,
        clocks: Clocks,
    ) -> Result<Verified, StoreError> {
        let reply = Reply::parse(body).unwrap_or_default();
        let answer = match reply.authorized {
            Some(true) => self.authorization(&reply, device, clocks)?,
            Some(false) => self.denial(&reply)?,
            None => return Err(self.unreadable(&reply)),
        };
        Ok(Verified::new(answer))
    }

    /// The error messages in the body of a failed request, fit for the log.
    pub fn error_words(&self, body: &[u8]) -> Option<String> {
        self.quote(&Reply::parse(body)?.error_messages())
    }

    /// Verifies an expiry and its signature, which an app got from Rise itself.
    pub fn verify_proof(
        &self,
        device: &str,
        expiry: &str,
        signature: &str,
        now: Time,
    ) -> Result<Verified, BadProof> {
        // A form turns the `+` of an offset into a space.
        let written = expiry.replace(' ', "+");
        let Some(expiry) = parse_date(&written) else {
            let expected = "must be a date as Rise writes it, such as 2014-03-27T18:25:43.511Z";
            return Err(InvalidInput::field("expiry", expected).into());
        };
        if !self.is_signed(device, &written, expiry, signature) {
            return Err(BadProof::Signature);
        }
        Ok(Verified::new(lease(expiry, now)))
    }

    fn authorization(
        &self,
        reply: &Reply,
        device: &str,
        clocks: Clocks,
    ) -> Result<StoreAnswer, StoreError> {
        let written = reply.written_expiry().unwrap_or_default();
        let Some(expiry) = parse_date(written) else {
            return Err(StoreError::unverified("the yes has no readable expiry"));
        };

        let mut signatures = reply.signatures();
        if let Some(server) = &self.server {
            let ours = signatures.get(&server.id);
            if !ours.is_some_and(|signature| self.is_signed(device, written, expiry, signature)) {
                return Err(StoreError::unverified(
                    "the yes has no good signature for our server; \
                     check `server_id` and `server_key`",
                ));
            }
            tracing::debug!(target: EXPLAIN, "the signature for {} is good", server.id);
        }
        clocks.check_agreement(expiry)?;

        let mut answer = lease(expiry, clocks.now);
        if answer.status.is_yes() && !self.others.is_empty() {
            signatures.retain(|id, value| self.others.contains(id) && !value.is_empty());
            self.warn_of_missing(&signatures);
            answer.details.signatures = Some(signatures);
            answer.details.expiry = Some(written.to_owned());
        }
        Ok(answer)
    }

    /// The yes stands, but a server that has no signature in it will turn the app away.
    fn warn_of_missing(&self, signatures: &BTreeMap<String, String>) {
        for server in &self.others {
            if !signatures.contains_key(server) && telemetry::may_log() {
                tracing::warn!(
                    server,
                    "Rise's yes has no signature for this server; check the product's `servers`"
                );
            }
        }
    }

    /// Rise reports a no and its own errors in one shape, and only the message tells them apart.
    fn denial(&self, reply: &Reply) -> Result<StoreAnswer, StoreError> {
        let messages = reply.error_messages();
        if let Some(unknown) = messages.iter().find(|message| !self.means_no(message)) {
            return Err(StoreError::rejected(format!(
                "Rise says \"{}\"; if that means a no, add it to `denial_messages`",
                self.redact(unknown)
            )));
        }

        let reason = self.quote(&messages);
        Ok(StoreAnswer::plain(Status::NotPurchased, reason))
    }

    fn means_no(&self, message: &str) -> bool {
        let message = comparable(message);
        let mut denials = self.denials.iter();
        !message.is_empty() && denials.any(|denial| comparable(denial) == message)
    }

    /// The error for a reply that says neither yes nor no.
    fn unreadable(&self, reply: &Reply) -> StoreError {
        match self.quote(&reply.error_messages()) {
            Some(words) => StoreError::unverified(format!(
                "the reply has no `authorized`; Rise says \"{words}\""
            )),
            None => StoreError::unverified("the reply is not Rise's JSON"),
        }
    }

    /// The messages as one line, unless there are none.
    fn quote(&self, messages: &[&str]) -> Option<String> {
        let words = self.redact(&messages.join("; "));
        (!words.is_empty()).then_some(words)
    }

    fn redact(&self, words: &str) -> String {
        let key = self
            .server
            .as_ref()
            .map_or("", |server| server.key.expose_secret());
        text::redact(words, &[key])
    }

    fn is_signed(&self, device: &str, written: &str, expiry: Time, signature: &str) -> bool {
        let Some(server) = &self.server else {
            return false;
        };
        let Ok(signature) = hex::decode(signature) else {
            return false;
        };

        // The manual's Java pattern prints the seconds again where the milliseconds belong.
        let as_java_prints_it = expiry.format("%Y-%m-%dT%H:%M:%S.0%S+0000");
        [written, &as_java_prints_it].into_iter().any(|date| {
            let parts = [
                device,
                "#",
                &self.code,
                "#",
                server.key.expose_secret(),
                "#",
                date,
            ];
            let hash = parts.into_iter().fold(Sha1::new(), Digest::chain_update);
            hash.finalize().as_slice().ct_eq(&signature).into()
        })
    }
}

/// A message without its case and its final dot.
fn comparable(message: &str) -> String {
    message.trim().trim_end_matches('.').to_lowercase()
}

fn lease(expiry: Time, now: Time) -> StoreAnswer {
    let status = if now < expiry {
        Status::Active
    } else {
        Status::Expired
    };
    StoreAnswer {
        term: Term::Lease(expiry),
        ..StoreAnswer::plain(status, Some(format!("authorized until {expiry}")))
    }
}

/// Reads an expiry, which must be a date and nothing else.
///
/// The key sits in the middle of a plain hash, so anything after the date could be a length
/// extension. That includes the bracketed notes which RFC 9557 allows.
pub fn parse_date(text: &str) -> Option<Time> {
    let is_plain = text
        .bytes()
        .all(|byte| byte.is_ascii_digit() || b"-:.+TZ".contains(&byte));
    if !is_plain || text.len() > 40 {
        return None;
    }
    Time::parse(text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::outbound::StoreErrorKind;
    use crate::providers::vectors;

    const DATE: &str = "2014-03-27T18:25:43.511Z";

    fn verifier() -> (Verifier, serde_json::Value) {
        let vectors = vectors(include_str!("../../../tests/vectors/rise.json"));
        let server = Server {
            id: "Ours".into(),
            key: vectors["server_key"].as_str().unwrap().into(),
        };
        let code = vectors["product_code"].as_str().unwrap().into();
        (
            Verifier {
                code,
                server: Some(server),
                others: vec![],
                denials: vec!["No.".into()],
            },
            vectors,
        )
    }

    fn outcome(reply: &str) -> Result<Status, StoreErrorKind> {
        let clocks = Clocks {
            now: Time::parse("2014-03-27T18:00:00Z").unwrap(),
            store_seconds_ahead: 0,
        };
        let verified = verifier().0.verify(reply.as_bytes(), "ABCD1234", clocks);
        verified
            .map(|reply| reply.into_answer().status)
            .map_err(|error| error.kind)
    }

    #[test]
    fn the_known_signatures_verify_in_both_dialects_and_either_case() {
        let (_, vectors) = verifier();
        let signatures = vectors["signatures"].as_object().unwrap();
        assert_eq!(signatures.len(), 2);
        for (signed_date, signature) in signatures {
            let signature = signature.as_str().unwrap();
            for (name, date, value) in [
                ("expiry", &**signed_date, signature),
                ("expiry_time", DATE, &signature.to_uppercase()),
            ] {
                let reply = format!(
                    r#"{{"authorized":true,"{name}":"{date}","signatures":[{{"serverId":"Ours","value":"{value}"}}]}}"#
                );
                assert_eq!(outcome(&reply), Ok(Status::Active), "{reply}");
                assert_eq!(
                    outcome(&reply.replace("Ours", "Theirs")),
                    Err(StoreErrorKind::Unverified)
                );
            }
        }
    }

    #[test]
    fn only_a_known_message_is_a_no() {
        assert_eq!(outcome(r#"{"authorized":false}"#), Ok(Status::NotPurchased));
        assert_eq!(
            outcome(r#"{"authorized":false,"error":null,"signatures":null}"#),
            Ok(Status::NotPurchased)
        );
        assert_eq!(
            outcome(r#"{"authorized":false,"error":{"message":"No."}}"#),
            Ok(Status::NotPurchased)
        );
        assert_eq!(
            outcome(r#"{"authorized":false,"error":{"message":"Oops"}}"#),
            Err(StoreErrorKind::Rejected)
        );
        assert_eq!(
            outcome(r#"{"authorized":false,"error":{}}"#),
            Err(StoreErrorKind::Rejected)
        );
        for unreadable in [
            "{}",
            r#"{"authorized":true}"#,
            "[false,null,null,null,null]",
            "<html>",
        ] {
            assert_eq!(
                outcome(unreadable),
                Err(StoreErrorKind::Unverified),
                "{unreadable}"
            );
        }
    }

    #[test]
    fn the_clocks_must_agree_on_an_expiry_unless_they_are_as_good_as_equal() {
        let expiry = parse_date(DATE).unwrap();
        for (seconds_past_expiry, store_seconds_ahead, agree) in [
            (0, -2, true),
            (0, -3, false),
            (-1, 2, true),
            (-1, 3, false),
            (-600, 599, true),
            (-600, 600, false),
            (600, -600, true),
            (600, -601, false),
            (-600, i64::MIN, true),
            (-600, i64::MAX, false),
        ] {
            let clocks = Clocks {
                now: Time::from_micros(expiry.micros() + seconds_past_expiry * 1_000_000),
                store_seconds_ahead,
            };
            assert_eq!(
                clocks.check_agreement(expiry).is_ok(),
                agree,
                "{seconds_past_expiry} and {store_seconds_ahead}"
            );
        }
    }

    #[test]
    fn a_date_must_be_the_whole_text() {
        assert_eq!(parse_date("2014-03-27T20:25:43.511+0200"), parse_date(DATE));
        for text in [
            "2014-03-27T18:25:43.511Z[UTC]",
            "2014-03-27T18:25:43.511Z\u{80}",
            "2014-03-27T18:25:43",
            "",
        ] {
            assert_eq!(parse_date(text), None, "{text}");
        }
    }
}

//! Rise's replies, dates and signatures, as pure functions.

use std::collections::BTreeMap;

use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use sha1::{Digest, Sha1};
use subtle::ConstantTimeEq;

use crate::model::{InvalidInput, Status, Time};
use crate::outbound::StoreError;
use crate::providers::{BadProof, StoreAnswer, Term, Verified};
use crate::telemetry::EXPLAIN;
use crate::text;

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

#[derive(Deserialize)]
struct Reply {
    authorized: bool,
    expiry: Option<String>,
    expiry_time: Option<String>,
    signatures: Option<Vec<Signature>>,
    error: Option<serde_json::Value>,
}

#[derive(Deserialize)]
struct Signature {
    #[serde(rename = "serverId")]
    server_id: Option<String>,
    value: Option<String>,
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
    pub fn verify(&self, body: &[u8], device: &str, now: Time) -> Result<Verified, StoreError> {
        let Some(reply) = Reply::parse(body) else {
            return Err(StoreError::unverified("the reply is not Rise's JSON"));
        };
        let answer = if reply.authorized {
            self.authorization(reply, device, now)?
        } else {
            self.denial(reply.error.as_ref())?
        };
        Ok(Verified::new(answer))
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
        reply: Reply,
        device: &str,
        now: Time,
    ) -> Result<StoreAnswer, StoreError> {
        let written = reply.expiry.or(reply.expiry_time).unwrap_or_default();
        let Some(expiry) = parse_date(&written) else {
            return Err(StoreError::unverified("the yes has no readable expiry"));
        };

        let mut signatures: BTreeMap<_, _> = reply
            .signatures
            .into_iter()
            .flatten()
            .filter_map(|each| Some((each.server_id?, each.value?)))
            .collect();
        if let Some(server) = &self.server {
            let ours = signatures.get(&server.id);
            if !ours.is_some_and(|signature| self.is_signed(device, &written, expiry, signature)) {
                return Err(StoreError::unverified(
                    "the yes has no good signature for our server; \
                     check `server_id` and `server_key`",
                ));
            }
            tracing::debug!(target: EXPLAIN, "the signature for {} is good", server.id);
        }

        let mut answer = lease(expiry, now);
        if answer.status.is_yes() && !self.others.is_empty() {
            signatures.retain(|id, _| self.others.contains(id));
            answer.details.signatures = Some(signatures);
            answer.details.expiry = Some(written);
        }
        Ok(answer)
    }

    /// Rise reports a no and its own errors in one shape, and only the message tells them apart.
    fn denial(&self, error: Option<&serde_json::Value>) -> Result<StoreAnswer, StoreError> {
        let Some(error) = error else {
            return Ok(StoreAnswer::plain(Status::NotPurchased, None));
        };
        let message = error.get("message").unwrap_or(error);
        let message = message.as_str().unwrap_or_default().trim();

        let key = self
            .server
            .as_ref()
            .map_or("", |server| server.key.expose_secret());
        let redacted = text::redact(message, &[key]);
        if self.denials.iter().any(|denial| denial == message) {
            return Ok(StoreAnswer::plain(Status::NotPurchased, Some(redacted)));
        }
        Err(StoreError::rejected(format!(
            "Rise says \"{redacted}\"; if that means a no, add it to `denial_messages`"
        )))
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
        let verified = verifier().0.verify(
            reply.as_bytes(),
            "ABCD1234",
            Time::parse("2014-03-27T18:00:00Z").unwrap(),
        );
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

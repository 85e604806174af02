//! WinCan's signed headers, request bodies and replies, as pure functions.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use serde_json::json;
use sha2::Sha256;
use uuid::Uuid;

use crate::model::{CustomerSecret, Status, Time};
use crate::outbound::StoreError;
use crate::providers::{Question, QuestionDetail, StoreAnswer, Verified};
use crate::telemetry::EXPLAIN;
use crate::text;

/// Which of WinCan's three calls to make.
#[derive(Clone, Copy)]
pub enum Endpoint<'a> {
    Activate { code: &'a CustomerSecret },
    Deactivate,
    Check { keep_license_xml: bool },
}

impl Endpoint<'_> {
    /// The last part of the URL's path.
    pub fn path(self) -> &'static str {
        match self {
            Self::Activate { .. } => "activate",
            Self::Deactivate => "deactivate",
            Self::Check { .. } => "check",
        }
    }

    pub fn content_type(self) -> &'static str {
        match self {
            Self::Activate { .. } => "application/ipek-alic",
            Self::Deactivate => "application/ipek-dlic",
            Self::Check { .. } => "application/ipek-clic",
        }
    }

    /// The body's `type`.
    fn type_name(self) -> &'static str {
        match self {
            Self::Activate { .. } => "Activation",
            Self::Deactivate => "Deactivation",
            Self::Check { .. } => "Check",
        }
    }
}

/// The value of the `Authorization` header.
pub fn authorization(
    secret: &SecretString,
    date: &str,
    token: &str,
    client_id: &str,
    operation: &str,
) -> Option<String> {
    let text = format!("POST\n{date}\n{token}\n{client_id}\nipek/{operation}");
    let mac = Hmac::<Sha256>::new_from_slice(secret.expose_secret().as_bytes()).ok()?;
    let signature = STANDARD.encode(mac.chain_update(text).finalize().into_bytes());
    Some(format!("WincanLicenseService {signature}"))
}

/// One request, which its reply is verified against.
pub struct Request<'a> {
    pub endpoint: Endpoint<'a>,
    pub question: &'a Question,
    pub id: Uuid,
    pub session: Uuid,
    pub time: Time,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Reply {
    request_id: Option<String>,
    status: Option<String>,
    error_reason: Option<String>,
    error_details: Option<String>,
    #[serde(rename = "licenseXML")]
    license_xml: Option<CustomerSecret>,
    activation_code: Option<CustomerSecret>,
    alternative_email: Option<CustomerSecret>,
}

impl Reply {
    fn parse(plain: &[u8]) -> Option<Self> {
        serde_json::from_str(&text::decode(plain).ok()?).ok()
    }

    fn echoes(&self, request_id: Uuid) -> bool {
        let echo = self.request_id.as_deref().unwrap_or_default();
        Uuid::try_parse(echo) == Ok(request_id)
    }
}

impl Request<'_> {
    /// The JSON to seal.
    pub fn body(&self) -> SecretString {
        let mut body = json!({
            "version": "1.0",
            "requestId": self.id.to_string(),
            "sessionId": self.session.to_string(),
            "hardwareId": self.question.device.as_str(),
            "type": self.endpoint.type_name(),
            "localTime": self.time.format("%Y.%m.%d %H:%M:%S +00:00"),
        });
        if let Endpoint::Activate { code } = self.endpoint {
            body["activationCode"] = code.expose().into();
        }
        if let QuestionDetail::License { number, .. } = self.question.detail {
            body["licenseNumber"] = number.into();
        }
        if let Some(email) = self.question.email() {
            body["email"] = email.expose().into();
        }
        body.to_string().into()
    }

    /// Reads the reply to this request; `None` stands for an envelope that did not open.
    pub fn verify(
        &self,
        plain: Option<&[u8]>,
        secret: &SecretString,
    ) -> Result<Verified, StoreError> {
        let Some(reply) = plain.and_then(Reply::parse) else {
            return Err(StoreError::unverified(
                "the reply is not an envelope that we can open; check `client_private_key_file`",
            ));
        };
        if !reply.echoes(self.id) {
            return Err(StoreError::unverified(
                "the reply does not echo this request's id",
            ));
        }
        tracing::debug!(
            target: EXPLAIN,
            "the envelope opened, and the reply echoes this request's id"
        );

        let status = reply.status.as_deref().unwrap_or_default();
        let answer = match status.to_ascii_uppercase().as_str() {
            "OK" => self.success(reply),
            "ERROR" => self.denial(&reply, secret)?,
            _ => return Err(StoreError::unverified("the reply has no known `status`")),
        };
        Ok(Verified::new(answer))
    }

    fn success(&self, reply: Reply) -> StoreAnswer {
        let mut answer = StoreAnswer::plain(Status::Active, Some("OK".to_owned()));
        answer.details.license_xml = unless_empty(reply.license_xml);
        match self.endpoint {
            Endpoint::Deactivate => {
                answer.status = Status::Deactivated;
                answer.details.activation_code = unless_empty(reply.activation_code);
                answer.details.alternative_email = unless_empty(reply.alternative_email);
            }
            Endpoint::Check {
                keep_license_xml: false,
            } => answer.details.license_xml = None,
            Endpoint::Check { .. } | Endpoint::Activate { .. } => {}
        }
        answer
    }

    /// An error about the licence is a no. Any other is no verdict.
    fn denial(&self, reply: &Reply, secret: &SecretString) -> Result<StoreAnswer, StoreError> {
        let reason = self.reason(reply, secret);
        let status = match reply.error_reason.as_deref().unwrap_or_default() {
            "not_activated" => Status::NotActivated,
            "invalid_code" => Status::InvalidCode,
            "already_activated" => Status::AlreadyActivated,
            "wrong_number" => Status::UnknownLicense,
            "license_expired" => Status::Expired,
            "license_deleted" => Status::Revoked,
            _ => return Err(StoreError::rejected(format!("WinCan says \"{reason}\""))),
        };
        Ok(StoreAnswer::plain(status, Some(reason)))
    }

    /// The store's words, without anything private that they may echo.
    fn reason(&self, reply: &Reply, secret: &SecretString) -> String {
        let sent_code = match self.endpoint {
            Endpoint::Activate { code } => Some(code),
            _ => None,
        };
        let private = [
            self.question.email(),
            reply.activation_code.as_ref(),
            reply.alternative_email.as_ref(),
            reply.license_xml.as_ref(),
            sent_code,
        ];
        let mut secrets: Vec<_> = private
            .into_iter()
            .flatten()
            .map(CustomerSecret::expose)
            .collect();
        secrets.push(secret.expose_secret());

        let words = [
            reply.error_reason.as_deref(),
            reply.error_details.as_deref(),
        ];
        let words: Vec<_> = words
            .into_iter()
            .flatten()
            .filter(|words| !words.is_empty())
            .collect();
        text::redact(&words.join(": "), &secrets)
    }
}

/// Absent, null and empty are alike.
fn unless_empty(field: Option<CustomerSecret>) -> Option<CustomerSecret> {
    field.filter(|text| !text.expose().is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::DeviceId;
    use crate::outbound::StoreErrorKind;
    use crate::providers::wincan::VECTORS;
    use crate::providers::{Contact, vectors};

    fn question() -> Question {
        let device = DeviceId::canonical("ee1ff1b9-fd3e-4931-ae46-908e5ad4537b");
        let contact = Contact {
            email: Some("j.kowalski@example.com".into()),
            session: None,
        };
        Question {
            device,
            detail: QuestionDetail::NewLicense { contact },
        }
    }

    fn request<'a>(endpoint: Endpoint<'a>, question: &'a Question) -> Request<'a> {
        Request {
            endpoint,
            question,
            id: "45449232-1f2d-4b98-a987-1c64fc856c7c".parse().unwrap(),
            session: "42c2d6f6-6faa-41af-85c6-93e34d9c605a".parse().unwrap(),
            time: Time::parse("2019-07-15T13:50:42Z").unwrap(),
        }
    }

    #[test]
    fn dotnets_signatures_are_reproduced() {
        let vectors = vectors(VECTORS);
        let cases = vectors["authorization"].as_array().unwrap();
        assert_eq!(cases.len(), 3);
        for case in cases {
            let field = |name: &str| case[name].as_str().unwrap();
            let operation = field("path").strip_prefix("ipek/").unwrap();
            let ours = authorization(
                &field("secret").into(),
                field("date"),
                field("token"),
                field("client_id"),
                operation,
            );
            assert_eq!(ours.unwrap(), field("authorization"));
        }
    }

    #[test]
    fn the_known_request_body_is_reproduced() {
        let body = request(
            Endpoint::Activate {
                code: &"233254-434-d24a-015c-25d5a3326ac1".into(),
            },
            &question(),
        )
        .body();
        let expected = vectors(VECTORS)["request"]["plaintext"]
            .as_str()
            .unwrap()
            .replace("+02:00", "+00:00");
        assert_eq!(vectors(body.expose_secret()), vectors(&expected));
    }

    #[test]
    fn the_known_replies_are_read_only_by_their_own_request() {
        let (question, secret) = (question(), "secret".into());
        let expected = [Status::Active, Status::UnknownLicense, Status::Active];
        for (case, expected) in vectors(VECTORS)["responses"]
            .as_array()
            .unwrap()
            .iter()
            .zip(expected)
        {
            let plain = text::base64(case["plaintext_b64"].as_str().unwrap()).unwrap();
            let ours = request(
                Endpoint::Check {
                    keep_license_xml: true,
                },
                &question,
            );
            let said = ours.verify(Some(&plain), &secret).unwrap().into_answer();
            assert_eq!(said.status, expected);
            let licence = vectors(case["plaintext"].as_str().unwrap())["licenseXML"].clone();
            assert_eq!(
                said.details
                    .license_xml
                    .as_ref()
                    .map_or("", CustomerSecret::expose),
                licence.as_str().unwrap_or("")
            );
            assert!(said.details.activation_code.is_none());
            let another = Request {
                id: Uuid::new_v4(),
                ..ours
            };
            assert_eq!(
                another.verify(Some(&plain), &secret).unwrap_err().kind,
                StoreErrorKind::Unverified
            );
        }
    }

    #[test]
    fn an_unknown_reason_is_no_verdict_and_its_echoes_are_masked() {
        let reply = r#"{"requestId":"45449232-1F2D-4B98-A987-1C64FC856C7C","status":"ERROR",
            "errorReason":"validation_error","errorDetails":"CODE-1 of j.kowalski@example.com"}"#;
        let (question, code) = (question(), "code-1".into());
        let error = request(Endpoint::Activate { code: &code }, &question)
            .verify(Some(reply.as_bytes()), &"secret".into());
        assert_eq!(
            error.unwrap_err().reason,
            "WinCan says \"validation_error: *** of ***\""
        );
    }
}

//! WinCan's signed headers, request bodies and replies, as pure functions.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use serde_json::json;
use sha2::Sha256;
use uuid::Uuid;

use super::reply::Reply;
use crate::model::{CustomerSecret, Status, Time};
use crate::outbound::{StoreError, StoreErrorKind};
use crate::providers::{Question, QuestionDetail, StoreAnswer, Verified};
use crate::telemetry::{self, EXPLAIN};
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

    /// The no that an `errorReason` stands for, if it can be an answer to this call.
    fn no_for(self, error_reason: &str) -> Option<Status> {
        let is_activation = matches!(self, Self::Activate { .. });
        match error_reason {
            "invalid_code" if is_activation => Some(Status::InvalidCode),
            "already_activated" if is_activation => Some(Status::AlreadyActivated),
            "not_activated" if !is_activation => Some(Status::NotActivated),
            "wrong_number" => Some(Status::UnknownLicense),
            "license_expired" => Some(Status::Expired),
            "license_deleted" => Some(Status::Revoked),
            _ => None,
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
        let Some(plain) = plain else {
            return Err(StoreError::unverified(
                "the reply is not an envelope that we can open; check `client_private_key_file`",
            ));
        };
        let Some(reply) = Reply::parse(plain) else {
            return Err(StoreError::unverified(
                "the reply's envelope holds no JSON object",
            ));
        };
        if reply.request_id != Some(self.id) {
            return Err(self.not_echoed(&reply, secret));
        }
        tracing::debug!(
            target: EXPLAIN,
            "the envelope opened, and the reply echoes this request's id"
        );

        let status = reply.status.as_deref().unwrap_or_default();
        let answer = match status.to_ascii_uppercase().as_str() {
            "OK" => self.success(reply),
            "ERROR" => self.denial(&reply, secret)?,
            _ => return Err(self.unknown_status(&reply, secret)),
        };
        Ok(Verified::new(answer))
    }

    fn success(&self, reply: Reply) -> StoreAnswer {
        let mut answer = StoreAnswer::plain(Status::Active, Some("OK".to_owned()));
        match self.endpoint {
            Endpoint::Activate { .. } => {
                if reply.license_xml.is_none() {
                    self.warn_of_missing_file();
                    answer.reason = Some("OK, with no licence file".to_owned());
                }
                answer.stray_code = self.stray_code(&reply);
                answer.details.license_xml = reply.license_xml;
            }
            Endpoint::Deactivate => {
                answer.status = Status::Deactivated;
                answer.details.license_xml = reply.license_xml;
                answer.details.activation_code = reply.activation_code;
                answer.details.alternative_email = reply.alternative_email;
            }
            Endpoint::Check { keep_license_xml } => {
                answer.stray_code = self.stray_code(&reply);
                answer.details.license_xml = reply.license_xml.filter(|_| keep_license_xml);
            }
        }
        answer
    }

    fn warn_of_missing_file(&self) {
        if telemetry::may_log() {
            tracing::warn!(
                device = self.question.device.as_str(),
                "WinCan's activation came with no licence file; \
                 the app needs the licence number from elsewhere to check or deactivate"
            );
        }
    }

    /// An error about the licence is a no. Any other is no verdict.
    fn denial(&self, reply: &Reply, secret: &SecretString) -> Result<StoreAnswer, StoreError> {
        let error_reason = reply.error_reason.as_deref().unwrap_or_default();
        let words = self.quote(&[&reply.error_reason, &reply.error_details], reply, secret);
        let stray_code = self.stray_code(reply);
        if let Some(status) = self.endpoint.no_for(error_reason) {
            return Ok(StoreAnswer {
                stray_code,
                ..StoreAnswer::plain(status, Some(words))
            });
        }

        let mut error = StoreError::rejected(format!("WinCan says \"{words}\""));
        match error_reason {
            "validation_error" => error.kind = StoreErrorKind::InvalidFields,
            "unsupported_api_version" | "unsupported_product" => {}
            // Beside a reason that we cannot place, a new code suggests that something was done.
            _ => error.changed_nothing = stray_code.is_none(),
        }
        error.stray_code = stray_code;
        Err(error)
    }

    /// Only `errorReason` is quoted, since the details may be about another customer.
    fn not_echoed(&self, reply: &Reply, secret: &SecretString) -> StoreError {
        let problem = "the reply does not echo this request's id";
        unverified_with(problem, &self.quote(&[&reply.error_reason], reply, secret))
    }

    fn unknown_status(&self, reply: &Reply, secret: &SecretString) -> StoreError {
        let fields = [&reply.status, &reply.error_reason, &reply.error_details];
        let words = self.quote(&fields, reply, secret);
        StoreError {
            stray_code: self.stray_code(reply),
            ..unverified_with("the reply has no known `status`", &words)
        }
    }

    /// The reply's code, unless it only repeats the one that was sent.
    fn stray_code(&self, reply: &Reply) -> Option<CustomerSecret> {
        let code = reply.activation_code.as_ref()?;
        let is_echo = self
            .sent_code()
            .is_some_and(|sent| sent.expose().eq_ignore_ascii_case(code.expose().trim()));
        (!is_echo).then(|| code.clone())
    }

    fn sent_code(&self) -> Option<&CustomerSecret> {
        match self.endpoint {
            Endpoint::Activate { code } => Some(code),
            _ => None,
        }
    }

    /// The store's words in `fields`, without anything private that they may echo.
    fn quote(&self, fields: &[&Option<String>], reply: &Reply, secret: &SecretString) -> String {
        let private = [
            self.question.email(),
            reply.activation_code.as_ref(),
            reply.alternative_email.as_ref(),
            reply.license_xml.as_ref(),
            self.sent_code(),
        ];
        let mut secrets: Vec<_> = private
            .into_iter()
            .flatten()
            .map(CustomerSecret::expose)
            .collect();
        secrets.push(secret.expose_secret());

        let words: Vec<_> = fields.iter().filter_map(|field| field.as_deref()).collect();
        text::redact(&words.join(": "), &secrets)
    }
}

/// What is wrong with a reply, and the store's words if it has any.
fn unverified_with(problem: &str, words: &str) -> StoreError {
    if words.is_empty() {
        return StoreError::unverified(problem);
    }
    StoreError::unverified(format!("{problem}; WinCan says \"{words}\""))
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

    /// What a request makes of an echoed reply with these fields.
    fn read(endpoint: Endpoint, mut reply: serde_json::Value) -> Result<StoreAnswer, StoreError> {
        let question = question();
        let request = request(endpoint, &question);
        reply["requestId"] = request.id.to_string().into();

        let verified = request.verify(Some(reply.to_string().as_bytes()), &"secret".into())?;
        Ok(verified.into_answer())
    }

    fn exposed(secret: &Option<CustomerSecret>) -> Option<&str> {
        secret.as_ref().map(CustomerSecret::expose)
    }

    #[test]
    fn a_code_beside_an_answer_that_should_have_none_is_kept_apart() {
        let sent = "sent-code".into();
        let activate = Endpoint::Activate { code: &sent };
        let check = Endpoint::Check {
            keep_license_xml: true,
        };
        for (endpoint, status, code, stray) in [
            (Endpoint::Deactivate, "ERROR", "NEW", Some("NEW")),
            (Endpoint::Deactivate, "ERROR", "", None),
            (activate, "OK", "NEW", Some("NEW")),
            (activate, "ERROR", "NEW", Some("NEW")),
            (activate, "OK", "SENT-CODE", None),
            (activate, "ERROR", "sent-code", None),
            (check, "OK", "NEW", Some("NEW")),
        ] {
            let reply =
                json!({ "status": status, "errorReason": "wrong_number", "activationCode": code });
            let said = read(endpoint, reply).unwrap();
            assert_eq!(exposed(&said.stray_code), stray, "{status} with {code}");
            assert_eq!(exposed(&said.details.activation_code), None);
        }

        let reply = json!({ "status": "OK", "activationCode": "NEW" });
        let said = read(Endpoint::Deactivate, reply).unwrap();
        assert_eq!(exposed(&said.details.activation_code), Some("NEW"));
        assert_eq!(exposed(&said.stray_code), None);
    }

    #[test]
    fn a_code_beside_no_verdict_is_kept_and_never_quoted() {
        use StoreErrorKind::{InvalidFields, Rejected, Unverified};

        for (status, reason, kind, changed_nothing) in [
            ("ERROR", "validation_error", InvalidFields, true),
            ("ERROR", "unsupported_product", Rejected, true),
            ("ERROR", "unheard_of", Rejected, false),
            ("PARTIAL", "unheard_of", Unverified, false),
        ] {
            let reply = json!({
                "status": status,
                "errorReason": reason,
                "errorDetails": { "code": ["NEW\"CODE"] },
                "activationCode": "NEW\"CODE",
            });
            let error = read(Endpoint::Deactivate, reply).unwrap_err();
            assert_eq!((error.kind, error.changed_nothing), (kind, changed_nothing));
            assert_eq!(exposed(&error.stray_code), Some("NEW\"CODE"));
            assert!(error.reason.ends_with(&format!("{reason}: code: ***\"")));
        }
    }

    #[test]
    fn another_requests_code_and_details_are_not_kept() {
        let reply = r#"{"requestId":null,"status":"ERROR","errorReason":"wrong_number",
            "errorDetails":"ann@example.com","activationCode":"NEW"}"#;
        let error = request(Endpoint::Deactivate, &question())
            .verify(Some(reply.as_bytes()), &"secret".into())
            .unwrap_err();
        assert_eq!(exposed(&error.stray_code), None);
        assert!(error.reason.ends_with("WinCan says \"wrong_number\""));
    }
}

//! Putting one question to Cydia: sign, send, verify.

use std::net::IpAddr;

use super::{Cydia, CydiaProduct, Hash, protocol};
use crate::model::{Named, Status, Time};
use crate::outbound::{Reply, StoreError, StoreErrorKind};
use crate::providers::{Question, QuestionDetail, Verified};
use crate::telemetry::EXPLAIN;

/// The fields of a request that depend on who is asking.
#[derive(Clone, Copy)]
pub struct CallerFields<'a> {
    device: &'a str,
    version: Option<&'a str>,
    host: Option<IpAddr>,
}

impl<'a> CallerFields<'a> {
    pub fn only(device: &'a str) -> Self {
        Self {
            device,
            version: None,
            host: None,
        }
    }

    fn has_optional_fields(self) -> bool {
        self.version.is_some() || self.host.is_some()
    }
}

impl CydiaProduct {
    /// The manual asks for lower case, but is older than the UDIDs with a dash, which Apple writes
    /// in upper case. So one of those is `not_purchased` only if Cydia knows neither spelling.
    pub(super) async fn ask(
        &self,
        question: &Question,
        client: IpAddr,
    ) -> Result<Verified, StoreError> {
        let fields = self.caller_fields(question, client);
        let answer = self.ask_with(fields).await?.into_answer();
        if answer.status != Status::NotPurchased {
            return Ok(Verified::new(answer));
        }
        let Some(upper_case) = other_spelling(fields.device) else {
            return Ok(Verified::new(answer));
        };

        let respelled = CallerFields {
            device: &upper_case,
            ..fields
        };
        match self.ask_with(respelled).await {
            // A store that holds to the manual may refuse upper case, and its no then stands.
            Err(error) if error.kind == StoreErrorKind::Rejected => Ok(Verified::new(answer)),
            result => result,
        }
    }

    fn caller_fields<'a>(&self, question: &'a Question, client: IpAddr) -> CallerFields<'a> {
        let version = match &question.detail {
            QuestionDetail::Version(version) => Some(version.as_str()),
            _ => None,
        };
        CallerFields {
            device: question.device.as_str(),
            version,
            host: self.cydia.send_host.then_some(client),
        }
    }

    /// A caller must not be able to turn a no into grace with a version or an address that Cydia
    /// fails on, so such a request is made once more without them.
    pub(super) async fn ask_with(&self, fields: CallerFields<'_>) -> Result<Verified, StoreError> {
        let (reply, nonce) = self.send(fields).await?;
        let is_throttled = reply.status() == 429;
        let error = match self.cydia.read_reply(reply, &nonce).await {
            Ok(verified) => return Ok(verified),
            Err(error) => error,
        };
        if is_throttled || error.is_outage() || !fields.has_optional_fields() {
            return Err(error);
        }

        tracing::debug!(target: EXPLAIN, "{error}; asking again without `version` and `host`");
        let (reply, nonce) = self.send(CallerFields::only(fields.device)).await?;
        self.cydia.read_reply(reply, &nonce).await
    }

    /// Gives the reply, and the nonce that it must carry.
    async fn send(&self, fields: CallerFields<'_>) -> Result<(Reply, String), StoreError> {
        let Cydia { transport, key, .. } = &*self.cydia;
        let nonce = hex::encode(rand::random::<[u8; 16]>());
        let text = self.text_to_sign(fields, &nonce);
        tracing::debug!(
            target: EXPLAIN,
            "GET {} with the fields {text} and their HMAC-SHA1 (masked)",
            transport.url
        );

        let url = transport.with_query(&key.signed(text));
        let reply = transport.get(url).send().await?;
        Ok((reply, nonce))
    }

    fn text_to_sign(&self, caller: CallerFields, nonce: &str) -> String {
        let Self {
            cydia, settings, ..
        } = self;
        let timestamp = Time::now().seconds().to_string();
        let host = caller.host.map(|address| address.to_string());

        let fields = [
            ("api", Some("store-0.9")),
            ("device", Some(caller.device)),
            ("hash", settings.hash.map(Hash::name)),
            ("host", host.as_deref()),
            ("mode", Some(cydia.mode.name())),
            ("nonce", Some(nonce)),
            (settings.id_field, Some(&settings.id)),
            ("prefix", settings.prefix.as_deref()),
            ("timestamp", Some(&timestamp)),
            ("vendor", Some(&cydia.vendor)),
            ("version", caller.version),
        ];
        let present = fields
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?)));
        protocol::canonical(present)
    }
}

impl Cydia {
    async fn read_reply(&self, reply: Reply, nonce: &str) -> Result<Verified, StoreError> {
        if reply.status() != 200 {
            return Err(self.http_error(reply).await);
        }
        self.key.verify_reply(&reply.body().await?, nonce)
    }

    /// What a status other than 200 means, with Cydia's own words if the body has any.
    async fn http_error(&self, reply: Reply) -> StoreError {
        let mut error = reply.error();
        if error.is_outage() || error.retry_after.is_some() {
            return error;
        }

        let body = reply.body().await.unwrap_or_default();
        if let Some(rejection) = self.key.error_in(&body) {
            error.reason = format!("{error}; {rejection}");
            error.changed_nothing = true;
        }
        error
    }
}

/// A UDID with a dash, in upper case, unless it has no letters.
fn other_spelling(device: &str) -> Option<String> {
    let has_letters = device.bytes().any(|byte| byte.is_ascii_lowercase());
    (device.contains('-') && has_letters).then(|| device.to_ascii_uppercase())
}

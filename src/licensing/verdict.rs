//! Turning an answer into the signed verdict that a device receives.

use bytes::Bytes;
use serde::Serialize;
use utoipa::ToSchema;

use super::marks::DeviceRule;
use super::{ApiError, Licensing, Product};
use crate::model::{
    Answer, Details, DeviceHash, DeviceId, Fields, InvalidInput, Named, OverrideRule, QuestionHash,
    Status, Time, named_enum,
};
use crate::storage::DatabaseError;
use crate::token::{Claims, ISSUER};

named_enum! {
    /// Where the answer came from.
    Source {
        Store = "store",
        Cache = "cache",
        Grace = "grace",
        Override = "override",
        Proof = "proof",
    }
}

pub struct Verdict {
    pub status: Status,
    pub(super) source: Source,
    /// A [`VerdictBody`] as JSON.
    pub body: Bytes,
}

/// A yes or a no.
#[derive(Serialize, ToSchema)]
#[schema(as = Verdict)]
pub struct VerdictBody<'a> {
    /// The field to decide on.
    licensed: bool,
    status: Status,
    #[schema(example = "wmark")]
    product: &'a str,
    /// The device's canonical id.
    #[schema(example = "048108573c7ed8f52126a912d1517a6c40a48858")]
    device: &'a str,
    source: Source,
    /// When the store said it.
    checked_at: Time,
    /// The earliest useful time to ask again.
    refresh_after: Time,
    /// How long a yes may be relied on offline.
    valid_until: Time,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    details: Option<&'a Details>,
    /// A JWT signed with Ed25519. Trust it, and not the fields beside it.
    #[schema(example = "eyJhbGciOiJFZERTQSIs…")]
    token: &'a str,
}

/// Who a verdict is for, and what stands for them.
pub(super) struct Recipient<'a> {
    pub product: &'a Product,
    pub device: &'a DeviceId,
    pub tag: DeviceHash,
    pub mark: DeviceRule,
    pub nonce: Option<&'a str>,
    pub now: Time,
}

impl Licensing {
    pub(super) fn subject<'a>(
        &self,
        product: &'a Product,
        device: &'a DeviceId,
        nonce: Option<&'a str>,
    ) -> Result<Recipient<'a>, ApiError> {
        let tag = self.vault.hash_device(device.as_str());
        let unloaded =
            || DatabaseError::Unavailable("the overrides have not been loaded yet".to_owned());
        let mark = self.marks.get(tag, &product.name).ok_or_else(unloaded)?;
        Ok(Recipient {
            product,
            device,
            tag,
            mark,
            nonce,
            now: Time::now(),
        })
    }

    pub(super) fn sign(
        &self,
        to: &Recipient,
        q: QuestionHash,
        answer: &Answer,
        source: Source,
    ) -> Result<Verdict, ApiError> {
        let body = self.signed_body(to, q, answer, source)?;
        Ok(self.deliver(to, answer, source, body))
    }

    pub(super) fn sign_override(
        &self,
        to: &Recipient,
        rule: OverrideRule,
    ) -> Result<Verdict, ApiError> {
        self.sign(
            to,
            self.override_id(to),
            &to.product.policy.overridden(rule, to.now),
            Source::Override,
        )
    }

    /// The `q` of an override's token.
    pub(super) fn override_id(&self, of: &Recipient) -> QuestionHash {
        self.vault
            .hash_question(&["override", &of.product.name, of.device.as_str()])
    }

    pub(super) fn deliver(
        &self,
        to: &Recipient,
        answer: &Answer,
        source: Source,
        body: Bytes,
    ) -> Verdict {
        to.product.count(answer.status, source, &self.metrics);
        Verdict {
            status: answer.status,
            source,
            body,
        }
    }

    pub(super) fn signed_body(
        &self,
        to: &Recipient,
        q: QuestionHash,
        answer: &Answer,
        source: Source,
    ) -> Result<Bytes, ApiError> {
        let unwritable = |error| ApiError::interrupted().because(error);
        let (licensed, product, device) = (
            answer.status.is_yes(),
            &*to.product.name,
            to.device.as_str(),
        );
        let claims = Claims {
            iss: ISSUER.into(),
            // A stock verifier that checks its audience then cannot take a no for a yes.
            aud: if licensed {
                product.into()
            } else {
                format!("denied:{product}").into()
            },
            sub: device.into(),
            iat: to.now.seconds(),
            exp: answer.valid_until.seconds(),
            licensed,
            status: answer.status.name().into(),
            nonce: to.nonce.map(Into::into),
            q,
            seq: answer.checked_at.micros(),
        };
        let body = VerdictBody {
            licensed,
            status: answer.status,
            product,
            device,
            source,
            checked_at: answer.checked_at,
            refresh_after: answer.refresh_after,
            valid_until: answer.valid_until,
            details: answer.details.as_deref(),
            token: "",
        };
        let mut json = Vec::with_capacity(1024);
        serde_json::to_writer(&mut json, &body).map_err(unwritable)?;
        // The token is the last field and needs no escaping, and scanning it for that is 3% of a check.
        json.truncate(json.len() - r#""}"#.len());
        json.extend_from_slice(self.tokens.sign(&claims).map_err(unwritable)?.as_bytes());
        json.extend_from_slice(b"\"}\n");
        Ok(json.into())
    }
}

pub(super) fn nonce<'a>(fields: &'a Fields) -> Result<Option<&'a str>, InvalidInput> {
    let nonce = fields.optional("nonce")?;
    let url_safe = |byte: u8| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte);
    if nonce.is_some_and(|nonce| nonce.len() > 128 || !nonce.bytes().all(url_safe)) {
        return Err(InvalidInput::field(
            "nonce",
            "must be 1 to 128 URL-safe characters: letters, digits and - . _ ~",
        ));
    }
    Ok(nonce)
}

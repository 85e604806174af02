//! The verdict's token: a compact JWT signed with Ed25519, and the key set that verifies it.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::keys::SigningKey;
use crate::model::{QuestionHash, Time};

pub const ISSUER: &str = "vendorgate";

pub struct Tokens {
    current: Published,
    others: Vec<Published>,
}

struct Published {
    key: SigningKey,
    /// The encoded header of every token that this key signs.
    header: String,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Claims<'a> {
    pub iss: Cow<'a, str>,
    pub aud: Cow<'a, str>,
    pub sub: Cow<'a, str>,
    pub iat: i64,
    pub exp: i64,
    pub licensed: bool,
    pub status: Cow<'a, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nonce: Option<Cow<'a, str>>,
    #[serde(with = "question")]
    pub q: QuestionHash,
    /// `checked_at` in microseconds. It orders the token against a later no, which `iat` cannot:
    /// a cached yes may be signed after the no that overturned it.
    pub seq: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum BadToken {
    #[error("send the token as `Authorization: Bearer <token>`")]
    Missing,
    #[error("the token is malformed, or was not signed by a key of this server")]
    Forged,
    #[error("the token has expired; make a new check")]
    Expired,
}

/// A JSON Web Key Set (RFC 7517). The first key signs; the others are spare or retired.
#[derive(Serialize, ToSchema)]
pub struct KeySet {
    keys: Vec<PublicKey>,
}

#[derive(Serialize, ToSchema)]
struct PublicKey {
    #[schema(example = "OKP")]
    kty: &'static str,
    #[schema(example = "Ed25519")]
    crv: &'static str,
    #[schema(example = "EdDSA")]
    alg: &'static str,
    #[serde(rename = "use")]
    #[schema(example = "sig")]
    purpose: &'static str,
    kid: String,
    x: String,
}

impl Tokens {
    /// `None` without a key.
    pub fn new(keys: Vec<SigningKey>) -> Option<Self> {
        let mut published = keys.into_iter().map(|key| {
            let header = format!(r#"{{"alg":"EdDSA","typ":"JWT","kid":"{}"}}"#, key.id);
            Published {
                key,
                header: URL_SAFE_NO_PAD.encode(header),
            }
        });
        Some(Self {
            current: published.next()?,
            others: published.collect(),
        })
    }

    pub fn sign(&self, claims: &Claims) -> serde_json::Result<String> {
        let mut payload = Vec::with_capacity(384);
        serde_json::to_writer(&mut payload, claims)?;
        let mut token = String::with_capacity(640);
        token.push_str(&self.current.header);
        token.push('.');
        URL_SAFE_NO_PAD.encode_string(payload, &mut token);
        let signature = self.current.key.sign(token.as_bytes());
        token.push('.');
        URL_SAFE_NO_PAD.encode_string(signature, &mut token);
        Ok(token)
    }

    pub fn verify(&self, token: &str, now: Time) -> Result<Claims<'static>, BadToken> {
        let claims = self.authentic(token).ok_or(BadToken::Forged)?;
        if claims.exp <= now.seconds() {
            return Err(BadToken::Expired);
        }
        Ok(claims)
    }

    /// The header is matched whole against our own, so a token cannot choose its algorithm.
    fn authentic(&self, token: &str) -> Option<Claims<'static>> {
        let (signed, signature) = token.rsplit_once('.')?;
        let (header, payload) = signed.split_once('.')?;
        let signer = self
            .published()
            .find(|published| published.header == header)?;
        let signature = URL_SAFE_NO_PAD.decode(signature).ok()?;
        signer
            .key
            .verifies(signed.as_bytes(), &signature)
            .then_some(())?;
        let claims: Claims = serde_json::from_slice(&URL_SAFE_NO_PAD.decode(payload).ok()?).ok()?;
        (claims.iss == ISSUER).then_some(claims)
    }

    pub fn key_set(&self) -> KeySet {
        let public = |Published { key, .. }: &Published| PublicKey {
            kty: "OKP",
            crv: "Ed25519",
            alg: "EdDSA",
            purpose: "sig",
            kid: key.id.clone(),
            x: key.public.clone(),
        };
        KeySet {
            keys: self.published().map(public).collect(),
        }
    }

    fn published(&self) -> impl Iterator<Item = &Published> {
        std::iter::once(&self.current).chain(&self.others)
    }
}

mod question {
    use serde::de::Error;

    use super::{Deserialize, Engine, QuestionHash, URL_SAFE_NO_PAD};

    pub fn serialize<S: serde::Serializer>(
        id: &QuestionHash,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&URL_SAFE_NO_PAD.encode(id.0))
    }

    pub fn deserialize<'de, D: serde::Deserializer<'de>>(
        deserializer: D,
    ) -> Result<QuestionHash, D::Error> {
        let bytes = URL_SAFE_NO_PAD
            .decode(String::deserialize(deserializer)?)
            .map_err(Error::custom)?;
        bytes
            .try_into()
            .map(QuestionHash)
            .map_err(|_| Error::custom("not a question id"))
    }
}

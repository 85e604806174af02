//! The fields of a WinCan reply.
//!
//! A reply may hold the only copy of a code, so no field of an odd type spoils the others.

use serde_json::{Map, Value};
use uuid::Uuid;

use crate::model::CustomerSecret;
use crate::text;

/// The JSON inside a reply's envelope. Absent, null and empty fields are all `None`.
pub struct Reply {
    pub request_id: Option<Uuid>,
    pub status: Option<String>,
    pub error_reason: Option<String>,
    pub error_details: Option<String>,
    pub license_xml: Option<CustomerSecret>,
    pub activation_code: Option<CustomerSecret>,
    pub alternative_email: Option<CustomerSecret>,
}

impl Reply {
    /// `None` unless it is a JSON object.
    pub fn parse(plain: &[u8]) -> Option<Self> {
        let json = text::decode(plain).ok()?;
        let object: Map<String, Value> = serde_json::from_str(&json).ok()?;
        let text = |name| as_text(object.get(name)?);
        let secret = |name| Some(text(name)?.as_str().into());

        Some(Self {
            request_id: text("requestId").and_then(|id| Uuid::try_parse(&id).ok()),
            status: text("status"),
            error_reason: text("errorReason"),
            error_details: object.get("errorDetails").and_then(as_words),
            license_xml: secret("licenseXML"),
            activation_code: secret("activationCode"),
            alternative_email: secret("alternativeEmail"),
        })
    }
}

/// A number, or a string that is not blank.
fn as_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !text.trim().is_empty() => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// All the text in a value of any shape. It is not left as JSON, whose escapes would hide a secret
/// from masking.
fn as_words(value: &Value) -> Option<String> {
    let parts: Vec<_> = match value {
        Value::Array(items) => items.iter().filter_map(as_words).collect(),
        Value::Object(fields) => fields
            .iter()
            .filter_map(|(name, value)| Some(format!("{name}: {}", as_words(value)?)))
            .collect(),
        _ => return as_text(value),
    };
    (!parts.is_empty()).then(|| parts.join(", "))
}

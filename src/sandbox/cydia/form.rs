//! The URL-encoded forms that Cydia's requests and replies are, and their signatures.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;

/// Signs forms with the vendor's secret.
pub struct Signer(Hmac<Sha1>);

impl Signer {
    pub fn new(secret: &str) -> Result<Self, String> {
        let mac = Hmac::new_from_slice(secret.as_bytes()).map_err(|error| error.to_string())?;
        Ok(Self(mac))
    }

    /// The signature of a form that [`encode`] wrote.
    pub fn signature(&self, form: &str) -> String {
        let mac = self.0.clone().chain_update(form);
        URL_SAFE_NO_PAD.encode(mac.finalize().into_bytes())
    }

    /// The fields as a signed form. The signature goes first, since the real store keeps to no
    /// order.
    pub fn sign(&self, fields: &[(&str, &str)]) -> String {
        let form = encode(fields);
        format!("signature={}&{form}", self.signature(&form))
    }
}

/// The fields in order, escaped as the reference client does it.
pub fn encode(fields: &[(&str, &str)]) -> String {
    let mut sorted = fields.to_vec();
    sorted.sort_unstable();

    let pairs: Vec<_> = sorted
        .iter()
        .map(|(name, value)| format!("{}={}", escape(name), escape(value)))
        .collect();
    pairs.join("&")
}

fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for byte in text.bytes() {
        if byte == b' ' {
            escaped.push('+');
        } else if byte.is_ascii_alphanumeric() || b"-._".contains(&byte) {
            escaped.push(byte.into());
        } else {
            escaped.push_str(&format!("%{byte:02X}"));
        }
    }
    escaped
}

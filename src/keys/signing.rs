use aws_lc_rs::signature::{ED25519, Ed25519KeyPair, KeyPair, Signature, UnparsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use secrecy::SecretString;
use sha2::{Digest, Sha256};

use crate::text;

/// An Ed25519 key that signs verdicts.
pub struct SigningKey {
    pair: Ed25519KeyPair,
    /// The RFC 7638 thumbprint, so every replica gives one key the same id.
    pub id: String,
    /// The public key in base64url.
    pub public: String,
}

impl SigningKey {
    /// Reads PKCS#8, as PEM or DER.
    pub fn parse(bytes: &[u8]) -> Result<Self, &'static str> {
        let text = text::decode(bytes).unwrap_or_default();
        let der = match text::pem(&text) {
            Some(("PUBLIC KEY", _)) => {
                return Err("it is a public key, and the private key is needed");
            }
            Some((_, der)) => der,
            None => bytes.to_vec(),
        };
        let pair = Ed25519KeyPair::from_pkcs8(&der).map_err(
            |_| "it is not an unencrypted Ed25519 key in PKCS#8; `vendorgate keygen signing-key` makes one",
        )?;
        let public = URL_SAFE_NO_PAD.encode(pair.public_key());
        let thumbprint =
            Sha256::digest(format!(r#"{{"crv":"Ed25519","kty":"OKP","x":"{public}"}}"#));
        Ok(Self {
            pair,
            id: URL_SAFE_NO_PAD.encode(thumbprint),
            public,
        })
    }

    /// A new key as PEM.
    pub fn generate() -> SecretString {
        // RFC 8410: an Ed25519 private key in PKCS#8 is these bytes and then the seed.
        const HEAD: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";
        let der = STANDARD.encode([HEAD, &rand::random::<[u8; 32]>()].concat());
        format!("-----BEGIN PRIVATE KEY-----\n{der}\n-----END PRIVATE KEY-----\n").into()
    }

    pub fn sign(&self, message: &[u8]) -> Signature {
        self.pair.sign(message)
    }

    pub fn verifies(&self, message: &[u8], signature: &[u8]) -> bool {
        UnparsedPublicKey::new(&ED25519, self.pair.public_key())
            .verify(message, signature)
            .is_ok()
    }
}

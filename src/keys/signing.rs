//! The keys that sign verdicts: reading one, making one, and using it.

use aws_lc_rs::signature::{ED25519, Ed25519KeyPair, KeyPair, Signature, UnparsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use secrecy::SecretString;
use sha2::{Digest, Sha256};

use crate::text;

/// RFC 8410: an Ed25519 private key in PKCS#8 is these bytes and then the seed.
const PKCS8_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";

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
        let Ok(pair) = Ed25519KeyPair::from_pkcs8(&der) else {
            return Err("it is not an unencrypted Ed25519 key in PKCS#8; \
                        `vendorgate keygen signing-key` makes one");
        };

        let public = URL_SAFE_NO_PAD.encode(pair.public_key());
        let jwk = format!(r#"{{"crv":"Ed25519","kty":"OKP","x":"{public}"}}"#);
        let id = URL_SAFE_NO_PAD.encode(Sha256::digest(jwk));
        Ok(Self { pair, id, public })
    }

    /// A new key as PEM.
    pub fn generate() -> SecretString {
        let seed: [u8; 32] = rand::random();
        let base64 = STANDARD.encode([PKCS8_PREFIX, &seed].concat());
        format!("-----BEGIN PRIVATE KEY-----\n{base64}\n-----END PRIVATE KEY-----\n").into()
    }

    pub fn sign(&self, message: &[u8]) -> Signature {
        self.pair.sign(message)
    }

    /// Whether this key made `signature` over `message`.
    pub fn verifies(&self, message: &[u8], signature: &[u8]) -> bool {
        let public_key = UnparsedPublicKey::new(&ED25519, self.pair.public_key());
        public_key.verify(message, signature).is_ok()
    }
}

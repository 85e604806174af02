//! WinCan's envelope: `b64(RSA(b64(iv)))|b64(RSA(b64(key)))|b64(AES(body))`.
//!
//! RSA takes milliseconds, so call these off the async threads.

use aws_lc_rs::cipher::{
    AES_256, DecryptionContext, EncryptionContext, PaddedBlockDecryptingKey,
    PaddedBlockEncryptingKey, UnboundCipherKey,
};
use aws_lc_rs::rsa::{OAEP_SHA1_MGF1SHA1, OaepPrivateDecryptingKey, PrivateDecryptingKey};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rsa::pkcs8::EncodePrivateKey;
use rsa::{PrivateKey, PublicKey};
use secrecy::SecretSlice;
use sha1::Sha1;

use crate::text;

/// The private key that envelopes are sealed to.
pub struct DecryptionKey {
    key: PrivateKey,
    /// AWS-LC is several times as fast, but takes no key under 2048 bits.
    fast: Option<OaepPrivateDecryptingKey>,
}

impl DecryptionKey {
    pub fn new(key: PrivateKey) -> Self {
        let fast = to_aws_lc(&key);
        Self { key, fast }
    }

    pub fn public_key(&self) -> PublicKey {
        self.key.to_public_key()
    }

    fn decrypt(&self, wrapped: &[u8]) -> Option<Vec<u8>> {
        let Some(fast) = &self.fast else {
            return self.key.oaep_decrypt::<Sha1>(wrapped).ok();
        };

        let mut buffer = vec![0; fast.min_output_size()];
        let plaintext = fast
            .decrypt(&OAEP_SHA1_MGF1SHA1, wrapped, &mut buffer, None)
            .ok()?;
        Some(plaintext.to_vec())
    }
}

fn to_aws_lc(key: &PrivateKey) -> Option<OaepPrivateDecryptingKey> {
    let der = key.to_pkcs8_der().ok()?;
    let key = PrivateDecryptingKey::from_pkcs8(der.as_bytes()).ok()?;
    OaepPrivateDecryptingKey::new(key).ok()
}

/// Seals `body` under a new AES key and IV.
pub fn seal(to: &PublicKey, body: &[u8]) -> Option<String> {
    seal_with(to, body, rand::random(), rand::random())
}

fn seal_with(to: &PublicKey, body: &[u8], key: [u8; 32], iv: [u8; 16]) -> Option<String> {
    let ciphertext = aes_encrypt(&key, iv, body)?;
    let wrapped_iv = wrap(to, &iv)?;
    let wrapped_key = wrap(to, &key)?;

    let parts = [wrapped_iv, wrapped_key, ciphertext].map(|part| STANDARD.encode(part));
    Some(parts.join("|"))
}

/// Gives the body of an envelope, which may come as a JSON string.
///
/// Every failure is the same `None`, so that nobody can learn which step refused.
pub fn open(ours: &DecryptionKey, envelope: &[u8]) -> Option<SecretSlice<u8>> {
    let envelope = text::decode(envelope).ok()?;
    let envelope = text::trim(&envelope);
    let unquoted = serde_json::from_str::<String>(envelope).ok();
    let envelope = unquoted.as_deref().unwrap_or(envelope);

    let parts: Vec<_> = envelope.splitn(4, '|').collect();
    let [wrapped_iv, wrapped_key, ciphertext] = parts[..] else {
        return None;
    };
    let wrapped_iv = text::base64(wrapped_iv).unwrap_or_default();
    let wrapped_key = text::base64(wrapped_key).unwrap_or_default();
    let ciphertext = text::base64(ciphertext).unwrap_or_default();

    // Both are unwrapped before either is judged, so that a bad IV does not skip the second.
    let iv = unwrap::<16>(ours, &wrapped_iv);
    let key = unwrap::<32>(ours, &wrapped_key);
    aes_decrypt(&key?, iv?, ciphertext)
}

/// Encrypts the AES key or IV, as base64, with RSA.
fn wrap(to: &PublicKey, secret: &[u8]) -> Option<Vec<u8>> {
    let base64 = STANDARD.encode(secret);
    to.oaep_encrypt::<Sha1>(base64.as_bytes()).ok()
}

/// Decrypts the AES key or IV. It is base64 in UTF-8 or UTF-16, or the bytes themselves.
fn unwrap<const N: usize>(ours: &DecryptionKey, wrapped: &[u8]) -> Option<[u8; N]> {
    let plaintext = ours.decrypt(wrapped)?;
    if let Ok(bytes) = plaintext.as_slice().try_into() {
        return Some(bytes);
    }

    let base64 = text::decode(&plaintext).ok()?;
    text::base64(&base64)?.try_into().ok()
}

fn aes_encrypt(key: &[u8; 32], iv: [u8; 16], plaintext: &[u8]) -> Option<Vec<u8>> {
    let key = UnboundCipherKey::new(&AES_256, key).ok()?;
    let cipher = PaddedBlockEncryptingKey::cbc_pkcs7(key).ok()?;
    let context = EncryptionContext::Iv128(iv.into());

    let mut buffer = plaintext.to_vec();
    cipher.less_safe_encrypt(&mut buffer, context).ok()?;
    Some(buffer)
}

fn aes_decrypt(key: &[u8; 32], iv: [u8; 16], mut ciphertext: Vec<u8>) -> Option<SecretSlice<u8>> {
    let key = UnboundCipherKey::new(&AES_256, key).ok()?;
    let cipher = PaddedBlockDecryptingKey::cbc_pkcs7(key).ok()?;
    let context = DecryptionContext::Iv128(iv.into());

    let plaintext = cipher.decrypt(&mut ciphertext, context).ok()?;
    Some(plaintext.to_vec().into())
}

#[cfg(test)]
mod tests {
    use rsa::traits::PublicKeyParts;
    use secrecy::ExposeSecret;

    use super::*;
    use crate::keys;
    use crate::providers::vectors;
    use crate::providers::wincan::VECTORS;

    fn private_key(vectors: &serde_json::Value, name: &str) -> PrivateKey {
        let xml = vectors["keys"][name]["private_xml"].as_str().unwrap();
        keys::rsa::private(xml.as_bytes()).unwrap()
    }

    #[test]
    fn dotnets_envelopes_open_and_ours_match_them() {
        let vectors = vectors(VECTORS);
        let cases = ["responses", "extra_responses"]
            .map(|name| vectors[name].as_array().unwrap().clone())
            .concat();
        assert_eq!(cases.len(), 5);

        for case in cases.iter().chain([&vectors["request"]]) {
            let field = |name: &str| case[name].as_str().unwrap();
            let bytes = |name: &str| text::base64(field(name)).unwrap();
            let key = private_key(&vectors, field("encrypted_to"));
            let is_small = key.size() < 256;
            let key = DecryptionKey::new(key);
            assert_eq!(key.fast.is_none(), is_small);

            let theirs = field("envelope");
            let plain = bytes("plaintext_b64");
            let aes_key = bytes("aes_key_b64").try_into().unwrap();
            let iv = bytes("aes_iv_b64").try_into().unwrap();
            let ours = seal_with(&key.public_key(), &plain, aes_key, iv).unwrap();
            assert_eq!(ours.rsplit('|').next(), theirs.rsplit('|').next());

            for envelope in [
                theirs,
                &ours,
                &format!("\u{FEFF} \"{}\"\r\n", theirs.replace('/', "\\/")),
            ] {
                assert_eq!(
                    open(&key, envelope.as_bytes()).unwrap().expose_secret(),
                    plain,
                    "{}",
                    field("name")
                );
            }
        }
    }

    #[test]
    fn a_key_wrapped_as_raw_bytes_is_accepted() {
        let key = private_key(&vectors(VECTORS), "extra_1024");
        let wrapped = key.to_public_key().oaep_encrypt::<Sha1>(&[7; 32]).unwrap();
        assert_eq!(
            unwrap::<32>(&DecryptionKey::new(key), &wrapped),
            Some([7; 32])
        );
    }
}

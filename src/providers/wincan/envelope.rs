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
        let fast = key
            .to_pkcs8_der()
            .ok()
            .and_then(|der| PrivateDecryptingKey::from_pkcs8(der.as_bytes()).ok());
        Self {
            key,
            fast: fast.and_then(|fast| OaepPrivateDecryptingKey::new(fast).ok()),
        }
    }

    pub fn public_key(&self) -> PublicKey {
        self.key.to_public_key()
    }

    fn decrypt(&self, wrapped: &[u8]) -> Option<Vec<u8>> {
        let Some(fast) = &self.fast else {
            return self.key.oaep_decrypt::<Sha1>(wrapped).ok();
        };
        let mut room = vec![0; fast.min_output_size()];
        Some(
            fast.decrypt(&OAEP_SHA1_MGF1SHA1, wrapped, &mut room, None)
                .ok()?
                .to_vec(),
        )
    }
}

/// Seals `body` under a new AES key and IV.
pub fn seal(to: &PublicKey, body: &[u8]) -> Option<String> {
    seal_with(to, body, rand::random(), rand::random())
}

fn seal_with(to: &PublicKey, body: &[u8], key: [u8; 32], iv: [u8; 16]) -> Option<String> {
    let wrap = |secret: &[u8]| {
        to.oaep_encrypt::<Sha1>(STANDARD.encode(secret).as_bytes())
            .ok()
    };
    let cipher =
        PaddedBlockEncryptingKey::cbc_pkcs7(UnboundCipherKey::new(&AES_256, &key).ok()?).ok()?;
    let mut body = body.to_vec();
    cipher
        .less_safe_encrypt(&mut body, EncryptionContext::Iv128(iv.into()))
        .ok()?;
    Some(
        [wrap(&iv)?, wrap(&key)?, body]
            .map(|part| STANDARD.encode(part))
            .join("|"),
    )
}

/// Every failure is the same `None`, so that nobody can learn which step refused.
pub fn open(ours: &DecryptionKey, envelope: &[u8]) -> Option<SecretSlice<u8>> {
    let envelope = text::decode(envelope).ok()?;
    let envelope = text::trim(&envelope);
    let unquoted = serde_json::from_str::<String>(envelope).ok();
    let parts: Vec<_> = unquoted
        .as_deref()
        .unwrap_or(envelope)
        .splitn(4, '|')
        .collect();
    let [iv, key, mut body] = <[_; 3]>::try_from(parts)
        .ok()?
        .map(|part| text::base64(part).unwrap_or_default());
    let (iv, key) = (unwrap::<16>(ours, &iv), unwrap::<32>(ours, &key));
    let cipher =
        PaddedBlockDecryptingKey::cbc_pkcs7(UnboundCipherKey::new(&AES_256, &key?).ok()?).ok()?;
    Some(
        cipher
            .decrypt(&mut body, DecryptionContext::Iv128(iv?.into()))
            .ok()?
            .to_vec()
            .into(),
    )
}

/// The wrapped value is base64 in UTF-8 or UTF-16, or the bytes themselves.
fn unwrap<const N: usize>(ours: &DecryptionKey, wrapped: &[u8]) -> Option<[u8; N]> {
    let inner = ours.decrypt(wrapped)?;
    let as_text = || text::base64(&text::decode(&inner).ok()?)?.try_into().ok();
    inner.as_slice().try_into().ok().or_else(as_text)
}

#[cfg(test)]
mod tests {
    use rsa::traits::PublicKeyParts;
    use secrecy::ExposeSecret;

    use super::*;
    use crate::keys;
    use crate::providers::vectors;
    use crate::providers::wincan::VECTORS;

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
            let key = keys::rsa::private(
                vectors["keys"][field("encrypted_to")]["private_xml"]
                    .as_str()
                    .unwrap()
                    .as_bytes(),
            )
            .unwrap();
            let (is_small, key) = (key.size() < 256, DecryptionKey::new(key));
            assert_eq!(key.fast.is_none(), is_small);
            let (theirs, plain) = (field("envelope"), bytes("plaintext_b64"));
            let (aes_key, iv) = (
                bytes("aes_key_b64").try_into().unwrap(),
                bytes("aes_iv_b64").try_into().unwrap(),
            );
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
        let key = keys::rsa::private(
            vectors(VECTORS)["keys"]["extra_1024"]["private_xml"]
                .as_str()
                .unwrap()
                .as_bytes(),
        )
        .unwrap();
        let wrapped = key.to_public_key().oaep_encrypt::<Sha1>(&[7; 32]).unwrap();
        assert_eq!(
            unwrap::<32>(&DecryptionKey::new(key), &wrapped),
            Some([7; 32])
        );
    }
}

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use secrecy::{ExposeSecret, SecretBox, SecretSlice};

use crate::model::{CodeHash, CustomerSecret, DeviceHash, QuestionHash};
use crate::text;

/// The storage key at work: it seals customers' secrets, and makes the keyed hashes.
///
/// Every derivation and layout here is part of the stored format, and must not change.
pub struct Vault {
    id: [u8; 4],
    sealing: LessSafeKey,
    hashing: SecretBox<[u8; 32]>,
}

impl Vault {
    pub fn parse(base64: &str) -> Result<Self, &'static str> {
        const EXPECTED: &str =
            "must be 32 bytes in base64; `vendorgate keygen storage-key` makes one";
        let key: SecretSlice<u8> = text::base64(base64)
            .filter(|key| key.len() == 32)
            .ok_or(EXPECTED)?
            .into();
        let derive = |purpose| blake3::derive_key(purpose, key.expose_secret());
        let sealing =
            UnboundKey::new(&AES_256_GCM, &derive("vendorgate 1 sealing")).map_err(|_| EXPECTED)?;
        let [a, b, c, d, ..] = derive("vendorgate 1 key id");
        Ok(Self {
            id: [a, b, c, d],
            sealing: LessSafeKey::new(sealing),
            hashing: SecretBox::new(Box::new(derive("vendorgate 1 hashing"))),
        })
    }

    pub fn key_id(&self) -> String {
        hex::encode(self.id)
    }

    /// Gives the key id, a nonce and the AES-256-GCM ciphertext. `row` binds it to its place.
    pub fn seal(&self, row: &[u8], mut plain: Vec<u8>) -> Option<Vec<u8>> {
        let nonce: [u8; NONCE_LEN] = rand::random();
        self.sealing
            .seal_in_place_append_tag(
                Nonce::assume_unique_for_key(nonce),
                Aad::from(row),
                &mut plain,
            )
            .ok()?;
        Some([&self.id[..], &nonce, &plain].concat())
    }

    pub fn open(&self, row: &[u8], sealed: &[u8]) -> Option<SecretSlice<u8>> {
        let (nonce, cipher) = sealed
            .strip_prefix(&self.id)?
            .split_first_chunk::<NONCE_LEN>()?;
        let mut plain = cipher.to_vec();
        let nonce = Nonce::assume_unique_for_key(*nonce);
        let length = self
            .sealing
            .open_in_place(nonce, Aad::from(row), &mut plain)
            .ok()?
            .len();
        plain.truncate(length);
        Some(plain.into())
    }

    pub fn hash_question(&self, parts: &[&str]) -> QuestionHash {
        QuestionHash(self.hash(b'q', parts))
    }

    pub fn hash_device(&self, id: &str) -> DeviceHash {
        DeviceHash(self.hash(b'd', &[id]))
    }

    /// People type codes in either case, and both spellings are one code.
    pub fn hash_code(&self, product: &str, code: &CustomerSecret) -> CodeHash {
        CodeHash(self.hash(b'c', &[product, &code.expose().to_ascii_lowercase()]))
    }

    /// The key of the console's cookies, for the admin token with this digest.
    pub fn console_key(&self, token: &[u8; 32]) -> SecretBox<[u8; 32]> {
        let mut hasher = blake3::Hasher::new_keyed(self.hashing.expose_secret());
        SecretBox::new(Box::new(
            hasher.update(b"k").update(token).finalize().into(),
        ))
    }

    fn hash(&self, domain: u8, parts: &[&str]) -> [u8; 16] {
        let mut input = Vec::with_capacity(192);
        input.push(domain);
        for part in parts {
            input.extend_from_slice(part.as_bytes());
            // UTF-8 never holds this byte, so no two lists of parts give the same input.
            input.push(0xFF);
        }
        let hash = blake3::keyed_hash(self.hashing.expose_secret(), &input);
        std::array::from_fn(|index| hash.as_bytes()[index])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::keys::new_storage_key;

    fn vault() -> Vault {
        Vault::parse(new_storage_key().expose_secret()).unwrap()
    }

    #[test]
    fn a_sealed_value_opens_only_with_its_key_and_in_its_row() {
        let (ours, other) = (vault(), vault());
        let sealed = ours.seal(b"row", b"code".to_vec()).unwrap();
        assert_eq!(ours.open(b"row", &sealed).unwrap().expose_secret(), b"code");
        assert!(ours.open(b"another row", &sealed).is_none());
        assert!(other.open(b"row", &sealed).is_none());
    }

    #[test]
    fn moving_text_between_parts_changes_the_question() {
        let vault = vault();
        assert_ne!(
            vault.hash_question(&["ab", "c"]),
            vault.hash_question(&["a", "bc"])
        );
    }

    /// Databases, tokens and cookies that are in use hold these hashes, or depend on them.
    #[test]
    fn the_keyed_hashes_keep_their_bytes() {
        // The bytes 0 to 31.
        let vault = Vault::parse("AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=").unwrap();
        assert_eq!(vault.key_id(), "49078158");

        let question = vault.hash_question(&["pro", "", "Łódź", "1001"]);
        assert_eq!(hex::encode(question.0), "300e8f615461b4e69227d80634b5804d");

        let device = vault.hash_device("Device-1");
        assert_eq!(hex::encode(device.0), "c3185985fc29ef7da5013cb572bce7da");

        let code = vault.hash_code("Pro", &CustomerSecret::from("AB-12"));
        assert_eq!(hex::encode(code.0), "c977bc45aeeef7ef2c4a97c90ebc5a68");

        let console_key = vault.console_key(&[7; 32]);
        assert_eq!(
            hex::encode(console_key.expose_secret()),
            "b2d5e35c47a5845b2bba17bf08e40e78fbed1ab461f39448a106c2a3915df6e9"
        );
    }
}

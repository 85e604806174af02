//! The keys that Nest signs bundles with: the operator's pins, or else those that Nest publishes.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rsa::PublicKey;

use crate::config::Section;
use crate::keys;

const MAX_CACHED_KEYS: usize = 16;
/// So that a key which Nest withdraws stops being trusted.
const CACHE_TTL: Duration = Duration::from_secs(3600);

/// The keys of which any one may have made a signature.
pub type KeySet = Arc<[PublicKey]>;

/// The pinned keys, and a cache of those fetched from Nest, which is used when none is pinned.
pub struct TrustedKeys {
    pinned: KeySet,
    /// One for each version, the oldest first.
    fetched: Mutex<VecDeque<FetchedKey>>,
}

struct FetchedKey {
    version: u32,
    fetched_at: Instant,
    keys: KeySet,
}

impl TrustedKeys {
    pub fn read(section: &Section) -> Option<Self> {
        const NAME: &str = "signature_key_files";
        let pinned = section.files(NAME, parse_key_file);
        let paths = section.list::<String>(NAME);

        // A pin that cannot be read must not leave us trusting whatever Nest publishes.
        if pinned.len() != paths.len() {
            return None;
        }
        Some(Self {
            pinned: pinned.into(),
            fetched: Mutex::default(),
        })
    }

    /// `None` when this version must be fetched. A key file has no version, so pins stand for all.
    pub fn get(&self, version: u32) -> Option<KeySet> {
        if !self.pinned.is_empty() {
            return Some(self.pinned.clone());
        }

        let fetched = self.fetched.lock();
        let entry = fetched.iter().find(|entry| entry.version == version)?;
        if entry.fetched_at.elapsed() >= CACHE_TTL {
            return None;
        }
        Some(entry.keys.clone())
    }

    /// Caches a key that was fetched, and gives it back as a set of one.
    pub fn insert(&self, version: u32, key: PublicKey) -> KeySet {
        let keys = KeySet::from([key]);

        let mut fetched = self.fetched.lock();
        fetched.retain(|entry| entry.version != version);
        if fetched.len() >= MAX_CACHED_KEYS {
            fetched.pop_front();
        }
        fetched.push_back(FetchedKey {
            version,
            fetched_at: Instant::now(),
            keys: keys.clone(),
        });

        keys
    }

    pub fn has_pins(&self) -> bool {
        !self.pinned.is_empty()
    }

    /// Whether a bundle signed with `key`, which Nest publishes, would be accepted.
    pub fn would_trust(&self, key: &PublicKey) -> bool {
        self.pinned.is_empty() || self.pinned.contains(key)
    }
}

/// For when no key is pinned, and Nest does not serve the one that is needed.
pub fn missing_key_advice(version: u32) -> String {
    format!(
        "Nest does not serve signing key {version}, which downloads need; \
         check `url`, or pin the key in `signature_key_files`"
    )
}

fn parse_key_file(bytes: &[u8]) -> Result<PublicKey, &'static str> {
    keys::rsa::public(bytes).map_err(|_| "is not an RSA public key in PEM or DER")
}

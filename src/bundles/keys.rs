//! The keys that Nest signs bundles with: the operator's pins, or else those that Nest publishes.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rsa::PublicKey;

use crate::config::Section;
use crate::keys;

const MOST_CACHED: usize = 16;
/// So that a key which Nest withdraws stops being trusted.
const KEEP: Duration = Duration::from_secs(3600);

/// The keys of which any one may have made a signature.
pub type Signers = Arc<[PublicKey]>;

pub struct Keys {
    pinned: Signers,
    /// By version, the oldest first.
    fetched: Mutex<VecDeque<(u32, Instant, Signers)>>,
}

impl Keys {
    pub fn read(section: &Section) -> Option<Self> {
        const NAME: &str = "signature_key_files";
        let parse = |bytes: &[u8]| {
            keys::rsa::public(bytes).map_err(|_| "is not an RSA public key in PEM or DER")
        };
        let pinned = section.files(NAME, parse);
        // A pin that cannot be read must not leave us trusting whatever Nest publishes.
        let is_whole = pinned.len() == section.list::<String>(NAME).len();
        is_whole.then(|| Self {
            pinned: pinned.into(),
            fetched: Mutex::default(),
        })
    }

    /// `None` when this version must be fetched. A key file has no version, so pins stand for all.
    pub fn known(&self, version: u32) -> Option<Signers> {
        if !self.pinned.is_empty() {
            return Some(self.pinned.clone());
        }
        let fetched = self.fetched.lock();
        let found = fetched
            .iter()
            .find(|(each, at, _)| *each == version && at.elapsed() < KEEP);
        found.map(|(.., signers)| signers.clone())
    }

    pub fn keep(&self, version: u32, key: PublicKey) -> Signers {
        let signers = Signers::from([key]);
        let mut fetched = self.fetched.lock();
        fetched.retain(|(each, ..)| *each != version);
        if fetched.len() >= MOST_CACHED {
            fetched.pop_front();
        }
        fetched.push_back((version, Instant::now(), signers.clone()));
        signers
    }

    pub fn would_trust(&self, key: &PublicKey) -> bool {
        self.pinned.is_empty() || self.pinned.contains(key)
    }
}

//! A set of bounded size, for telling that a single-use value has been used before.

use std::collections::{HashSet, VecDeque};

const MAX_VALUES: usize = 65_536;

/// The latest values that may be used only once: nonces, message tokens and activation codes.
#[derive(Default)]
pub struct RecentSet {
    // Hashes, so that a long value takes no more room than a short one.
    members: HashSet<blake3::Hash>,
    oldest_first: VecDeque<blake3::Hash>,
}

impl RecentSet {
    /// Adds a value, and says whether it is new. A full set forgets its oldest.
    pub fn insert(&mut self, value: &str) -> bool {
        let hash = blake3::hash(value.as_bytes());
        if !self.members.insert(hash) {
            return false;
        }

        self.oldest_first.push_back(hash);
        if self.oldest_first.len() > MAX_VALUES
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.members.remove(&oldest);
        }
        true
    }

    pub fn contains(&self, value: &str) -> bool {
        self.members.contains(&blake3::hash(value.as_bytes()))
    }
}

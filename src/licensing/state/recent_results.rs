//! The results of this process's latest activations and deactivations.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::model::DeviceHash;
use crate::storage::CallRecord;

const KEPT: Duration = Duration::from_secs(86_400);
const MAX_BYTES: usize = 16 << 20;
/// What a result with no details counts for.
const RESULT_BYTES: usize = 1024;

/// Results that have been saved, kept in case the database loses them. A store does not go back
/// when the database does, and a result may hold the only copy of a code.
#[derive(Default)]
pub struct RecentResults(Mutex<Results>);

#[derive(Default)]
struct Results {
    oldest_first: VecDeque<KeptResult>,
    bytes: usize,
}

struct KeptResult {
    device: DeviceHash,
    saved: Instant,
    record: CallRecord,
}

impl RecentResults {
    pub fn remember(&self, device: DeviceHash, record: CallRecord) {
        let kept = KeptResult {
            device,
            saved: Instant::now(),
            record,
        };
        let mut results = self.0.lock();
        results.bytes += kept.bytes();
        results.oldest_first.push_back(kept);

        while results.bytes > MAX_BYTES
            && let Some(oldest) = results.oldest_first.pop_front()
        {
            results.bytes -= oldest.bytes();
        }
    }

    /// Oldest first.
    pub fn all(&self) -> Vec<CallRecord> {
        self.forget_old();
        let results = self.0.lock();
        results
            .oldest_first
            .iter()
            .map(|kept| kept.record.clone())
            .collect()
    }

    pub fn forget_old(&self) {
        self.retain(|kept| kept.saved.elapsed() < KEPT);
    }

    pub fn forget_device(&self, device: DeviceHash) {
        self.retain(|kept| kept.device != device);
    }

    pub fn clear(&self) {
        self.retain(|_| false);
    }

    fn retain(&self, keep: impl Fn(&KeptResult) -> bool) {
        let mut results = self.0.lock();
        results.oldest_first.retain(keep);
        results.bytes = results.oldest_first.iter().map(KeptResult::bytes).sum();
    }
}

impl KeptResult {
    fn bytes(&self) -> usize {
        RESULT_BYTES + self.record.entry.sealed.details.size()
    }
}

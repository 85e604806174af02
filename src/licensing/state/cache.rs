//! Answers held in memory, and the calls in flight for them.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use parking_lot::Mutex;
use quick_cache::Weighter;
use tokio::sync::watch;

use crate::licensing::ApiError;
use crate::licensing::verdict::{Recipient, Source};
use crate::model::{Answer, DeviceHash, LatestAnswer, QuestionHash};

const SHARDS: u64 = 32;
/// What an answer with no details counts for.
const ENTRY_BYTES: u64 = 1024;

/// The latest answer to each recent question. Callers who miss it together share one call.
///
/// It is sharded by device, so that all that is held of one device is under one lock.
pub struct Cache(Vec<Arc<Mutex<Shard>>>);

struct Shard {
    /// Questions that have had a yes.
    customers: Entries,
    /// All other noes. They are kept apart so that made-up ids cannot push a customer's grace out.
    strangers: Entries,
    in_flight: HashMap<QuestionHash, InFlight>,
}

type Entries = quick_cache::unsync::Cache<QuestionHash, Arc<CacheEntry>, BySize>;

/// One cached answer.
pub struct CacheEntry {
    pub latest: LatestAnswer,
    device: DeviceHash,
    /// Good for grace, but the next check goes to the store.
    stale: AtomicBool,
    /// The signed verdict for callers who send no nonce.
    pub signed_body: OnceLock<Bytes>,
}

/// A call to a store that is under way.
struct InFlight {
    device: DeviceHash,
    watch: CallWatch,
    /// What the operator or a deactivation has done to the device since the call began.
    invalidated: Option<Invalidation>,
}

/// What becomes of a device's cached answers after a change.
#[derive(Clone, Copy, PartialEq)]
pub enum Invalidation {
    MarkStale,
    Remove,
}

/// What the cache has for a question.
pub enum Lookup {
    Fresh(Arc<CacheEntry>),
    /// Nobody is asking the store, so the caller must.
    Miss(CallOwner),
    /// Someone is asking the store, and their result will do.
    InFlight(CallWatch),
    /// A call is under way that began too early to count. Look again when it has finished.
    InFlightButOutdated(CallWatch),
}

/// The answer that a call ended in and where that came from, or why there is no verdict.
pub type CallResult = Result<(Answer, Source), ApiError>;

/// A way to wait for a call's result.
#[derive(Clone)]
pub struct CallWatch(watch::Receiver<Option<CallResult>>);

/// The duty to ask the store one question. Dropping it releases those who wait.
pub struct CallOwner {
    /// The entry that the call is to replace.
    previous: Option<Arc<CacheEntry>>,
    shard: Arc<Mutex<Shard>>,
    question: QuestionHash,
    result: watch::Sender<Option<CallResult>>,
    is_finished: bool,
}

impl Cache {
    pub fn new(max_bytes: u64) -> Self {
        let shards = (0..SHARDS).map(|_| Arc::new(Mutex::new(Shard::new(max_bytes / SHARDS))));
        Self(shards.collect())
    }

    pub fn look_up(&self, recipient: &Recipient, question: QuestionHash) -> Lookup {
        let device = recipient.device_hash;
        let shared = self.shard(device);
        let mut shard = shared.lock();

        let previous = match shard.get(question) {
            Some(entry) if entry.is_fresh_for(recipient) => return Lookup::Fresh(entry),
            other => other,
        };
        if let Some(call) = shard.in_flight.get(&question) {
            return match call.invalidated {
                None => Lookup::InFlight(call.watch.clone()),
                Some(_) => Lookup::InFlightButOutdated(call.watch.clone()),
            };
        }

        let (result, receiver) = watch::channel(None);
        let call = InFlight {
            device,
            watch: CallWatch(receiver),
            invalidated: None,
        };
        shard.in_flight.insert(question, call);
        Lookup::Miss(CallOwner {
            previous,
            shard: shared.clone(),
            question,
            result,
            is_finished: false,
        })
    }

    /// The entry for a question, fresh or not.
    pub fn get(&self, device: DeviceHash, question: QuestionHash) -> Option<Arc<CacheEntry>> {
        self.shard(device).lock().get(question)
    }

    pub fn invalidate(&self, device: DeviceHash, invalidation: Invalidation) {
        let mut shard = self.shard(device).lock();
        shard.invalidate(|each| each == device, invalidation);
    }

    pub fn clear(&self) {
        for shard in &self.0 {
            shard.lock().invalidate(|_| true, Invalidation::Remove);
        }
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|shard| shard.lock().len()).sum()
    }

    fn shard(&self, device: DeviceHash) -> &Arc<Mutex<Shard>> {
        &self.0[usize::from(device.0[0]) % self.0.len()]
    }
}

impl Shard {
    fn new(max_bytes: u64) -> Self {
        let for_strangers = max_bytes / 8;
        Self {
            customers: entries(max_bytes - for_strangers),
            strangers: entries(for_strangers),
            in_flight: HashMap::new(),
        }
    }

    fn get(&self, question: QuestionHash) -> Option<Arc<CacheEntry>> {
        self.customers
            .get(&question)
            .or_else(|| self.strangers.get(&question))
            .cloned()
    }

    fn insert(&mut self, question: QuestionHash, entry: CacheEntry) {
        if entry.latest.yes_until.is_some() {
            self.strangers.remove(&question);
            self.customers.insert(question, Arc::new(entry));
        } else {
            self.customers.remove(&question);
            self.strangers.insert(question, Arc::new(entry));
        }
    }

    fn invalidate(&mut self, concerns: impl Fn(DeviceHash) -> bool, invalidation: Invalidation) {
        for entries in [&mut self.customers, &mut self.strangers] {
            entries.retain(|_, entry| {
                if !concerns(entry.device) {
                    return true;
                }
                entry.stale.store(true, Ordering::Relaxed);
                invalidation == Invalidation::MarkStale
            });
        }

        for call in self.in_flight.values_mut() {
            // A later, milder invalidation must not undo a removal.
            if concerns(call.device) && call.invalidated != Some(Invalidation::Remove) {
                call.invalidated = Some(invalidation);
            }
        }
    }

    fn len(&self) -> usize {
        self.customers.len() + self.strangers.len()
    }
}

fn entries(max_bytes: u64) -> Entries {
    Entries::with_weighter(max_bytes.max(2 * ENTRY_BYTES), BySize)
}

impl CacheEntry {
    fn is_fresh_for(&self, recipient: &Recipient) -> bool {
        !self.stale.load(Ordering::Relaxed)
            && self
                .latest
                .is_fresh(recipient.now, recipient.rule.deactivated_at)
    }
}

impl CallWatch {
    pub async fn result(mut self) -> CallResult {
        let finished = self.0.wait_for(Option::is_some).await;
        let result = finished.ok().and_then(|result| result.clone());
        result.unwrap_or_else(|| Err(ApiError::interrupted()))
    }
}

impl CallOwner {
    /// The cached answer that was not fresh enough.
    pub fn previous(&self) -> Option<&LatestAnswer> {
        self.previous.as_ref().map(|entry| &entry.latest)
    }

    pub fn watch(&self) -> CallWatch {
        CallWatch(self.result.subscribe())
    }

    /// Ends the call: caches what it has learned, and gives its result to all who wait.
    pub fn finish(mut self, learned: Option<LatestAnswer>, result: CallResult) {
        let mut shard = self.shard.lock();
        if let Some(call) = shard.in_flight.remove(&self.question)
            && call.invalidated != Some(Invalidation::Remove)
            && let Some(latest) = learned
        {
            // Only a store's own answer is kept as fresh.
            let is_from_store = matches!(result, Ok((_, Source::Store)));
            let entry = CacheEntry {
                latest,
                device: call.device,
                stale: AtomicBool::new(call.invalidated.is_some() || !is_from_store),
                signed_body: OnceLock::new(),
            };
            shard.insert(self.question, entry);
        }
        drop(shard);

        self.is_finished = true;
        self.result.send_replace(Some(result));
    }
}

impl Drop for CallOwner {
    fn drop(&mut self) {
        if !self.is_finished {
            self.shard.lock().in_flight.remove(&self.question);
        }
    }
}

#[derive(Clone)]
struct BySize;

impl Weighter<QuestionHash, Arc<CacheEntry>> for BySize {
    /// Details count twice, since the signed body holds them too.
    fn weight(&self, _: &QuestionHash, entry: &Arc<CacheEntry>) -> u64 {
        let details = entry.latest.answer.details.as_ref();
        ENTRY_BYTES + 2 * details.map_or(0, |details| details.size() as u64)
    }
}

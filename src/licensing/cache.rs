//! Answers held in memory, and the checks in flight for them.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use parking_lot::Mutex;
use quick_cache::Weighter;
use tokio::sync::watch;

use super::ApiError;
use super::policy::LatestAnswer;
use super::verdict::Source;
use crate::model::{Answer, DeviceHash, QuestionHash, Time};

const SHARDS: u64 = 32;
const ENTRY_SIZE: u64 = 1024;

/// Sharded by device, so that all that is held of one device is under one lock.
pub struct Cache(Vec<Arc<Mutex<Shard>>>);

struct Shard {
    /// Questions that have had a yes.
    customers: Entries,
    /// All other noes. They are kept apart so that made-up ids cannot push a customer's grace out.
    strangers: Entries,
    flights: HashMap<QuestionHash, InFlight>,
}

type Entries = quick_cache::unsync::Cache<QuestionHash, Arc<CacheEntry>, BySize>;

pub struct CacheEntry {
    pub latest: LatestAnswer,
    device: DeviceHash,
    /// Good for grace, but the next check goes to the store.
    stale: AtomicBool,
    /// The signed verdict for callers who send no nonce.
    pub body: OnceLock<Bytes>,
}

struct InFlight {
    device: DeviceHash,
    landing: CallWatch,
    /// What the operator or a deactivation has done to the device since the call began.
    disturbed: Option<Invalidation>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Invalidation {
    Refresh,
    Forget,
}

pub type CallResult = Result<(Answer, Source), ApiError>;
pub type CallWatch = watch::Receiver<Option<CallResult>>;

pub enum Lookup {
    Fresh(Arc<CacheEntry>),
    /// Nobody is asking the store, so the caller must.
    CallOwner(CallOwner, CallWatch),
    Join(CallWatch),
    /// A call is under way that began too early to count. Look again when it has landed.
    Wait(CallWatch),
}

/// The duty to ask the store one question. Dropping it releases those who wait.
pub struct CallOwner {
    pub held: Option<Arc<CacheEntry>>,
    shard: Arc<Mutex<Shard>>,
    question: QuestionHash,
    landing: Option<watch::Sender<Option<CallResult>>>,
}

impl Cache {
    pub fn new(max_size: u64) -> Self {
        let entries = |size: u64| Entries::with_weighter(size.max(2 * ENTRY_SIZE), BySize);
        let shard = |_| {
            let size = max_size / SHARDS;
            let shard = Shard {
                customers: entries(size - size / 8),
                strangers: entries(size / 8),
                flights: HashMap::new(),
            };
            Arc::new(Mutex::new(shard))
        };
        Self((0..SHARDS).map(shard).collect())
    }

    pub fn look_up(
        &self,
        device: DeviceHash,
        question: QuestionHash,
        now: Time,
        cutoff: Time,
    ) -> Lookup {
        let handle = self.shard(device);
        let mut shard = handle.lock();
        let held = match shard.get(question) {
            Some(held)
                if !held.stale.load(Ordering::Relaxed) && held.latest.is_fresh(now, cutoff) =>
            {
                return Lookup::Fresh(held);
            }
            held => held,
        };
        match shard.flights.get(&question) {
            Some(InFlight {
                landing,
                disturbed: None,
                ..
            }) => Lookup::Join(landing.clone()),
            Some(InFlight { landing, .. }) => Lookup::Wait(landing.clone()),
            None => {
                let (sender, landing) = watch::channel(None);
                shard.flights.insert(
                    question,
                    InFlight {
                        device,
                        landing: landing.clone(),
                        disturbed: None,
                    },
                );
                Lookup::CallOwner(
                    CallOwner {
                        held,
                        shard: handle.clone(),
                        question,
                        landing: Some(sender),
                    },
                    landing,
                )
            }
        }
    }

    pub fn held(&self, device: DeviceHash, question: QuestionHash) -> Option<Arc<CacheEntry>> {
        self.shard(device).lock().get(question)
    }

    pub fn invalidate(&self, device: DeviceHash, disturbance: Invalidation) {
        self.shard(device)
            .lock()
            .invalidate(|each| each == device, disturbance);
    }

    pub fn forget_all(&self) {
        self.0
            .iter()
            .for_each(|shard| shard.lock().invalidate(|_| true, Invalidation::Forget));
    }

    pub fn len(&self) -> usize {
        self.0
            .iter()
            .map(|shard| shard.lock())
            .map(|shard| shard.customers.len() + shard.strangers.len())
            .sum()
    }

    fn shard(&self, device: DeviceHash) -> &Arc<Mutex<Shard>> {
        &self.0[usize::from(device.0[0]) % self.0.len()]
    }
}

impl Shard {
    fn get(&self, question: QuestionHash) -> Option<Arc<CacheEntry>> {
        self.customers
            .get(&question)
            .or_else(|| self.strangers.get(&question))
            .cloned()
    }

    fn invalidate(&mut self, concerns: impl Fn(DeviceHash) -> bool, disturbance: Invalidation) {
        for entries in [&mut self.customers, &mut self.strangers] {
            entries.retain(|_, held| {
                let concerned = concerns(held.device);
                if concerned {
                    held.stale.store(true, Ordering::Relaxed);
                }
                !concerned || disturbance == Invalidation::Refresh
            });
        }
        for flight in self
            .flights
            .values_mut()
            .filter(|flight| concerns(flight.device))
        {
            flight.disturbed = flight.disturbed.max(Some(disturbance));
        }
    }
}

impl CallOwner {
    /// Ends the flight, keeping what it has learned. Only a store's own answer is kept as fresh.
    pub fn land(mut self, learned: Option<LatestAnswer>, landing: CallResult) {
        let mut shard = self.shard.lock();
        let flight = shard
            .flights
            .remove(&self.question)
            .filter(|flight| flight.disturbed != Some(Invalidation::Forget));
        if let (
            Some(InFlight {
                device, disturbed, ..
            }),
            Some(latest),
        ) = (flight, learned)
        {
            let stale = disturbed.is_some() || !matches!(landing, Ok((_, Source::Store)));
            let Shard {
                customers,
                strangers,
                ..
            } = &mut *shard;
            let (home, other) = if latest.yes_until == Time::default() {
                (strangers, customers)
            } else {
                (customers, strangers)
            };
            other.remove(&self.question);
            home.insert(
                self.question,
                Arc::new(CacheEntry {
                    latest,
                    device,
                    stale: stale.into(),
                    body: OnceLock::new(),
                }),
            );
        }
        drop(shard);
        if let Some(sender) = self.landing.take() {
            sender.send_replace(Some(landing));
        }
    }
}

impl Drop for CallOwner {
    fn drop(&mut self) {
        if self.landing.is_some() {
            self.shard.lock().flights.remove(&self.question);
        }
    }
}

#[derive(Clone)]
struct BySize;

impl Weighter<QuestionHash, Arc<CacheEntry>> for BySize {
    /// Details count twice, since the signed body holds them too.
    fn weight(&self, _: &QuestionHash, held: &Arc<CacheEntry>) -> u64 {
        ENTRY_SIZE
            + held
                .latest
                .answer
                .details
                .as_ref()
                .map_or(0, |details| 2 * details.size() as u64)
    }
}

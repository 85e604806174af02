//! Answers held in memory, and the checks in flight for them.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use parking_lot::Mutex;
use quick_cache::Weighter;
use tokio::sync::watch;

use super::Refusal;
use super::policy::Latest;
use super::verdict::Source;
use crate::model::{Answer, DeviceTag, QuestionId, Time};

const SHARDS: u64 = 32;
const ENTRY_SIZE: u64 = 1024;

/// Sharded by device, so that all that is held of one device is under one lock.
pub struct Cache(Vec<Arc<Mutex<Shard>>>);

struct Shard {
    /// Questions that have had a yes.
    customers: Entries,
    /// All other noes. They are kept apart so that made-up ids cannot push a customer's grace out.
    strangers: Entries,
    flights: HashMap<QuestionId, Flight>,
}

type Entries = quick_cache::unsync::Cache<QuestionId, Arc<Held>, BySize>;

pub struct Held {
    pub latest: Latest,
    device: DeviceTag,
    /// Good for grace, but the next check goes to the store.
    stale: AtomicBool,
    /// The signed verdict for callers who send no nonce.
    pub body: OnceLock<Bytes>,
}

struct Flight {
    device: DeviceTag,
    landing: Waiter,
    /// What the operator or a deactivation has done to the device since the call began.
    disturbed: Option<Disturbance>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Disturbance {
    Refresh,
    Forget,
}

pub type Landing = Result<(Answer, Source), Refusal>;
pub type Waiter = watch::Receiver<Option<Landing>>;

pub enum Lookup {
    Fresh(Arc<Held>),
    /// Nobody is asking the store, so the caller must.
    Lead(Lead, Waiter),
    Join(Waiter),
    /// A call is under way that began too early to count. Look again when it has landed.
    Wait(Waiter),
}

/// The duty to ask the store one question. Dropping it releases those who wait.
pub struct Lead {
    pub held: Option<Arc<Held>>,
    shard: Arc<Mutex<Shard>>,
    question: QuestionId,
    landing: Option<watch::Sender<Option<Landing>>>,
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
        device: DeviceTag,
        question: QuestionId,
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
            Some(Flight {
                landing,
                disturbed: None,
                ..
            }) => Lookup::Join(landing.clone()),
            Some(Flight { landing, .. }) => Lookup::Wait(landing.clone()),
            None => {
                let (sender, landing) = watch::channel(None);
                shard.flights.insert(
                    question,
                    Flight {
                        device,
                        landing: landing.clone(),
                        disturbed: None,
                    },
                );
                Lookup::Lead(
                    Lead {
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

    pub fn held(&self, device: DeviceTag, question: QuestionId) -> Option<Arc<Held>> {
        self.shard(device).lock().get(question)
    }

    pub fn disturb(&self, device: DeviceTag, disturbance: Disturbance) {
        self.shard(device)
            .lock()
            .disturb(|each| each == device, disturbance);
    }

    pub fn forget_all(&self) {
        self.0
            .iter()
            .for_each(|shard| shard.lock().disturb(|_| true, Disturbance::Forget));
    }

    pub fn len(&self) -> usize {
        self.0
            .iter()
            .map(|shard| shard.lock())
            .map(|shard| shard.customers.len() + shard.strangers.len())
            .sum()
    }

    fn shard(&self, device: DeviceTag) -> &Arc<Mutex<Shard>> {
        &self.0[usize::from(device.0[0]) % self.0.len()]
    }
}

impl Shard {
    fn get(&self, question: QuestionId) -> Option<Arc<Held>> {
        self.customers
            .get(&question)
            .or_else(|| self.strangers.get(&question))
            .cloned()
    }

    fn disturb(&mut self, concerns: impl Fn(DeviceTag) -> bool, disturbance: Disturbance) {
        for entries in [&mut self.customers, &mut self.strangers] {
            entries.retain(|_, held| {
                let concerned = concerns(held.device);
                if concerned {
                    held.stale.store(true, Ordering::Relaxed);
                }
                !concerned || disturbance == Disturbance::Refresh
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

impl Lead {
    /// Ends the flight, keeping what it has learned. Only a store's own answer is kept as fresh.
    pub fn land(mut self, learned: Option<Latest>, landing: Landing) {
        let mut shard = self.shard.lock();
        let flight = shard
            .flights
            .remove(&self.question)
            .filter(|flight| flight.disturbed != Some(Disturbance::Forget));
        if let (
            Some(Flight {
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
                Arc::new(Held {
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

impl Drop for Lead {
    fn drop(&mut self) {
        if self.landing.is_some() {
            self.shard.lock().flights.remove(&self.question);
        }
    }
}

#[derive(Clone)]
struct BySize;

impl Weighter<QuestionId, Arc<Held>> for BySize {
    /// Details count twice, since the signed body holds them too.
    fn weight(&self, _: &QuestionId, held: &Arc<Held>) -> u64 {
        ENTRY_SIZE
            + held
                .latest
                .answer
                .details
                .as_ref()
                .map_or(0, |details| 2 * details.size() as u64)
    }
}

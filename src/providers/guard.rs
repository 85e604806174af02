//! Care for one store: deadline, retry, concurrency, rate, `Retry-After` and the breaker.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::{sleep, timeout, timeout_at};

use super::StoreKind;
use crate::config::{Limit, Section};
use crate::model::{Named, Time};
use crate::outbound::{StoreError, StoreErrorKind};
use crate::rate::{Bucket, Rate};
use crate::telemetry::{Metrics, StoreMetrics};

const OUTAGES_TO_OPEN: u32 = 5;
const PROBE_EVERY: Duration = Duration::from_secs(2);
/// One mistaken `Retry-After` must not silence a store for a day.
const LONGEST_PAUSE: Duration = Duration::from_secs(300);
/// How long a call that changes the store's state goes on, whatever the device does.
const LONGEST_CHANGE: Duration = Duration::from_secs(60);

pub struct Guard {
    pub name: String,
    pub kind: &'static str,
    /// How long a device waits for this store.
    pub timeout: Duration,
    max_rate: Option<Rate>,
    slots: Semaphore,
    state: Mutex<State>,
    metrics: StoreMetrics,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Priority {
    /// Renews a yes that this replica holds, and may use all of `max_rate`.
    Renewal,
    /// May use half of it, so that made-up ids cannot starve customers.
    Other,
}

/// How a store has been doing, as this replica sees it.
#[derive(Clone, Default)]
pub struct Health {
    pub breaker_open: bool,
    pub last_verdict: Option<Time>,
    pub last_failure: Option<(Time, String)>,
}

struct State {
    outages: u32,
    next_probe: Instant,
    paused_until: Instant,
    all: Bucket,
    others: Bucket,
    health: Health,
}

/// Leave to make one call.
pub struct Admission<'a> {
    guard: &'a Guard,
    _slot: SemaphorePermit<'a>,
}

impl Guard {
    pub(super) fn read(provider: &Section, kind: &StoreKind, metrics: &Metrics) -> Self {
        let now = Instant::now();
        let max_concurrent: u32 = provider.optional("max_concurrent").unwrap_or(256);
        Self {
            name: provider.name().to_owned(),
            kind: kind.name,
            timeout: Self::read_timeout(provider),
            max_rate: provider
                .optional::<Limit>("max_rate")
                .map_or(kind.max_rate, |limit| limit.0),
            slots: Semaphore::new((max_concurrent as usize).min(Semaphore::MAX_PERMITS)),
            state: Mutex::new(State {
                outages: 0,
                next_probe: now,
                paused_until: now,
                all: Bucket::new(now),
                others: Bucket::new(now),
                health: Health::default(),
            }),
            metrics: metrics.store(provider.name()),
        }
    }

    pub(super) fn read_timeout(provider: &Section) -> Duration {
        provider
            .timeout("timeout")
            .unwrap_or(Duration::from_secs(5))
    }

    pub fn health(&self) -> Health {
        self.state.lock().health.clone()
    }

    /// Makes a call that is safe to repeat, with one retry, all within `timeout`.
    pub(super) async fn check<T, F>(
        &self,
        priority: Priority,
        attempt: impl Fn() -> F,
    ) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        let asked = Instant::now();
        let deadline = asked + self.timeout;
        let _admission = self.admit(priority, deadline).await?;
        let began = Instant::now();
        let attempts = async {
            let error = match attempt().await {
                Err(error) => error,
                verified => return verified,
            };
            let Some(pause) = self.pause_before_retry(&error, priority, deadline) else {
                return Err(error);
            };
            sleep(pause).await;
            attempt().await
        };
        let result = timeout_at(deadline.into(), attempts)
            .await
            .unwrap_or_else(|_| {
                // A call that spent most of its time in our own queue says nothing about the store.
                Err(if began - asked > self.timeout / 2 {
                    crowded()
                } else {
                    StoreError::timeout(self.timeout)
                })
            });
        self.record(began, result.as_ref().err());
        result
    }

    /// Waits for leave to call, until `deadline` at most.
    pub async fn admit(
        &self,
        priority: Priority,
        deadline: Instant,
    ) -> Result<Admission<'_>, StoreError> {
        let admitted = self
            .state
            .lock()
            .admit(self.max_rate, priority, Instant::now());
        let slot = match (admitted, self.slots.try_acquire()) {
            (Err(error), _) => Err(error),
            (Ok(()), Ok(slot)) => Ok(slot),
            (Ok(()), Err(_)) => timeout_at(deadline.into(), self.slots.acquire())
                .await
                .ok()
                .and_then(Result::ok)
                .ok_or_else(crowded),
        };
        let slot = slot.inspect_err(|error| self.metrics.count_failure(error.kind.name()))?;
        Ok(Admission {
            guard: self,
            _slot: slot,
        })
    }

    fn pause_before_retry(
        &self,
        error: &StoreError,
        priority: Priority,
        deadline: Instant,
    ) -> Option<Duration> {
        if !error.is_outage() && error.retry_after.is_none() {
            return None;
        }
        let now = Instant::now();
        let jitter = Duration::from_millis(rand::random_range(20..=120));
        let pause = error.retry_after.unwrap_or_default().min(LONGEST_PAUSE) + jitter;
        let mut state = self.state.lock();
        state.pause(error, now);
        let worthwhile =
            pause < deadline.saturating_duration_since(now) / 2 && !state.health.breaker_open;
        (worthwhile && state.spend(self.max_rate, priority, now).is_ok()).then_some(pause)
    }

    fn record(&self, began: Instant, error: Option<&StoreError>) {
        let now = Instant::now();
        self.metrics.seconds.observe((now - began).as_secs_f64());
        if let Some(error) = error {
            self.metrics.count_failure(error.kind.name());
        }
        let Some(open) = self.state.lock().record(error, now) else {
            return;
        };
        self.metrics.breaker_open.set(open.into());
        if open {
            tracing::error!(
                provider = self.name,
                "the store cannot be reached; its calls now fail at once"
            );
        } else {
            tracing::info!(provider = self.name, "the store is answering again");
        }
    }
}

impl Admission<'_> {
    /// Makes a call that changes the store's state: once, and outlasting the device's wait.
    pub async fn change<T>(
        self,
        call: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let (began, longest) = (Instant::now(), LONGEST_CHANGE.max(self.guard.timeout));
        let result = timeout(longest, call)
            .await
            .unwrap_or_else(|_| Err(StoreError::timeout(longest)));
        self.guard.record(began, result.as_ref().err());
        result
    }
}

impl State {
    fn admit(
        &mut self,
        rate: Option<Rate>,
        priority: Priority,
        now: Instant,
    ) -> Result<(), StoreError> {
        let paused = |why, until: Instant| {
            StoreError::new(StoreErrorKind::Paused, why).wait(Some(until - now))
        };
        if now < self.paused_until {
            return Err(paused("the store asked us to wait", self.paused_until));
        }
        if self.health.breaker_open && now < self.next_probe {
            return Err(paused(
                "the store has not been reachable, and is probed every 2 s",
                self.next_probe,
            ));
        }
        let spent = |wait| {
            StoreError::new(StoreErrorKind::OverBudget, "`max_rate` is used up").wait(Some(wait))
        };
        self.spend(rate, priority, now).map_err(spent)?;
        self.next_probe = now + PROBE_EVERY;
        Ok(())
    }

    fn spend(
        &mut self,
        rate: Option<Rate>,
        priority: Priority,
        now: Instant,
    ) -> Result<(), Duration> {
        let Some(rate) = rate else { return Ok(()) };
        let mut others = self.others;
        if priority == Priority::Other {
            others.take(rate.half(), now)?;
        }
        self.all.take(rate, now)?;
        self.others = others;
        Ok(())
    }

    fn pause(&mut self, error: &StoreError, now: Instant) {
        if let Some(wait) = error.retry_after {
            self.paused_until = self.paused_until.max(now + wait.min(LONGEST_PAUSE));
        }
    }

    /// Gives the breaker's new position, if it has moved.
    fn record(&mut self, error: Option<&StoreError>, now: Instant) -> Option<bool> {
        match error {
            Some(error) if error.kind == StoreErrorKind::OverBudget => return None,
            Some(error) => {
                self.pause(error, now);
                self.health.last_failure = Some((Time::now(), error.reason.clone()));
            }
            None => self.health.last_verdict = Some(Time::now()),
        }
        self.outages = if error.is_some_and(StoreError::is_outage) {
            self.outages.saturating_add(1)
        } else {
            0
        };
        let open = self.outages >= OUTAGES_TO_OPEN;
        if open == self.health.breaker_open {
            return None;
        }
        self.health.breaker_open = open;
        self.next_probe = now + PROBE_EVERY;
        Some(open)
    }
}

fn crowded() -> StoreError {
    StoreError::new(
        StoreErrorKind::OverBudget,
        "`max_concurrent` calls are already waiting for the store",
    )
}

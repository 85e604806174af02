//! What this process holds in memory, and how it follows the database's change feed.

mod cache;
mod device_rules;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{sleep, timeout};

pub(super) use cache::{CacheEntry, CallOwner, CallResult, CallWatch, Lookup};

use self::cache::{Cache, Invalidation};
use self::device_rules::DeviceRules;
use super::verdict::Recipient;
use super::{DatabaseHealth, Product, Resources};
use crate::keys::Vault;
use crate::model::{Change, ChangeKind, DeviceId, LatestAnswer, QuestionHash, Time};
use crate::storage::{Committed, Database, DatabaseError, Feed};

const POLL_INTERVAL: Duration = Duration::from_millis(250);
/// Deactivations are remembered at least this long, in case the policy was once more generous.
const MIN_DEACTIVATIONS_KEPT: Duration = Duration::from_secs(90 * 86_400);

/// This process's copy of what a check needs: the device rules and the cached answers.
///
/// Every process that shares the database has one, and the change feed keeps them in step.
pub struct LocalState {
    database: Arc<Database>,
    health: Arc<DatabaseHealth>,
    vault: Arc<Vault>,
    pub(super) cache: Cache,
    device_rules: DeviceRules,
    /// The id of the last change applied.
    last_change: Mutex<i64>,
    deactivations_kept: Duration,
}

impl LocalState {
    pub(super) fn new(resources: &Resources, cache_bytes: u64, longest_yes: Duration) -> Self {
        Self {
            database: resources.database.clone(),
            health: resources.health.clone(),
            vault: resources.vault.clone(),
            cache: Cache::new(cache_bytes),
            device_rules: DeviceRules::default(),
            last_change: Mutex::default(),
            deactivations_kept: longest_yes.max(MIN_DEACTIVATIONS_KEPT),
        }
    }

    /// Whether the device rules have been loaded, without which there are no verdicts.
    pub fn is_ready(&self) -> bool {
        self.device_rules.are_loaded()
    }

    pub fn cached_answers(&self) -> usize {
        self.cache.len()
    }

    /// Follows the feed, until a database that was down at start-up turns out to be unusable.
    pub async fn run(&self) -> DatabaseError {
        loop {
            sleep(POLL_INTERVAL).await;
            if let Err(error) = self.sync().await
                && self.is_fatal(&error)
            {
                return error;
            }
        }
    }

    /// Migrates the database and loads the device rules, unless that is done, and applies new
    /// changes.
    pub async fn sync(&self) -> Result<(), DatabaseError> {
        let result = self.read_feed().await;
        match &result {
            // The caller reports it, and stops.
            Err(error) if self.is_fatal(error) => {}
            other => self.health.note_read(other.as_ref().err()),
        }
        result
    }

    /// Looks up the rule for a device that is about to get a verdict.
    pub(super) fn look_up_recipient<'a>(
        &self,
        product: &'a Product,
        device: &'a DeviceId,
        nonce: Option<&'a str>,
    ) -> Result<Recipient<'a>, DatabaseError> {
        let device_hash = self.vault.hash_device(device.as_str());
        let Some(rule) = self.device_rules.get(device_hash, &product.name) else {
            return Err(DatabaseError::unavailable(
                "the overrides have not been loaded yet",
            ));
        };
        Ok(Recipient {
            product,
            device,
            device_hash,
            rule,
            nonce,
            now: Time::now(),
        })
    }

    /// The database's answer, which another replica may have written. `None` too while it is down.
    pub(super) async fn load_answer(
        &self,
        device: &DeviceId,
        question: QuestionHash,
    ) -> Option<LatestAnswer> {
        if !self.health.is_readable() {
            return None;
        }
        let record = self.database.answer(device, question).await.ok()??;
        Some(record.latest)
    }

    /// Makes the changes that this process has just committed hold here at once.
    pub(super) async fn apply_local<T>(&self, committed: Committed<T>) -> T {
        for change in &committed.changes {
            self.apply_in_order(std::slice::from_ref(change));
            if self.has_applied(change) {
                continue;
            }

            // Another replica's change comes before it.
            let _ = timeout(POLL_INTERVAL, self.read_feed()).await;
            if !self.has_applied(change) {
                self.apply(change);
            }
        }
        committed.value
    }

    pub(super) fn forget_old_deactivations(&self) {
        self.device_rules.forget_before(self.oldest_deactivation());
    }

    async fn read_feed(&self) -> Result<(), DatabaseError> {
        self.database.prepare().await?;
        if !self.is_ready() {
            return self.load_snapshot().await;
        }

        let last_change = *self.last_change.lock();
        match self.database.changes(last_change).await? {
            Feed::Changes(changes) => {
                self.apply_in_order(&changes);
                Ok(())
            }
            Feed::Lost => self.load_snapshot().await,
        }
    }

    async fn load_snapshot(&self) -> Result<(), DatabaseError> {
        let snapshot = self.database.snapshot(self.oldest_deactivation()).await?;
        let mut last_change = self.last_change.lock();
        self.device_rules.load(&snapshot.rules);
        self.cache.clear();
        *last_change = snapshot.last_change;
        Ok(())
    }

    /// Applies each change once, and none whose predecessor is missing.
    fn apply_in_order(&self, changes: &[Change]) {
        let mut last_change = self.last_change.lock();
        for change in changes {
            if change.id == *last_change + 1 {
                self.apply(change);
                *last_change = change.id;
            }
        }
    }

    fn apply(&self, change: &Change) {
        self.device_rules.apply(change.device, &change.kind);
        let invalidation = match change.kind {
            ChangeKind::Refreshed | ChangeKind::Deactivated { .. } => Invalidation::MarkStale,
            ChangeKind::Erased => Invalidation::Remove,
            ChangeKind::Overridden { .. } => return,
        };
        self.cache.invalidate(change.device, invalidation);
    }

    fn has_applied(&self, change: &Change) -> bool {
        change.id <= *self.last_change.lock()
    }

    /// A replica that is serving goes on with what it holds, whatever is wrong with the database.
    fn is_fatal(&self, error: &DatabaseError) -> bool {
        matches!(error, DatabaseError::Unusable(_)) && !self.is_ready()
    }

    fn oldest_deactivation(&self) -> Time {
        Time::now() - self.deactivations_kept
    }
}

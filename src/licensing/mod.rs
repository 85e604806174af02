//! What a verdict is and how one is reached: overrides, cache, store, grace and the ledger.

mod activation;
mod authorize;
mod cache;
mod catalog;
mod check;
mod error;
mod marks;
mod policy;
mod support;
mod upkeep;
mod verdict;

use std::sync::Arc;

use tokio_util::task::TaskTracker;

pub use catalog::{Catalog, Product};
pub use error::{ApiError, ErrorCode};
pub use support::{AnswerSummary, DeviceReport, EventQuery, LedgerItem, Overview};
pub use verdict::{Verdict, VerdictBody};

pub use crate::storage::Page;

use self::activation::Ledger;
use self::cache::Cache;
use self::marks::DeviceRules;
use self::upkeep::Upkeep;
use crate::config::Settings;
use crate::keys::Vault;
use crate::storage::{Database, WriteQueue};
use crate::telemetry::Metrics;
use crate::token::Tokens;

pub struct Licensing {
    pub catalog: Catalog,
    pub tokens: Tokens,
    pub metrics: Arc<Metrics>,
    pub vault: Arc<Vault>,
    storage: Database,
    journal: WriteQueue,
    cache: Cache,
    marks: DeviceRules,
    ledger: Ledger,
    upkeep: Upkeep,
    /// Calls to stores, which go on when their caller hangs up.
    calls: TaskTracker,
}

impl Licensing {
    pub fn new(
        settings: &Settings,
        catalog: Catalog,
        tokens: Tokens,
        vault: Arc<Vault>,
        storage: Database,
        metrics: Arc<Metrics>,
    ) -> Arc<Self> {
        Arc::new(Self {
            journal: WriteQueue::new(metrics.clone()),
            cache: Cache::new(settings.cache_size),
            marks: DeviceRules::default(),
            ledger: Ledger::new(settings.failed_activations),
            upkeep: Upkeep::new(&settings.database, &catalog),
            calls: TaskTracker::new(),
            catalog,
            tokens,
            metrics,
            vault,
            storage,
        })
    }
}

//! What a verdict is and how one is reached: overrides, cache, store, grace and the ledger.
//!
//! This file only builds the parts. To follow a check, start at [`Checks::check`].

mod activation;
mod admin;
mod authorizer;
mod catalog;
mod checks;
mod error;
mod hashes;
mod health;
mod housekeeper;
mod policy;
mod product;
mod recorder;
mod replica;
mod signer;
mod verdict;

use std::sync::Arc;

use tokio_util::task::TaskTracker;

pub use activation::{Action, ActivationRequest, Activator, Actor};
pub use admin::{
    Admin, AnswerSummary, DeviceReport, LedgerItem, ListQuery, OverrideRequest, Overview,
};
pub use authorizer::Authorizer;
pub use catalog::{Catalog, stored_name};
pub use checks::{CheckRequest, Checks, VerifyRequest};
pub use error::{ApiError, ErrorCode};
pub use health::DatabaseHealth;
pub use housekeeper::Housekeeper;
pub use product::Product;
pub use recorder::Recorder;
pub use replica::Replica;
pub use verdict::{Verdict, VerdictBody};

pub use crate::storage::{Filter, Page};

use crate::config::Settings;
use crate::keys::Vault;
use crate::storage::Database;
use crate::telemetry::Metrics;
use crate::token::Tokens;

/// The parts of the licence service, wired together. It has no logic of its own.
pub struct Licensing {
    pub catalog: Arc<Catalog>,
    pub checks: Checks,
    pub authorizer: Authorizer,
    pub activator: Arc<Activator>,
    pub admin: Admin,
    pub replica: Arc<Replica>,
    pub recorder: Arc<Recorder>,
    pub housekeeper: Housekeeper,
    pub services: Services,
}

/// What the parts are built on. Each part keeps only those that it uses.
pub struct Services {
    pub database: Arc<Database>,
    pub health: Arc<DatabaseHealth>,
    pub vault: Arc<Vault>,
    pub tokens: Arc<Tokens>,
    pub metrics: Arc<Metrics>,
    /// Calls to stores, which go on when their caller hangs up.
    pub calls: TaskTracker,
}

impl Services {
    pub fn new(
        database: Database,
        vault: Arc<Vault>,
        tokens: Tokens,
        metrics: Arc<Metrics>,
    ) -> Self {
        Self {
            database: Arc::new(database),
            health: Arc::new(DatabaseHealth::new()),
            vault,
            tokens: Arc::new(tokens),
            metrics,
            calls: TaskTracker::new(),
        }
    }
}

impl Licensing {
    pub fn new(settings: &Settings, catalog: Catalog, services: Services) -> Self {
        let longest_yes = catalog.longest_yes();
        let catalog = Arc::new(catalog);
        let replica = Arc::new(Replica::new(&services, settings.cache_size, longest_yes));
        let recorder = Arc::new(Recorder::new(&services));

        Self {
            checks: Checks::new(&services, &replica, &recorder),
            authorizer: Authorizer::new(&services, &catalog, &replica),
            activator: Arc::new(Activator::new(
                &services,
                &replica,
                &recorder,
                settings.failed_activations,
            )),
            admin: Admin::new(&services, &catalog, &replica, &recorder),
            housekeeper: Housekeeper::new(
                &services,
                &replica,
                &recorder,
                &settings.database,
                longest_yes,
            ),
            catalog,
            replica,
            recorder,
            services,
        }
    }
}

//! One product, and the way to its store.

use std::net::IpAddr;
use std::sync::{Arc, OnceLock};

use prometheus::IntCounter;

use super::policy::Policy;
use super::verdict::Source;
use crate::bundles::BundleName;
use crate::config::Section;
use crate::model::{DeviceId, Fields, Finding, InvalidInput, LedgerEntry, Named, Status};
use crate::outbound::StoreError;
use crate::providers::{
    Activations, Guard, Offer, Priority, Proofs, Providers, Question, Verified,
};
use crate::telemetry::Metrics;

/// Something that the vendor licenses: one `[products.NAME]` section.
pub struct Product {
    pub name: Arc<str>,
    /// The names of the Nest bundles that its licence may download.
    pub bundles: Vec<String>,
    pub(super) policy: Policy,
    /// Where it is sold. Only this file knows that it is one place.
    offer: Offer,
    /// Made on first use, so that only series that occur are exported.
    verdict_counters: [[OnceLock<IntCounter>; Source::ALL.len()]; Status::ALL.len()],
}

impl Product {
    pub(super) fn read(
        section: &Section,
        providers: &mut Providers,
        mut defaults: Policy,
    ) -> Option<Self> {
        let offer = providers.offer(section);
        if let Some(offer) = &offer
            && let Some(denied_ttl) = offer.store_product.default_denied_ttl()
        {
            defaults = defaults.with_denied_ttl(denied_ttl);
        }
        let policy = Policy::read(section, defaults);
        let bundles = section.list::<BundleName>("bundles");

        Some(Self {
            name: section.name().into(),
            bundles: bundles.into_iter().map(|name| name.0).collect(),
            policy,
            offer: offer?,
            verdict_counters: Default::default(),
        })
    }

    /// The canonical id for any spelling of a device.
    pub fn device(&self, text: &str) -> Result<DeviceId, InvalidInput> {
        self.offer.store_product.device(text)
    }

    /// Has the store read its own fields of a check or a deactivation.
    pub fn question(&self, store_fields: &Fields) -> Result<Question, InvalidInput> {
        self.offer.store_product.question(store_fields)
    }

    /// `None` if its store has no activations.
    pub fn activations(&self) -> Option<&dyn Activations> {
        self.offer.store_product.activations()
    }

    /// The number of the licence that an activation gave, if its store can tell.
    pub(super) fn license_number(&self, activation: &LedgerEntry) -> Option<String> {
        self.activations()?
            .license_number(&activation.sealed.details)
    }

    /// The guard of the provider that sells it.
    pub fn guard(&self) -> &Guard {
        &self.offer.guard
    }

    /// Tests its store for `doctor`.
    pub async fn diagnose(&self) -> Vec<Finding> {
        self.offer.store_product.diagnose().await
    }

    /// Puts a question to the store, under the guard's limits and with its retry.
    pub(super) async fn ask_store(
        &self,
        question: &Question,
        client: IpAddr,
        priority: Priority,
    ) -> Result<Verified, StoreError> {
        let Offer {
            guard,
            store_product,
        } = &self.offer;
        guard
            .call_with_retry(priority, || store_product.check(question, client))
            .await
    }

    /// `None` if its store issues no proofs that we can verify.
    pub fn proofs(&self) -> Option<&dyn Proofs> {
        self.offer.store_product.proofs()
    }

    /// Whether its store holds needless calls against the vendor.
    pub(super) fn counts_calls(&self) -> bool {
        self.offer.store_product.counts_calls()
    }

    /// Whether its questions carry a version, although all versions share one purchase.
    pub(super) fn sends_version(&self) -> bool {
        self.offer.store_product.sends_version()
    }

    pub(super) fn answer_scope(&self) -> &str {
        self.offer.store_product.answer_scope()
    }

    pub(super) fn count_verdict(&self, status: Status, source: Source, metrics: &Metrics) {
        let counter = self.verdict_counters[status as usize][source as usize].get_or_init(|| {
            let labels = [&*self.name, status.name(), source.name()];
            metrics.verdicts.with_label_values(&labels)
        });
        counter.inc();
    }
}

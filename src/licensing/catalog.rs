//! The configured products.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use prometheus::IntCounter;

use super::policy::Policy;
use super::verdict::Source;
use super::{ApiError, ErrorCode};
use crate::bundles::BundleName;
use crate::config::Section;
use crate::model::{DeviceId, Named, Status};
use crate::providers::{Guard, Offer, Offers};
use crate::telemetry::Metrics;

pub struct Catalog {
    pub stores: Vec<Arc<Guard>>,
    products: BTreeMap<String, Arc<Product>>,
}

pub struct Product {
    pub name: Arc<str>,
    pub offer: Offer,
    /// The names of the Nest bundles that its licence may download.
    pub bundles: Vec<String>,
    pub(super) policy: Policy,
    /// Made on first use, so that only series that occur are exported.
    verdicts: [[OnceLock<IntCounter>; Source::ALL.len()]; Status::ALL.len()],
}

impl Catalog {
    pub fn read(root: &Section, metrics: &Metrics) -> Self {
        let (providers, sections) = (
            root.section("providers").children(),
            root.section("products").children(),
        );
        let mut offers = Offers::read(&providers, &sections, metrics);
        let defaults = Policy::read_defaults(&root.section("policy"));
        if sections.is_empty() {
            root.error("products", "none is configured; add a [products.NAME], as at the end of the file that `vendorgate init` writes, and name that file with --config");
        }
        let product = |section: &Section| {
            let offer = offers.by_product.remove(section.name());
            let policy = Policy::read(
                section,
                defaults,
                offer.as_ref().is_some_and(|offer| offer.listing.leases()),
            );
            let bundles: Vec<_> = section
                .list::<BundleName>("bundles")
                .into_iter()
                .map(|name| name.0)
                .collect();
            if !bundles.is_empty() && !root.section("nest").exists() {
                section.warn(
                    "bundles",
                    "cannot be downloaded until there is a [nest] section",
                );
            }
            let product = Product {
                name: section.name().into(),
                offer: offer?,
                bundles,
                policy,
                verdicts: Default::default(),
            };
            Some((section.name().to_owned(), Arc::new(product)))
        };
        let products = sections.iter().filter_map(product).collect();
        Self {
            stores: offers.guards,
            products,
        }
    }

    pub fn product(&self, name: &str) -> Result<&Arc<Product>, ApiError> {
        let found = self
            .products
            .get(name)
            .or_else(|| self.products.get(&name.to_ascii_lowercase()));
        found.ok_or_else(|| {
            ApiError::new(
                ErrorCode::UnknownProduct,
                "`product` is not one that this server knows",
            )
        })
    }

    pub fn products(&self) -> impl Iterator<Item = &Arc<Product>> {
        self.products.values()
    }

    /// The canonical ids that `text` is a spelling of, for any product.
    pub(super) fn devices(&self, text: &str) -> Vec<DeviceId> {
        let mut devices: Vec<_> = self
            .products()
            .filter_map(|product| product.offer.listing.device(text).ok())
            .collect();
        // The most reduced spelling first: a store that keeps an id's case takes almost any text.
        devices.sort_by(|a, b| (a.as_str() == text, a).cmp(&(b.as_str() == text, b)));
        devices.dedup();
        devices
    }

    pub(super) fn longest_yes(&self) -> Duration {
        self.products()
            .map(|product| product.policy.yes_lasts())
            .max()
            .unwrap_or_default()
    }
}

impl Product {
    pub(super) fn count(&self, status: Status, source: Source, metrics: &Metrics) {
        let series = || {
            metrics
                .verdicts
                .with_label_values(&[&*self.name, status.name(), source.name()])
        };
        self.verdicts[status as usize][source as usize]
            .get_or_init(series)
            .inc();
    }
}

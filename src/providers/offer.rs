//! Matching each product in the settings with the provider that sells it.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Guard, KINDS, Provider, StoreKind, StoreProduct};
use crate::config::Section;
use crate::telemetry::Metrics;

/// A product on sale at one store.
pub struct Offer {
    /// Shared by all of the provider's products.
    pub guard: Arc<Guard>,
    pub store_product: Box<dyn StoreProduct>,
}

/// The providers in the settings, by name, while the products are being read.
pub struct Providers<'a>(BTreeMap<String, Option<ConfiguredProvider<'a>>>);

/// A provider whose kind is known.
struct ConfiguredProvider<'a> {
    section: Section<'a>,
    kind: &'static StoreKind,
    guard: Arc<Guard>,
    /// `None` if its settings are faulty.
    provider: Option<Arc<dyn Provider>>,
    has_product: bool,
}

impl<'a> Providers<'a> {
    /// Reads every section below `[providers]`.
    pub fn read(providers: &Section<'a>, metrics: &Metrics) -> Self {
        let mut by_name = BTreeMap::new();
        for section in providers.children() {
            let name = section.name().to_owned();
            by_name.insert(name, ConfiguredProvider::read(section, metrics));
        }
        Self(by_name)
    }

    /// Reads the part of a product's section that is its store's. `None` after an error.
    pub fn offer(&mut self, product: &Section) -> Option<Offer> {
        let Some(provider) = self.provider_of(product) else {
            product.skip();
            return None;
        };
        provider.offer(product)
    }

    /// Gives each provider's guard, and warns of those that no product has named.
    pub fn into_guards(self) -> Vec<Arc<Guard>> {
        let mut guards = Vec::new();
        for provider in self.0.into_values().flatten() {
            if !provider.has_product {
                provider.section.warn("", "no product uses this provider");
            }
            guards.push(provider.guard);
        }
        guards
    }

    fn provider_of(&mut self, product: &Section) -> Option<&mut ConfiguredProvider<'a>> {
        let name: String = product.required("provider")?;
        if !self.0.contains_key(&name) {
            let known: Vec<_> = self.0.keys().map(String::as_str).collect();
            let message = format!("must name one of the providers: [{}]", known.join(", "));
            product.error("provider", message);
        }
        self.0.get_mut(&name)?.as_mut()
    }
}

impl<'a> ConfiguredProvider<'a> {
    fn read(section: Section<'a>, metrics: &Metrics) -> Option<Self> {
        let Some(kind) = read_kind(&section) else {
            section.skip();
            return None;
        };
        Some(Self {
            guard: Arc::new(Guard::read(&section, kind, metrics)),
            provider: (kind.read_provider)(&section),
            section,
            kind,
            has_product: false,
        })
    }

    fn offer(&mut self, product: &Section) -> Option<Offer> {
        if self.has_product
            && let Some(reason) = self.kind.one_product_because
        {
            product.error("provider", format!("already has a product, and {reason}"));
        }
        self.has_product = true;

        let Some(provider) = &self.provider else {
            (self.kind.validate_product)(product);
            return None;
        };
        Some(Offer {
            guard: self.guard.clone(),
            store_product: provider.clone().product(product)?,
        })
    }
}

fn read_kind(provider: &Section) -> Option<&'static StoreKind> {
    let name: String = provider.required("kind")?;
    let kind = KINDS
        .iter()
        .find(|kind| kind.name.eq_ignore_ascii_case(&name));
    if kind.is_none() {
        let names: Vec<_> = KINDS.iter().map(|kind| kind.name).collect();
        provider.error("kind", format!("must be one of: {}", names.join(", ")));
    }
    kind
}

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use super::{Guard, KINDS, Priority, Question, StoreKind, StoreProduct, Verified};
use crate::config::Section;
use crate::outbound::StoreError;
use crate::telemetry::Metrics;

/// A product's listing, with the guard that its provider's products share.
pub struct Offer {
    pub guard: Arc<Guard>,
    pub listing: Box<dyn StoreProduct>,
}

impl Offer {
    pub async fn check(
        &self,
        question: &Question,
        client: IpAddr,
        priority: Priority,
    ) -> Result<Verified, StoreError> {
        self.guard
            .check(priority, || self.listing.check(question, client))
            .await
    }
}

/// What the `providers` and `products` settings describe. A product with a fault has no offer.
#[derive(Default)]
pub struct Offers {
    pub guards: Vec<Arc<Guard>>,
    pub by_product: BTreeMap<String, Offer>,
}

impl Offers {
    pub fn read(providers: &[Section], products: &[Section], metrics: &Metrics) -> Self {
        let mut groups: BTreeMap<&str, Vec<Section>> = providers
            .iter()
            .map(|provider| (provider.name(), Vec::new()))
            .collect();
        for product in products {
            let name = product.required::<String>("provider");
            if let Some(group) = name.as_deref().and_then(|name| groups.get_mut(name)) {
                group.push(product.clone());
                continue;
            }
            if name.is_some() {
                let known: Vec<_> = groups.keys().copied().collect();
                product.error(
                    "provider",
                    format!("must name one of the providers: [{}]", known.join(", ")),
                );
            }
            product.skip();
        }
        let mut offers = Self::default();
        for provider in providers {
            offers.add(
                provider,
                &groups.remove(provider.name()).unwrap_or_default(),
                metrics,
            );
        }
        offers
    }

    fn add(&mut self, provider: &Section, products: &[Section], metrics: &Metrics) {
        let Some(kind) = kind(provider) else {
            provider.skip();
            products.iter().for_each(Section::skip);
            return;
        };
        if products.is_empty() {
            provider.warn("", "no product uses this provider");
        }
        let guard = Arc::new(Guard::read(provider, kind, metrics));
        let listings = (kind.read)(provider, products).unwrap_or_default();
        for (product, listing) in products.iter().zip(listings) {
            self.by_product.insert(
                product.name().to_owned(),
                Offer {
                    guard: guard.clone(),
                    listing,
                },
            );
        }
        self.guards.push(guard);
    }
}

fn kind(provider: &Section) -> Option<&'static StoreKind> {
    let name: String = provider.required("kind")?;
    let names: Vec<_> = KINDS.iter().map(|kind| kind.name).collect();
    let kind = KINDS
        .iter()
        .find(|kind| kind.name.eq_ignore_ascii_case(&name));
    provider.check(
        "kind",
        kind.ok_or(format!("must be one of: {}", names.join(", "))),
    )
}

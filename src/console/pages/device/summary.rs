//! A dossier sorted by product, and what each part comes to.

use std::collections::BTreeSet;

use crate::console::ui::tone::{Label, Tone};
use crate::console::ui::words;
use crate::licensing::{AnswerSummary, Catalog, DeviceReport, LedgerItem};
use crate::model::{EntryState, Operation, Outcome, Override, PastEvent, Time};

/// One product under one id. Stores spell ids differently, so one search can find several ids.
pub struct ProductSummary<'a> {
    pub product: String,
    pub device: String,
    pub is_configured: bool,
    pub can_deactivate: bool,
    pub item: Option<&'a Override>,
    /// Newest first, as are `ledger` and `events`.
    pub answers: Vec<&'a AnswerSummary>,
    pub ledger: Vec<&'a LedgerItem>,
    events: Vec<&'a PastEvent>,
}

/// Every product that has a record of the device, the latest first, and then those that could.
pub fn holdings<'a>(
    catalog: &Catalog,
    dossier: &'a DeviceReport,
    search: &str,
) -> Vec<ProductSummary<'a>> {
    let mut keys = BTreeSet::new();
    for product in catalog.products() {
        let device = product.offer.listing.device(search).ok();
        keys.extend(device.map(|device| (product.name.to_string(), device.as_str().to_owned())));
    }
    keys.extend(
        dossier
            .standing
            .iter()
            .map(|each| (each.product.clone(), each.device.clone())),
    );
    keys.extend(
        dossier
            .overrides
            .iter()
            .map(|each| (each.product.clone(), each.device.clone())),
    );
    keys.extend(
        dossier
            .activations
            .iter()
            .map(|each| (each.product.clone(), each.device.clone())),
    );
    let mut holdings: Vec<_> = keys
        .into_iter()
        .map(|(product, device)| ProductSummary::new(catalog, dossier, product, device))
        .collect();
    holdings.sort_by_key(|holding| {
        (
            !holding.is_seen(),
            std::cmp::Reverse(holding.last_call().map(|event| event.at)),
        )
    });
    holdings
}

impl<'a> ProductSummary<'a> {
    fn new(catalog: &Catalog, dossier: &'a DeviceReport, product: String, device: String) -> Self {
        let is_ours =
            |its_product: &str, its_device: &str| its_product == product && its_device == device;
        let mut answers: Vec<_> = dossier
            .standing
            .iter()
            .filter(|each| is_ours(&each.product, &each.device))
            .collect();
        answers.sort_by_key(|answer| std::cmp::Reverse(answer.checked_at));
        let events = dossier.events.iter().filter(|event| {
            event
                .product
                .as_ref()
                .zip(event.device.as_ref())
                .is_some_and(|(product, device)| is_ours(product, device))
        });
        let listing = catalog
            .product(&product)
            .ok()
            .map(|product| &product.offer.listing);
        Self {
            is_configured: listing.is_some(),
            can_deactivate: listing.is_some_and(|listing| listing.activations().is_some()),
            item: dossier
                .overrides
                .iter()
                .find(|each| is_ours(&each.product, &each.device)),
            answers,
            ledger: dossier
                .activations
                .iter()
                .filter(|each| is_ours(&each.product, &each.device))
                .collect(),
            events: events.collect(),
            product,
            device,
        }
    }

    pub fn is_seen(&self) -> bool {
        self.item.is_some()
            || !(self.answers.is_empty() && self.ledger.is_empty() && self.events.is_empty())
    }

    /// The latest call to the store, the operator's deactivations included.
    pub fn last_call(&self) -> Option<&'a PastEvent> {
        self.events
            .iter()
            .copied()
            .find(|event| event.status.is_some())
    }

    /// The licence number that a deactivation most likely means.
    pub fn licence(&self) -> Option<&'a str> {
        self.answers
            .iter()
            .find(|answer| answer.licensed)?
            .qualifier
            .as_deref()
    }

    /// The standing in a word, by the order in which a check decides.
    pub fn headline(&self, now: Time) -> Label {
        if let Some(item) = self.item.filter(|item| item.rule().holds_at(now)) {
            return words::override_state(item, now);
        }
        if self.answers.iter().any(|answer| answer.licensed) {
            return Label::new(Tone::Good, "Licensed");
        }
        let answer = self.answers.first();
        let change = self
            .ledger
            .iter()
            .find(|item| item.state == EntryState::Done);
        let change =
            change.filter(|change| answer.is_none_or(|answer| answer.checked_at <= change.at));
        let outcome = self
            .events
            .iter()
            .map(|event| event.outcome)
            .find(|outcome| *outcome != Outcome::Admin);
        match (change.map(|change| change.operation), answer, outcome) {
            (Some(Operation::Activation), ..) => Label::new(Tone::Good, "Activated"),
            (Some(Operation::Deactivation), ..) => Label::new(Tone::Plain, "Deactivated"),
            (_, _, Some(Outcome::NoVerdict)) => Label::new(Tone::Unsure, "No verdict"),
            (_, Some(answer), _) if !answer.status.is_yes() => Label::new(Tone::Bad, "Refused"),
            // A no is pruned long before its event is.
            (_, None, Some(Outcome::No)) => Label::new(Tone::Bad, "Refused"),
            (_, Some(_), _) | (_, _, Some(_)) => Label::new(Tone::Plain, "Not checked lately"),
            (None, None, None) => Label::new(Tone::Plain, "No checks on record"),
        }
    }
}

//! Overrides and deactivations, held in memory so that a check needs no database.

use std::collections::HashMap;

use parking_lot::RwLock;

use crate::model::{ChangeKind, DeviceHash, DeviceRule, Time};

/// Every override and recent deactivation. `None` until they have been loaded.
#[derive(Default)]
pub struct DeviceRules(RwLock<Option<ByDevice>>);

type ByDevice = HashMap<DeviceHash, Vec<ProductRule>>;

struct ProductRule {
    product: String,
    rule: DeviceRule,
}

impl DeviceRules {
    /// `None` until they have been loaded: a verdict without them could undo a block or a grant.
    pub fn get(&self, device: DeviceHash, product: &str) -> Option<DeviceRule> {
        let by_device = self.0.read();
        let mut rules = by_device.as_ref()?.get(&device).into_iter().flatten();
        let found = rules.find(|each| each.product == product);
        Some(found.map(|each| each.rule).unwrap_or_default())
    }

    pub fn are_loaded(&self) -> bool {
        self.0.read().is_some()
    }

    /// Replaces the overrides. A deactivation has happened, even if the database has lost it.
    pub fn load(&self, rules: &[(DeviceHash, ChangeKind)]) {
        let mut loaded = self.0.write();
        let by_device = loaded.get_or_insert_default();
        for earlier in by_device.values_mut().flatten() {
            earlier.rule.override_rule = None;
        }
        for (device, kind) in rules {
            apply(by_device, *device, kind);
        }
    }

    pub fn apply(&self, device: DeviceHash, kind: &ChangeKind) {
        if let Some(by_device) = &mut *self.0.write() {
            apply(by_device, device, kind);
        }
    }

    /// Drops the deactivations that every earlier yes has run out since.
    pub fn forget_before(&self, time: Time) {
        if let Some(by_device) = &mut *self.0.write() {
            by_device.retain(|_, rules| rules.iter().any(|each| still_matters(each.rule, time)));
        }
    }
}

fn still_matters(rule: DeviceRule, oldest_kept: Time) -> bool {
    rule.override_rule.is_some() || rule.deactivated_at.is_some_and(|at| at >= oldest_kept)
}

fn apply(by_device: &mut ByDevice, device: DeviceHash, kind: &ChangeKind) {
    match kind {
        ChangeKind::Overridden { product, rule } => {
            rule_mut(by_device, device, product).override_rule = *rule;
        }
        ChangeKind::Deactivated { product, at } => {
            let rule = rule_mut(by_device, device, product);
            rule.deactivated_at = Some(rule.deactivated_at.map_or(*at, |earlier| earlier.max(*at)));
        }
        ChangeKind::Erased => {
            // The tokens that were ended stay so.
            for each in by_device.get_mut(&device).into_iter().flatten() {
                each.rule.override_rule = None;
            }
        }
        ChangeKind::Refreshed => {}
    }
}

/// The rule for a device and product, which is added if there is none.
fn rule_mut<'a>(
    by_device: &'a mut ByDevice,
    device: DeviceHash,
    product: &str,
) -> &'a mut DeviceRule {
    let rules = by_device.entry(device).or_default();
    let found = rules.iter().position(|each| each.product == product);
    let index = found.unwrap_or(rules.len());
    if found.is_none() {
        // Nearly every device has one, and a `Vec` would make room for four.
        rules.reserve_exact(1);
        rules.push(ProductRule {
            product: product.to_owned(),
            rule: DeviceRule::default(),
        });
    }
    &mut rules[index].rule
}

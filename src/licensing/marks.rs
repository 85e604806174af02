//! Overrides and deactivations, held in memory so that a check needs no database.

use std::collections::HashMap;

use parking_lot::RwLock;

use crate::model::{ChangeKind, DeviceHash, Effect, OverrideRule, Time};

#[derive(Default)]
pub struct DeviceRules(RwLock<Option<Devices>>);

type Devices = HashMap<DeviceHash, Vec<(String, DeviceRule)>>;

/// What stands for one device and product, apart from the store's answers.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct DeviceRule {
    rule: Option<OverrideRule>,
    /// The last deactivation. No yes from before it counts.
    pub cutoff: Time,
}

impl DeviceRule {
    pub fn rule_at(self, now: Time) -> Option<OverrideRule> {
        self.rule.filter(|rule| rule.holds_at(now))
    }

    pub fn block_at(self, now: Time) -> Option<OverrideRule> {
        self.rule_at(now)
            .filter(|rule| rule.effect == Effect::Block)
    }
}

impl DeviceRules {
    /// `None` until they have been loaded: a verdict without them could undo a block or a grant.
    pub fn get(&self, device: DeviceHash, product: &str) -> Option<DeviceRule> {
        let devices = self.0.read();
        let marks = devices
            .as_ref()?
            .get(&device)
            .map_or(&[][..], Vec::as_slice);
        Some(
            marks
                .iter()
                .find(|(name, _)| name == product)
                .map(|(_, mark)| *mark)
                .unwrap_or_default(),
        )
    }

    pub fn are_loaded(&self) -> bool {
        self.0.read().is_some()
    }

    pub fn load(&self, marks: &[(DeviceHash, ChangeKind)]) {
        let mut devices = Devices::new();
        marks
            .iter()
            .for_each(|(device, kind)| apply(&mut devices, *device, kind));
        *self.0.write() = Some(devices);
    }

    pub fn apply(&self, device: DeviceHash, kind: &ChangeKind) {
        if let Some(devices) = &mut *self.0.write() {
            apply(devices, device, kind);
        }
    }

    /// Drops the deactivations that every earlier yes has run out since.
    pub fn forget_before(&self, time: Time) {
        if let Some(devices) = &mut *self.0.write() {
            devices.retain(|_, marks| {
                marks
                    .iter()
                    .any(|(_, mark)| mark.rule.is_some() || mark.cutoff >= time)
            });
        }
    }
}

fn apply(devices: &mut Devices, device: DeviceHash, kind: &ChangeKind) {
    let mut edit = |product: &str, change: &dyn Fn(&mut DeviceRule)| {
        let marks = devices.entry(device).or_default();
        let mut mark = marks
            .extract_if(.., |(name, _)| name == product)
            .next()
            .unwrap_or_default()
            .1;
        change(&mut mark);
        marks.reserve_exact(1);
        marks.push((product.to_owned(), mark));
    };
    match kind {
        ChangeKind::Overridden { product, rule } => edit(product, &|mark| mark.rule = *rule),
        ChangeKind::Deactivated { product, at } => {
            edit(product, &|mark| mark.cutoff = mark.cutoff.max(*at))
        }
        ChangeKind::Erased => drop(devices.remove(&device)),
        ChangeKind::Refreshed => {}
    }
}

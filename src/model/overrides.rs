//! The operator's own yes or no for a device.

use serde::Serialize;

use super::{Time, named_enum};

named_enum! {
    Effect {
        Grant = "grant",
        Block = "block",
    }
}

/// The part of an override that decides a check.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OverrideRule {
    pub effect: Effect,
    pub until: Option<Time>,
}

impl OverrideRule {
    pub fn holds_at(self, now: Time) -> bool {
        self.until.is_none_or(|until| now < until)
    }
}

/// The operator's own yes or no for a device.
#[derive(Clone, Debug, Serialize, utoipa::ToSchema)]
pub struct Override {
    pub at: Time,
    pub product: String,
    pub device: String,
    pub effect: Effect,
    pub until: Option<Time>,
    pub note: Option<String>,
}

impl Override {
    pub fn rule(&self) -> OverrideRule {
        OverrideRule {
            effect: self.effect,
            until: self.until,
        }
    }
}

/// What holds for one device and product, apart from the store's answers.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct DeviceRule {
    pub override_rule: Option<OverrideRule>,
    /// The last deactivation. No yes from before it counts.
    pub deactivated_at: Option<Time>,
}

impl DeviceRule {
    /// The grant or block that is in force.
    pub fn override_at(self, now: Time) -> Option<OverrideRule> {
        self.override_rule.filter(|rule| rule.holds_at(now))
    }

    /// The block that is in force.
    pub fn block_at(self, now: Time) -> Option<OverrideRule> {
        self.override_at(now)
            .filter(|rule| rule.effect == Effect::Block)
    }
}

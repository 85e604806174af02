//! The tables of records: events, ledger entries and overrides.

pub mod events;
pub mod ledger;
pub mod overrides;

/// Whose records a table lists.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope<'a> {
    /// Any device's, so each row names its device.
    AllDevices,
    /// Those of the device that `search` found, on its own page.
    OneDevice { search: &'a str },
}

//! The tables of records.

pub mod ledger;

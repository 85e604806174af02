//! Settings: where they come from, how values are read, and what is wrong with them.
//!
//! Each part of the product reads its own [`Section`]. Faults are collected instead of returned,
//! so that one run reports them all.

mod reader;
mod settings;
mod sources;
mod values;

use std::fmt;

pub use reader::{Reader, Remarks, Section};
pub use settings::{Database, LogFormat, Logging, Server, Settings};
pub use sources::{DEFAULTS, Sources};
pub use values::{ByteSize, Limit, Setting};

/// Something wrong with one key. It never quotes a secret.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub key: String,
    pub message: String,
}

impl Fault {
    pub fn new(key: impl Into<String>, message: impl fmt::Display) -> Self {
        Self {
            key: key.into(),
            message: message.to_string(),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: {}", self.key.escape_debug(), self.message)
    }
}

#[derive(Debug)]
pub struct Faults(pub Vec<Fault>);

impl From<Fault> for Faults {
    fn from(fault: Fault) -> Self {
        Self(vec![fault])
    }
}

impl fmt::Display for Faults {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "the settings cannot be used:")?;
        self.0
            .iter()
            .try_for_each(|fault| write!(out, "\n  {fault}"))
    }
}

impl std::error::Error for Faults {}

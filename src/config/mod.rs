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
pub use settings::{DatabaseSettings, LogFormat, LogSettings, ServerSettings, Settings};
pub use sources::{DEFAULTS, Sources};
pub use values::{ByteSize, Limit, Setting};

/// Something wrong with one key. It never quotes a secret.
#[derive(Clone, Debug, PartialEq)]
pub struct SettingError {
    pub key: String,
    pub message: String,
}

impl SettingError {
    pub fn new(key: impl Into<String>, message: impl fmt::Display) -> Self {
        Self {
            key: key.into(),
            message: message.to_string(),
        }
    }
}

impl fmt::Display for SettingError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: {}", self.key.escape_debug(), self.message)
    }
}

#[derive(Debug)]
pub struct SettingErrors(pub Vec<SettingError>);

impl From<SettingError> for SettingErrors {
    fn from(fault: SettingError) -> Self {
        Self(vec![fault])
    }
}

impl fmt::Display for SettingErrors {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "the settings cannot be used:")?;
        self.0
            .iter()
            .try_for_each(|fault| write!(out, "\n  {fault}"))
    }
}

impl std::error::Error for SettingErrors {}

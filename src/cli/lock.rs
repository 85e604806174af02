//! The lock through which servers on one SQLite database know of each other.
//!
//! Two may overlap, as in a rolling update. The second must then not take the first one's calls for
//! those of a crashed process, or a repeat would go to the store a second time.

use std::fs::{File, TryLockError};
use std::path::Path;

use crate::config::SettingError;

const FILE_NAME: &str = "vendorgate.lock";

/// Shows that this process serves the database in `data_dir`, until it ends in any way.
pub struct DataDirLock {
    _file: File,
    /// Whether no other process was serving when this one came.
    pub is_first: bool,
}

impl DataDirLock {
    pub fn take(data_dir: &Path) -> Result<Self, SettingError> {
        let file = open(data_dir)?;
        let is_first = match file.try_lock() {
            Ok(()) => file.unlock().is_ok(),
            Err(TryLockError::WouldBlock) => {
                tracing::warn!("another vendorgate is serving this SQLite database");
                false
            }
            // Some file systems have no locks, and then we cannot know.
            Err(TryLockError::Error(_)) => false,
        };

        let _ = file.lock_shared();
        Ok(Self {
            _file: file,
            is_first,
        })
    }

    /// Whether a server holds it. This makes no file.
    pub fn is_held(data_dir: &Path) -> Result<bool, SettingError> {
        if !data_dir.join(FILE_NAME).exists() {
            return Ok(false);
        }
        Ok(matches!(
            open(data_dir)?.try_lock(),
            Err(TryLockError::WouldBlock)
        ))
    }
}

fn open(data_dir: &Path) -> Result<File, SettingError> {
    let path = data_dir.join(FILE_NAME);
    let file = File::options()
        .read(true)
        .append(true)
        .create(true)
        .open(&path);
    file.map_err(|error| {
        SettingError::new(
            "data_dir",
            format!("cannot open {}: {error}", path.display()),
        )
    })
}

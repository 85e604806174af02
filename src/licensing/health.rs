//! Whether the database is up, as this replica last found it.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::storage::DatabaseError;

/// Whether the last background read and the last background write worked. It logs each turn.
pub struct DatabaseHealth {
    readable: AtomicBool,
    writable: AtomicBool,
}

impl DatabaseHealth {
    pub(super) fn new() -> Self {
        Self {
            readable: AtomicBool::new(true),
            writable: AtomicBool::new(true),
        }
    }

    pub fn is_up(&self) -> bool {
        self.is_readable() && self.writable.load(Relaxed)
    }

    /// While it is not, checks do not wait to find that out again.
    pub(super) fn is_readable(&self) -> bool {
        self.readable.load(Relaxed)
    }

    pub(super) fn note_read(&self, error: Option<&DatabaseError>) {
        self.note(&self.readable, error);
    }

    pub(super) fn note_write(&self, error: Option<&DatabaseError>) {
        self.note(&self.writable, error);
    }

    fn note(&self, flag: &AtomicBool, error: Option<&DatabaseError>) {
        let was_up = self.is_up();
        flag.store(error.is_none(), Relaxed);

        match error {
            Some(error) if was_up => {
                tracing::error!(%error, "the database is down; writes are queued until it returns");
            }
            None if !was_up && self.is_up() => tracing::info!("the database is back"),
            _ => {}
        }
    }
}

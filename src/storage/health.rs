//! Whether the database is up, as this replica last found it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use super::DatabaseError;

/// Whether the last poll and the last write worked. It logs each turn.
pub struct DatabaseHealth {
    readable: AtomicBool,
    writable: AtomicBool,
    unwritten_results: AtomicUsize,
}

/// A store's result that could not be written. The database counts as down until it is dropped.
pub struct UnwrittenResult<'a>(&'a DatabaseHealth);

impl DatabaseHealth {
    pub(super) fn new() -> Self {
        Self {
            readable: AtomicBool::new(true),
            writable: AtomicBool::new(true),
            unwritten_results: AtomicUsize::new(0),
        }
    }

    pub fn is_up(&self) -> bool {
        self.answers() && self.unwritten_results() == 0
    }

    /// While it is not, checks do not wait to find that out again.
    pub fn is_readable(&self) -> bool {
        self.readable.load(Relaxed)
    }

    pub fn is_writable(&self) -> bool {
        self.writable.load(Relaxed)
    }

    pub fn unwritten_results(&self) -> usize {
        self.unwritten_results.load(Relaxed)
    }

    pub fn note_read(&self, error: Option<&DatabaseError>) {
        self.note(&self.readable, error);
    }

    pub fn note_unwritten_result(&self) -> UnwrittenResult<'_> {
        self.unwritten_results.fetch_add(1, Relaxed);
        UnwrittenResult(self)
    }

    /// Every transaction reports here, so only a write that has worked marks the database up.
    pub(super) fn note_write(&self, error: Option<&DatabaseError>) {
        // A refused value is that row's trouble, and not the database's.
        if !matches!(error, Some(DatabaseError::Rejected(_))) {
            self.note(&self.writable, error);
        }
    }

    fn answers(&self) -> bool {
        self.is_readable() && self.is_writable()
    }

    fn note(&self, flag: &AtomicBool, error: Option<&DatabaseError>) {
        let answered = self.answers();
        flag.store(error.is_none(), Relaxed);

        match error {
            Some(error) if answered => {
                tracing::error!(%error, "the database is down; writes are queued until it returns");
            }
            None if !answered && self.answers() => tracing::info!("the database is back"),
            _ => {}
        }
    }
}

impl Drop for UnwrittenResult<'_> {
    fn drop(&mut self) {
        self.0.unwritten_results.fetch_sub(1, Relaxed);
    }
}

//! Temporary files for bundles in transit: how many at once, how large, and how slowly filled.

use std::fs::{DirBuilder, File};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, StreamExt};
use tokio::io::{AsyncWriteExt, BufWriter};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::spawn_blocking;
use tokio::time::{Instant, timeout, timeout_at};

use super::BundleError;
use crate::model::Finding;

pub const CHUNK: usize = 256 << 10;
pub const LONGEST_TRANSFER: Duration = Duration::from_secs(30 * 60);

const LONGEST_QUEUE: Duration = Duration::from_secs(2);
/// Less than this within the patience counts as silence, so that a drip cannot hold a slot.
const LEAST_PROGRESS: u64 = 16 << 10;

#[derive(Clone, Copy)]
pub struct Bounds {
    pub size: u64,
    pub patience: Duration,
}

/// Hands out a fixed number of transfer slots.
pub struct Spooler {
    directory: PathBuf,
    slots: Arc<Semaphore>,
}

/// An anonymous file, which the system removes even after a crash, and the slot that it takes up.
pub struct Spool {
    pub file: File,
    pub length: u64,
    pub slot: OwnedSemaphorePermit,
}

impl Bounds {
    pub fn admit(self, length: Option<u64>) -> Result<(), BundleError> {
        match length {
            Some(length) if length > self.size => Err(BundleError::TooLarge { limit: self.size }),
            _ => Ok(()),
        }
    }
}

impl Spooler {
    pub fn new(directory: &Path, slots: usize) -> Self {
        Self {
            directory: directory.to_owned(),
            slots: Arc::new(Semaphore::new(slots)),
        }
    }

    pub async fn open(&self) -> Result<Spool, BundleError> {
        let slot = timeout(LONGEST_QUEUE, self.slots.clone().acquire_owned()).await;
        let slot = slot.ok().and_then(Result::ok).ok_or(BundleError::Busy)?;
        let directory = self.directory.clone();
        let file = spawn_blocking(move || {
            // With PostgreSQL, nothing else has needed the directory.
            let mut builder = DirBuilder::new();
            #[cfg(unix)]
            std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
            builder.recursive(true).create(&directory)?;
            tempfile::tempfile_in(directory)
        });
        Ok(Spool {
            file: file.await.map_err(io::Error::from)??,
            length: 0,
            slot,
        })
    }

    /// Makes nothing that lasts, so a missing directory is judged by the one that it would be made in.
    pub async fn diagnose(&self) -> Finding {
        let directory = self.directory.clone();
        let trial = spawn_blocking(move || {
            tempfile::tempfile_in(
                directory
                    .ancestors()
                    .find(|path| path.exists())
                    .unwrap_or(Path::new(".")),
            )
        });
        let directory = self.directory.display();
        match trial.await.unwrap_or_else(|error| Err(error.into())) {
            Ok(_) => Ok(format!("bundles can pass through {directory}")),
            Err(error) => Err(format!(
                "no file can be made in {directory} ({}); check `data_dir`",
                error.kind()
            )),
        }
    }
}

impl Spool {
    /// Takes all of `source`. `stalled` makes the error for one that is too slow.
    pub async fn fill(
        self,
        mut source: impl Stream<Item = Result<Bytes, BundleError>> + Unpin,
        bounds: Bounds,
        stalled: fn() -> BundleError,
    ) -> Result<Self, BundleError> {
        let Self {
            file,
            mut length,
            slot,
        } = self;
        let mut file = BufWriter::with_capacity(CHUNK, tokio::fs::File::from_std(file));
        let end = Instant::now() + LONGEST_TRANSFER;
        let (mut mark, mut due) = (length, end.min(Instant::now() + bounds.patience));
        while let Some(chunk) = timeout_at(due, source.next())
            .await
            .map_err(|_| stalled())?
        {
            let chunk = chunk?;
            length += chunk.len() as u64;
            bounds.admit(Some(length))?;
            file.write_all(&chunk).await?;
            if length - mark >= LEAST_PROGRESS {
                (mark, due) = (length, end.min(Instant::now() + bounds.patience));
            }
        }
        file.flush().await?;
        Ok(Self {
            file: file.into_inner().into_std().await,
            length,
            slot,
        })
    }

    /// Runs `check` on the file from its start, off the async threads, and rewinds it again. The
    /// slot goes along, so that it stays taken if the caller hangs up meanwhile.
    pub async fn inspect(
        mut self,
        check: impl FnOnce(&File) -> Result<(), BundleError> + Send + 'static,
    ) -> Result<Self, BundleError> {
        let checked = spawn_blocking(move || {
            self.file.rewind()?;
            check(&self.file)?;
            self.file.rewind()?;
            Ok(self)
        });
        checked.await.map_err(io::Error::from)?
    }
}

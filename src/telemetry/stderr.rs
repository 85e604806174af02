//! Writing log lines without ever hanging on them.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use prometheus::IntCounter;

/// How long a reader that has been keeping up is waited for.
const READER_TIMEOUT: Duration = Duration::from_millis(50);
/// A pipe that is writable has room for at least this much.
const CHUNK_BYTES: usize = 4096;

/// Standard error, where a line is dropped if there is no room for it.
///
/// Lines are written on the threads that serve requests, so a pipe that nobody reads would stop
/// them all. The pipe's own buffer is the queue.
pub struct LossyStderr {
    is_stalled: AtomicBool,
    dropped: IntCounter,
}

impl LossyStderr {
    pub fn new(dropped: IntCounter) -> Self {
        Self {
            is_stalled: AtomicBool::new(false),
            dropped,
        }
    }
}

impl Write for &LossyStderr {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut stderr = io::stderr().lock();
        for chunk in line.chunks(CHUNK_BYTES) {
            let wait = if self.is_stalled.load(Relaxed) {
                Duration::ZERO
            } else {
                READER_TIMEOUT
            };
            let is_written = has_room(&stderr, wait) && stderr.write_all(chunk).is_ok();
            self.is_stalled.store(!is_written, Relaxed);
            if !is_written {
                self.dropped.inc();
                break;
            }
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(unix)]
fn has_room(stderr: &io::StderrLock, wait: Duration) -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};

    let wait = Timespec::try_from(wait).unwrap_or_default();
    let mut waiting = [PollFd::new(stderr, PollFlags::OUT)];
    poll(&mut waiting, Some(&wait)) != Ok(0)
}

#[cfg(not(unix))]
fn has_room(_: &io::StderrLock, _: Duration) -> bool {
    true
}

//! The signals that ask a long-running command to stop.

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::Fatal;

/// SIGTERM and SIGINT, or Ctrl-C where there are no signals.
pub struct StopSignals {
    #[cfg(unix)]
    terminate: Signal,
    #[cfg(unix)]
    interrupt: Signal,
}

#[cfg(unix)]
impl StopSignals {
    /// From now on, a signal no longer ends the process by itself.
    pub fn listen() -> Result<Self, Fatal> {
        Ok(Self {
            terminate: listen(SignalKind::terminate())?,
            interrupt: listen(SignalKind::interrupt())?,
        })
    }

    /// Waits for the next one.
    pub async fn next(&mut self) {
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
    }
}

#[cfg(unix)]
fn listen(kind: SignalKind) -> Result<Signal, Fatal> {
    signal(kind).map_err(|error| Fatal::failed("cannot listen for signals", error))
}

#[cfg(not(unix))]
impl StopSignals {
    pub fn listen() -> Result<Self, Fatal> {
        Ok(Self {})
    }

    pub async fn next(&mut self) {
        let _ = tokio::signal::ctrl_c().await;
    }
}

//! The signals that ask a long-running command to stop.

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::Fatal;

/// Starts listening for SIGTERM and SIGINT at once, and gives a future that ends on the first.
#[cfg(unix)]
pub fn stop_requested() -> Result<impl Future<Output = ()>, Fatal> {
    let mut terminate = listen(SignalKind::terminate())?;
    let mut interrupt = listen(SignalKind::interrupt())?;

    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(unix)]
fn listen(kind: SignalKind) -> Result<Signal, Fatal> {
    signal(kind).map_err(|error| Fatal::failed("cannot listen for signals", error))
}

/// Gives a future that ends on Ctrl-C.
#[cfg(not(unix))]
pub fn stop_requested() -> Result<impl Future<Output = ()>, Fatal> {
    Ok(async {
        let _ = tokio::signal::ctrl_c().await;
    })
}

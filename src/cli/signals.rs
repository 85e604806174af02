use super::Fatal;

/// Starts listening for SIGTERM and SIGINT at once, and gives a future that ends on the first.
#[cfg(unix)]
pub fn stop_requested() -> Result<impl Future<Output = ()>, Fatal> {
    use tokio::signal::unix::{SignalKind, signal};
    let listen =
        |kind| signal(kind).map_err(|error| Fatal::failed("cannot listen for signals", error));
    let (mut terminate, mut interrupt) = (
        listen(SignalKind::terminate())?,
        listen(SignalKind::interrupt())?,
    );
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
pub fn stop_requested() -> Result<impl Future<Output = ()>, Fatal> {
    Ok(async {
        let _ = tokio::signal::ctrl_c().await;
    })
}

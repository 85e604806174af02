//! The accept loop. `axum::serve` has no header timeout or connection cap, and one half-sent header
//! would hold up its shutdown for ever.

use std::convert::Infallible;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::pin::pin;
use std::time::Duration;

use axum::response::Response;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use prometheus::IntGauge;
use tokio::net::{TcpListener, TcpSocket};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tower::Service;

use super::stall::StallLimit;

const BACKLOG: u32 = 4096;
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(100);
const MAX_HEAD_BYTES: usize = 64 * 1024;
/// How many connections past the cap are told so. Any more are closed unanswered.
const MAX_SHED_CONNECTIONS: usize = 256;
const SHED_HEADER_TIMEOUT: Duration = Duration::from_secs(1);
/// File descriptors kept for the stores, the database and the other listener.
const SPARE_FILES: u64 = 2048;

/// A bound TCP port, ready to serve HTTP/1.
pub struct Listener {
    socket: TcpListener,
    /// The address that was bound, with the real port if port 0 was asked for.
    pub address: SocketAddr,
}

/// What one listener allows its connections.
pub(super) struct Limits {
    /// How many are served at once.
    pub connections: usize,
    /// How long a peer may take to send its headers, or go without reading.
    pub idle: Duration,
}

/// The other end of a connection, which may be a proxy.
#[derive(Clone, Copy)]
pub(super) struct Peer {
    pub address: IpAddr,
    /// It came when every connection was taken, and gets one error response.
    pub is_shed: bool,
}

/// The service for one connection.
pub(super) trait ConnectionService:
    Service<Request<Incoming>, Response = Response, Error = Infallible, Future: Send>
    + Clone
    + Send
    + 'static
{
}

impl<S> ConnectionService for S where
    S: Service<Request<Incoming>, Response = Response, Error = Infallible, Future: Send>
        + Clone
        + Send
        + 'static
{
}

impl Listener {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = match address {
            SocketAddr::V4(_) => TcpSocket::new_v4()?,
            SocketAddr::V6(_) => TcpSocket::new_v6()?,
        };
        // On Windows it would let two processes take one port.
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;

        let socket = socket.listen(BACKLOG)?;
        let address = socket.local_addr()?;
        Ok(Self { socket, address })
    }

    /// Serves each connection in a task of its own until `stop`, and then waits for them to end.
    pub(super) async fn serve<S: ConnectionService>(
        self,
        limits: Limits,
        open_connections: Option<IntGauge>,
        stop: CancellationToken,
        make_service: impl Fn(Peer) -> S,
    ) {
        let max_connections = fit_to_file_limit(limits.connections);
        let tasks = TaskTracker::new();

        while let Some(accepted) = stop.run_until_cancelled(self.socket.accept()).await {
            let (stream, address) = match accepted {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(ACCEPT_RETRY_DELAY).await;
                    continue;
                }
            };
            if tasks.len() >= max_connections + MAX_SHED_CONNECTIONS {
                continue;
            }

            let peer = Peer {
                address: address.ip().to_canonical(),
                is_shed: tasks.len() >= max_connections,
            };
            let _ = stream.set_nodelay(true);
            let connection = http_options(peer, limits.idle).serve_connection(
                TokioIo::new(StallLimit::new(stream, limits.idle)),
                TowerToHyperService::new(make_service(peer)),
            );
            tasks.spawn(run_connection(
                connection,
                open_connections.clone(),
                stop.child_token(),
            ));
        }

        // Closed first, so that new connections are refused while the old ones end.
        drop(self.socket);
        tasks.close();
        tasks.wait().await;
    }
}

fn http_options(peer: Peer, idle_timeout: Duration) -> http1::Builder {
    let header_timeout = if peer.is_shed {
        SHED_HEADER_TIMEOUT
    } else {
        idle_timeout
    };

    let mut options = http1::Builder::new();
    options
        .timer(TokioTimer::new())
        .header_read_timeout(header_timeout)
        .keep_alive(!peer.is_shed)
        .half_close(true)
        .max_buf_size(MAX_HEAD_BYTES)
        .writev(false);
    options
}

/// Runs a connection to its end. After `stop`, it finishes the request in hand and takes no more.
async fn run_connection<S: ConnectionService>(
    connection: http1::Connection<TokioIo<StallLimit>, TowerToHyperService<S>>,
    open_connections: Option<IntGauge>,
    stop: CancellationToken,
) {
    if let Some(gauge) = &open_connections {
        gauge.inc();
    }

    let mut connection = pin!(connection);
    let was_stopped = stop
        .run_until_cancelled(connection.as_mut())
        .await
        .is_none();
    if was_stopped {
        connection.as_mut().graceful_shutdown();
        let _ = connection.await;
    }

    if let Some(gauge) = &open_connections {
        gauge.dec();
    }
}

/// Raises the limit on open files to allow `wanted` connections, and gives how many it does allow.
fn fit_to_file_limit(wanted: usize) -> usize {
    let Ok(files) = rlimit::increase_nofile_limit(wanted as u64 + SPARE_FILES) else {
        return wanted;
    };

    // Under a low limit, connections still get half of the files.
    let possible = files.saturating_sub(SPARE_FILES).max(files / 2) as usize;
    if possible < wanted {
        tracing::warn!(
            files,
            connections = possible,
            "the limit on open files lowers the cap on connections"
        );
    }
    wanted.min(possible)
}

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

const LARGEST_HEAD: usize = 64 * 1024;
/// How many connections past the cap are told so. Any more are closed unanswered.
const MOST_SHED: usize = 256;
const SHED_PATIENCE: Duration = Duration::from_secs(1);
/// File descriptors kept for the stores, the database and the other listener.
const SPARE_FILES: u64 = 2048;

pub struct Listener {
    socket: TcpListener,
    pub address: SocketAddr,
}

pub(super) struct Limits {
    pub connections: usize,
    pub idle: Duration,
}

#[derive(Clone, Copy)]
pub(super) struct Peer {
    pub address: IpAddr,
    /// It came when every connection was taken, and gets one refusal.
    pub is_shed: bool,
}

/// The service for one connection.
pub(super) trait Connection:
    Service<Request<Incoming>, Response = Response, Error = Infallible, Future: Send>
    + Clone
    + Send
    + 'static
{
}

impl<S> Connection for S where
    S: Service<Request<Incoming>, Response = Response, Error = Infallible, Future: Send>
        + Clone
        + Send
        + 'static
{
}

impl Listener {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = if address.is_ipv4() {
            TcpSocket::new_v4()
        } else {
            TcpSocket::new_v6()
        }?;
        // On Windows it would let two processes take one port.
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        let socket = socket.listen(4096)?;
        Ok(Self {
            address: socket.local_addr()?,
            socket,
        })
    }

    pub(super) async fn serve<S: Connection>(
        self,
        limits: Limits,
        open: Option<IntGauge>,
        stop: CancellationToken,
        service: impl Fn(Peer) -> S,
    ) {
        let cap = within_file_limit(limits.connections);
        let connections = TaskTracker::new();
        while let Some(accepted) = stop.run_until_cancelled(self.socket.accept()).await {
            let Ok((stream, from)) =
                accepted.inspect_err(|error| tracing::warn!(%error, "cannot accept a connection"))
            else {
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            if connections.len() >= cap + MOST_SHED {
                continue;
            }
            let peer = Peer {
                address: from.ip().to_canonical(),
                is_shed: connections.len() >= cap,
            };
            let _ = stream.set_nodelay(true);
            let connection = http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(if peer.is_shed {
                    SHED_PATIENCE
                } else {
                    limits.idle
                })
                .keep_alive(!peer.is_shed)
                .half_close(true)
                .max_buf_size(LARGEST_HEAD)
                .writev(false)
                .serve_connection(
                    TokioIo::new(StallLimit::new(stream, limits.idle)),
                    TowerToHyperService::new(service(peer)),
                );
            let (stop, open) = (stop.child_token(), open.clone());
            connections.spawn(async move {
                open.iter().for_each(IntGauge::inc);
                let mut connection = pin!(connection);
                if stop
                    .run_until_cancelled(connection.as_mut())
                    .await
                    .is_none()
                {
                    connection.as_mut().graceful_shutdown();
                    let _ = connection.await;
                }
                open.iter().for_each(IntGauge::dec);
            });
        }
        drop(self.socket);
        connections.close();
        connections.wait().await;
    }
}

fn within_file_limit(wanted: usize) -> usize {
    let Ok(files) = rlimit::increase_nofile_limit(wanted as u64 + SPARE_FILES) else {
        return wanted;
    };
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

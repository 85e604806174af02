use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, watch};
use tokio_util::task::AbortOnDropHandle;

use super::pause;

/// Passes TCP on to a server, until the test cuts it.
pub struct Relay {
    pub address: SocketAddr,
    link: Arc<Link>,
    _accepting: AbortOnDropHandle<()>,
}

/// What the test has done to the network.
struct Link {
    state: watch::Sender<State>,
    round_trip_milliseconds: AtomicU64,
    forgotten: Notify,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    Cut,
    Frozen,
}

impl Relay {
    pub async fn to(server: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let link = Arc::new(Link {
            state: watch::Sender::new(State::Open),
            round_trip_milliseconds: AtomicU64::new(0),
            forgotten: Notify::new(),
        });

        let shared = link.clone();
        let accepting = tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(pass_on(stream, server.clone(), shared.clone()));
            }
        });
        Self {
            address,
            link,
            _accepting: AbortOnDropHandle::new(accepting),
        }
    }

    /// Closes every connection, now and as it comes.
    pub fn cut(&self) {
        self.link.state.send_replace(State::Cut);
    }

    /// Keeps connections open and passes nothing, as a broken network does.
    pub fn freeze(&self) {
        self.link.state.send_replace(State::Frozen);
    }

    pub fn mend(&self) {
        self.link.state.send_replace(State::Open);
    }

    /// Silences the open connections for good, as a NAT that has lost its state does.
    pub fn forget_connections(&self) {
        self.link.forgotten.notify_waiters();
    }

    pub fn set_round_trip(&self, milliseconds: u64) {
        self.link
            .round_trip_milliseconds
            .store(milliseconds, Relaxed);
    }
}

async fn pass_on(mut client: TcpStream, server: String, link: Arc<Link>) {
    let mut server = TcpStream::connect(server).await.unwrap();
    let _ = (client.set_nodelay(true), server.set_nodelay(true));
    let (mut from_client, mut to_client) = client.split();
    let (from_server, mut to_server) = server.split();

    let mut state = link.state.subscribe();
    let is_forgotten = tokio::select! {
        biased;
        _ = state.wait_for(|state| *state != State::Open) => false,
        () = link.forgotten.notified() => true,
        _ = tokio::io::copy(&mut from_client, &mut to_server) => false,
        _ = copy_late(from_server, &mut to_client, &link) => false,
    };
    if is_forgotten {
        std::future::pending().await
    }
    let _ = state.wait_for(|state| *state != State::Frozen).await;
}

async fn copy_late(
    mut from: ReadHalf<'_>,
    to: &mut WriteHalf<'_>,
    link: &Link,
) -> std::io::Result<()> {
    let mut buffer = vec![0; 1 << 16];
    loop {
        let length = from.read(&mut buffer).await?;
        if length == 0 {
            return Ok(());
        }
        let delay = link.round_trip_milliseconds.load(Relaxed);
        if delay > 0 {
            pause(delay).await;
        }
        to.write_all(&buffer[..length]).await?;
    }
}

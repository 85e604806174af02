//! Getting past a dead address of a database host that has several.
//!
//! The driver tries a host's addresses in turn with no limit on each, so one that is silent would
//! use up every attempt to connect.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::Mutex;
use sqlx::PgPool;
use sqlx::postgres::PgConnectOptions;
use tokio::net::{TcpStream, lookup_host};
use tokio::task::JoinHandle;
use tokio::time::{Instant, timeout};

use super::DATABASE_TIMEOUT;

const PROBE_TIMEOUT: Duration = Duration::from_millis(700);
/// How long a chosen address is kept before the host is looked up again, since it may have moved.
const CHOICE_TTL: Duration = Duration::from_secs(30);

/// Points the pool at an address that answers, for as long as another one is silent.
pub struct AddressChooser {
    pool: PgPool,
    /// As the URL gives them.
    options: PgConnectOptions,
    state: Mutex<State>,
}

#[derive(Clone, Copy)]
enum State {
    /// The driver goes by the host's name.
    ByName,
    Choosing {
        since: Instant,
    },
    Chosen {
        at: Instant,
    },
}

impl AddressChooser {
    pub fn new(pool: PgPool, options: PgConnectOptions) -> Arc<Self> {
        Arc::new(Self {
            pool,
            options,
            state: Mutex::new(State::ByName),
        })
    }

    /// Starts choosing, unless that is under way. A task, since a look-up cannot be cancelled.
    pub fn choose(self: &Arc<Self>) -> Option<JoinHandle<()>> {
        let mut state = self.state.lock();
        if let State::Choosing { .. } = *state {
            return None;
        }
        *state = State::Choosing {
            since: Instant::now(),
        };
        Some(tokio::spawn(self.clone().run()))
    }

    pub fn choose_again_if_due(self: &Arc<Self>) {
        let state = *self.state.lock();
        if matches!(state, State::Chosen { at } if at.elapsed() > CHOICE_TTL) {
            self.choose();
        }
    }

    /// Whether looking the host up hangs. Each new connection would then hold a thread as well.
    pub fn look_up_hangs(&self) -> bool {
        let state = *self.state.lock();
        matches!(state, State::Choosing { since } if since.elapsed() > DATABASE_TIMEOUT)
    }

    async fn run(self: Arc<Self>) {
        let host = (self.options.get_host(), self.options.get_port());
        let addresses: Vec<_> = lookup_host(host).await.into_iter().flatten().collect();

        let mut options = self.options.clone();
        let mut state = State::ByName;
        if let Some(address) = way_past_silent_ones(&addresses).await {
            options = options.hostaddr(address);
            state = State::Chosen { at: Instant::now() };
        }
        self.pool.set_connect_options(options);
        *self.state.lock() = state;
    }
}

/// The first address that answers, if there is also one that neither answers nor refuses.
async fn way_past_silent_ones(addresses: &[SocketAddr]) -> Option<IpAddr> {
    if addresses.len() < 2 {
        return None;
    }

    let probes = addresses
        .iter()
        .map(|address| timeout(PROBE_TIMEOUT, TcpStream::connect(address)));
    let results = join_all(probes).await;
    if results.iter().all(Result::is_ok) {
        return None;
    }
    let answering = results
        .iter()
        .position(|result| matches!(result, Ok(Ok(_))))?;
    addresses.get(answering).map(SocketAddr::ip)
}

//! The connections to one store: how they are made, and when the kept ones are given up.
//!
//! Kept connections can all go stale at once and in silence, as when a firewall forgets them. So a
//! call that breaks off or gets no reply takes the whole pool with it.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use reqwest::header::{ACCEPT_ENCODING, HeaderMap, HeaderValue};
use reqwest::{Certificate, Client, Proxy, RequestBuilder, Response, redirect, retry};
use tokio::runtime::Handle;
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use super::addresses::Addresses;
use super::lookup::Lookups;

const MAX_CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
/// So that a store which drops a share of its calls still has its connections reused.
const MIN_TIME_BETWEEN_POOLS: Duration = Duration::from_secs(1);

/// How a store is reached.
pub struct Options {
    pub proxy: Option<Proxy>,
    pub roots: Vec<Certificate>,
    pub uses_tls: bool,
    /// How long the store has for a whole call.
    pub timeout: Duration,
}

/// One store's clients: one that keeps its connections, and one that does not.
pub struct Connections {
    options: Options,
    addresses: Addresses,
    pool: Mutex<Pool>,
    /// Made on first use.
    unpooled: OnceLock<Client>,
}

struct Pool {
    /// `None` while the next one is being made.
    client: Option<Client>,
    /// How many have been given up before this one.
    generation: u64,
    last_given_up: Option<Instant>,
}

/// One request and its reply. If it is dropped while it waits for the store, as it is when a
/// deadline passes, that counts as a failure.
pub struct Exchange {
    connections: Arc<Connections>,
    /// That of the pool which it draws on, if any.
    generation: Option<u64>,
    turn: usize,
    is_waiting: bool,
}

impl Options {
    /// For the look-up, TCP, the proxy's tunnel and TLS together. It is under half, so that two
    /// attempts fit in `timeout`, and so does one after the third that WinCan's clock may take.
    fn connect_timeout(&self) -> Duration {
        (self.timeout / 5 * 2).min(MAX_CONNECT_TIMEOUT)
    }

    fn client(&self, addresses: &Addresses, max_idle: usize) -> reqwest::Result<Client> {
        // Without this header, a store may compress its reply in any way that it likes.
        let identity = (ACCEPT_ENCODING, HeaderValue::from_static("identity"));

        let mut builder = Client::builder()
            .user_agent(concat!("vendorgate/", env!("CARGO_PKG_VERSION")))
            .default_headers(HeaderMap::from_iter([identity]))
            .redirect(redirect::Policy::none())
            .retry(retry::never())
            .no_proxy()
            .dns_resolver(addresses.clone())
            .connect_timeout(self.connect_timeout())
            .pool_idle_timeout(IDLE_TIMEOUT)
            .pool_max_idle_per_host(max_idle);
        if let Some(proxy) = &self.proxy {
            builder = builder.proxy(proxy.clone());
        }

        // Loading the system's roots takes time, and fails in an image that has none.
        if self.uses_tls {
            builder.tls_certs_merge(self.roots.clone()).build()
        } else {
            builder.tls_certs_only([]).build()
        }
    }
}

impl Connections {
    pub fn new(options: Options, lookups: Arc<Lookups>) -> reqwest::Result<Arc<Self>> {
        let addresses = Addresses::new(lookups, options.connect_timeout());
        let pool = Pool {
            client: Some(options.client(&addresses, usize::MAX)?),
            generation: 0,
            last_given_up: None,
        };

        Ok(Arc::new(Self {
            options,
            addresses,
            pool: Mutex::new(pool),
            unpooled: OnceLock::new(),
        }))
    }

    /// The client for a request that may use a kept connection.
    pub fn kept_or_new(self: &Arc<Self>) -> reqwest::Result<(Client, Exchange)> {
        let pool = self.pool.lock();
        let generation = pool.generation;
        let client = pool.client.clone();
        drop(pool);

        match client {
            Some(client) => Ok((client, self.exchange(Some(generation)))),
            None => self.new_only(),
        }
    }

    /// The client for a request that needs a connection of its own.
    pub fn new_only(self: &Arc<Self>) -> reqwest::Result<(Client, Exchange)> {
        let client = match self.unpooled.get() {
            Some(client) => client,
            None => {
                let client = self.options.client(&self.addresses, 0)?;
                self.unpooled.get_or_init(|| client)
            }
        };
        Ok((client.clone(), self.exchange(None)))
    }

    fn exchange(self: &Arc<Self>, generation: Option<u64>) -> Exchange {
        Exchange {
            connections: self.clone(),
            generation,
            turn: self.addresses.turn(),
            is_waiting: false,
        }
    }

    /// Stops using that pool, unless another call already has. Its calls in flight go on.
    fn give_up_pool(self: &Arc<Self>, generation: u64) {
        let Ok(runtime) = Handle::try_current() else {
            return;
        };

        let mut pool = self.pool.lock();
        let is_too_soon = pool
            .last_given_up
            .is_some_and(|at| at.elapsed() < MIN_TIME_BETWEEN_POOLS);
        if pool.generation != generation || is_too_soon {
            return;
        }

        *pool = Pool {
            client: None,
            generation: generation + 1,
            last_given_up: Some(Instant::now()),
        };
        drop(pool);
        runtime.spawn(self.clone().replace_pool());
    }

    /// A pool cannot be emptied, so this makes a new client. That reads the system's roots, and is
    /// done off the async threads.
    async fn replace_pool(self: Arc<Self>) {
        loop {
            let this = self.clone();
            let making = spawn_blocking(move || this.options.client(&this.addresses, usize::MAX));
            if let Ok(Ok(client)) = making.await {
                self.pool.lock().client = Some(client);
                return;
            }
            sleep(MIN_TIME_BETWEEN_POOLS).await;
        }
    }
}

impl Exchange {
    /// Sends the request, and waits for the reply's status and headers.
    pub async fn send(&mut self, request: RequestBuilder) -> reqwest::Result<Response> {
        let response = self.wait_for(request.send()).await?;

        if let Some(address) = response.remote_addr() {
            self.connections.addresses.note_answer(address.ip());
        }
        Ok(response)
    }

    /// Waits for something from the store, and draws the consequences if it does not come.
    pub async fn wait_for<T>(
        &mut self,
        step: impl Future<Output = reqwest::Result<T>>,
    ) -> reqwest::Result<T> {
        self.is_waiting = true;
        let result = step.await;
        self.is_waiting = false;

        match &result {
            Ok(_) => {}
            Err(error) if error.is_builder() => {}
            // The kept connections may well be the only ones that work.
            Err(error) if error.is_connect() => self.connections.addresses.note_failure(self.turn),
            Err(_) => self.note_lost_reply(),
        }
        result
    }

    fn note_lost_reply(&self) {
        self.connections.addresses.note_failure(self.turn);
        if let Some(generation) = self.generation {
            self.connections.give_up_pool(generation);
        }
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        if self.is_waiting {
            self.note_lost_reply();
        }
    }
}

//! Stores that have a name, on loopback addresses. The tests supply the look-up.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use axum::Router;
use futures_util::future::join_all;
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::lookup::Lookups;
use super::{StoreError, StoreErrorKind, Transport, Trust};
use crate::config::{Reader, Sources};

const TIMEOUT: Duration = Duration::from_secs(5);

/// A name's addresses: some that are silent, and last one that answers 200. They share a port.
struct Host {
    addresses: Vec<IpAddr>,
    port: u16,
    silent: Vec<(TcpListener, TcpStream)>,
}

impl Host {
    async fn start(silent_count: u8) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let healthy = listener.local_addr().unwrap();
        let router = Router::new().fallback(async || "ok");
        tokio::spawn(axum::serve(listener, router).into_future());

        let mut addresses = Vec::new();
        let mut silent = Vec::new();
        for n in 0..silent_count {
            let address = Ipv4Addr::new(127, 0, 0, 10 + n).into();
            addresses.push(address);
            silent.push(full_backlog(SocketAddr::new(address, healthy.port())).await);
        }
        addresses.push(healthy.ip());

        Self {
            addresses,
            port: healthy.port(),
            silent,
        }
    }

    fn lookups(&self) -> Arc<Lookups> {
        let addresses = self.addresses.clone();
        Lookups::new(move |_| Ok(addresses.clone()))
    }

    /// The setting `key`, as a URL of this host.
    fn setting(&self, key: &str) -> String {
        format!("{key} = 'http://host.test:{}'", self.port)
    }
}

/// Linux neither accepts nor refuses another connection to it.
async fn full_backlog(address: SocketAddr) -> (TcpListener, TcpStream) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(address).unwrap();
    let listener = socket.listen(0).unwrap();
    (listener, TcpStream::connect(address).await.unwrap())
}

/// Look-ups that each wait for a message on the sender, or for its end, and their count.
fn held_lookups(host: &Host) -> (Arc<Lookups>, mpsc::Sender<()>, Arc<AtomicUsize>) {
    let (release, released) = mpsc::channel();
    let released = Mutex::new(released);
    let count = Arc::new(AtomicUsize::new(0));

    let counter = count.clone();
    let addresses = host.addresses.clone();
    let lookups = Lookups::new(move |_| {
        counter.fetch_add(1, Ordering::SeqCst);
        let _ = released.lock().recv();
        Ok(addresses.clone())
    });
    (lookups, release, count)
}

fn transport(settings: &str, lookups: Arc<Lookups>) -> Transport {
    let mut sources = Sources::default();
    sources.add_toml("test", settings).unwrap();
    let reader = Reader::new(sources);
    let url = "http://store.test";
    Transport::read_with_lookups(&reader.root(), url, Trust::Signature, TIMEOUT, lookups).unwrap()
}

/// One attempt on a new connection, under the deadline that a guard would set.
async fn call(transport: &Transport) -> Result<u16, StoreError> {
    let request = transport.get(transport.url.clone()).on_new_connection();
    match timeout(TIMEOUT, request.send()).await {
        Ok(reply) => Ok(reply?.status()),
        Err(_) => Err(StoreError::timeout(TIMEOUT)),
    }
}

#[tokio::test]
async fn silent_addresses_of_a_store_or_its_proxy_are_passed_over() {
    let cases = [("url", 1), ("url", 2), ("proxy", 2)];
    join_all(cases.map(async |(key, silent_count)| {
        let host = Host::start(silent_count).await;
        let transport = transport(&host.setting(key), host.lookups());
        assert_eq!(call(&transport).await.unwrap(), 200);
    }))
    .await;
}

#[tokio::test]
async fn the_next_attempt_goes_on_to_the_addresses_that_there_was_no_time_for() {
    let host = Host::start(5).await;
    let transport = transport(&host.setting("url"), host.lookups());

    let error = call(&transport).await.unwrap_err();
    assert_eq!(error.kind, StoreErrorKind::Connect);
    assert!(error.changed_nothing);
    assert_eq!(call(&transport).await.unwrap(), 200);
}

#[tokio::test]
async fn the_address_that_answered_is_tried_first_from_then_on() {
    let mut host = Host::start(1).await;
    let transport = transport(&host.setting("url"), host.lookups());
    assert_eq!(call(&transport).await.unwrap(), 200);

    // With room in its backlog, the first address would take a call and never answer it.
    let (listener, _) = host.silent.pop().unwrap();
    listener.accept().await.unwrap();
    assert_eq!(call(&transport).await.unwrap(), 200);
}

#[test]
fn a_slow_name_holds_one_thread_however_many_calls_come_and_go() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(2)
        .build()
        .unwrap();

    runtime.block_on(async {
        let host = Host::start(0).await;
        let (lookups, release, count) = held_lookups(&host);
        let providers = [(); 2].map(|()| transport(&host.setting("url"), lookups.clone()));
        for transport in &providers {
            for result in join_all((0..40).map(|_| call(transport))).await {
                assert_eq!(result.unwrap_err().kind, StoreErrorKind::Connect);
            }
        }
        assert_eq!(count.load(Ordering::SeqCst), 1);
        spawn_blocking(|| {}).await.unwrap();

        // Those who wait when it ends all get its addresses.
        let waiting = join_all(providers.iter().map(call));
        let (results, ()) = tokio::join!(biased; waiting, async { release.send(()).unwrap() });
        for result in results {
            assert_eq!(result.unwrap(), 200);
        }
        assert_eq!(count.load(Ordering::SeqCst), 1);
    });
}

#[tokio::test]
async fn the_last_addresses_stand_in_for_a_slow_look_up() {
    let host = Host::start(0).await;
    let (lookups, release, _) = held_lookups(&host);
    let transport = transport(&host.setting("url"), lookups);

    release.send(()).unwrap();
    assert_eq!(call(&transport).await.unwrap(), 200);
    assert_eq!(call(&transport).await.unwrap(), 200);
}

#[tokio::test]
async fn a_failed_look_up_sends_nothing_and_is_not_remembered() {
    let host = Host::start(0).await;
    let failure = Err(io::Error::other("no such name"));
    let outcomes = Mutex::new(vec![Ok(host.addresses.clone()), failure]);
    let lookups = Lookups::new(move |_| outcomes.lock().pop().unwrap());
    let transport = transport(&host.setting("url"), lookups);

    let error = call(&transport).await.unwrap_err();
    assert_eq!(error.reason, "cannot connect: no such name");
    assert!(error.changed_nothing);
    assert_eq!(call(&transport).await.unwrap(), 200);
}

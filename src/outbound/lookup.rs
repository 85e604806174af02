//! Looking up host names, one look-up at a time for each.
//!
//! A look-up holds a blocking thread and cannot be cancelled. With one for each call, a store whose
//! name is slow would take the threads that the other stores and the database need.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, ToSocketAddrs};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

/// How long a host's last addresses may stand in for a look-up that is slow.
const STAND_IN_TTL: Duration = Duration::from_secs(600);

/// The look-ups under way, and what the last one of each name found.
pub struct Lookups {
    look_up: Box<LookUp>,
    hosts: Mutex<HashMap<String, Host>>,
}

/// Finds a name's addresses, and blocks until it has.
type LookUp = dyn Fn(&str) -> io::Result<Vec<IpAddr>> + Send + Sync;

/// The addresses, or why there are none.
type Outcome = Result<Vec<IpAddr>, String>;

#[derive(Default)]
struct Host {
    /// Holds `None` until the latest look-up ends.
    latest: Option<watch::Receiver<Option<Outcome>>>,
    found: Option<Found>,
}

struct Found {
    addresses: Vec<IpAddr>,
    at: Instant,
}

impl Lookups {
    pub fn new(
        look_up: impl Fn(&str) -> io::Result<Vec<IpAddr>> + Send + Sync + 'static,
    ) -> Arc<Self> {
        Arc::new(Self {
            look_up: Box::new(look_up),
            hosts: Mutex::default(),
        })
    }

    /// Those of the system's resolver, which all stores share.
    pub fn system() -> Arc<Self> {
        static SYSTEM: LazyLock<Arc<Lookups>> = LazyLock::new(|| Lookups::new(ask_system));
        SYSTEM.clone()
    }

    /// The addresses of `name`. After `patience`, those that it lately had will do.
    pub async fn addresses(self: &Arc<Self>, name: &str, patience: Duration) -> Outcome {
        let lookup = self.start_or_join(name);
        if let Ok(outcome) = timeout(patience, wait_for_outcome(lookup.clone())).await {
            return outcome;
        }

        if let Some(addresses) = self.recent_addresses(name) {
            return Ok(addresses);
        }
        wait_for_outcome(lookup).await
    }

    fn start_or_join(self: &Arc<Self>, name: &str) -> watch::Receiver<Option<Outcome>> {
        let mut hosts = self.hosts.lock();
        // Nest's redirects can name any number of hosts.
        hosts.retain(|_, host| host.under_way().is_some() || host.recent_addresses().is_some());

        let host = hosts.entry(name.to_owned()).or_default();
        if let Some(lookup) = host.under_way() {
            return lookup.clone();
        }

        let (sender, lookup) = watch::channel(None);
        host.latest = Some(lookup.clone());
        drop(hosts);

        let lookups = self.clone();
        let name = name.to_owned();
        spawn_blocking(move || sender.send_replace(Some(lookups.run(&name))));
        lookup
    }

    /// Makes one look-up, and keeps what it finds, whether or not anyone still waits.
    fn run(&self, name: &str) -> Outcome {
        let addresses = (self.look_up)(name).map_err(|error| error.to_string())?;

        if let Some(host) = self.hosts.lock().get_mut(name) {
            host.found = Some(Found {
                addresses: addresses.clone(),
                at: Instant::now(),
            });
        }
        Ok(addresses)
    }

    fn recent_addresses(&self, name: &str) -> Option<Vec<IpAddr>> {
        let hosts = self.hosts.lock();
        Some(hosts.get(name)?.recent_addresses()?.to_vec())
    }
}

impl Host {
    fn under_way(&self) -> Option<&watch::Receiver<Option<Outcome>>> {
        let lookup = self.latest.as_ref()?;
        let task_is_alive = lookup.has_changed().is_ok();
        (task_is_alive && lookup.borrow().is_none()).then_some(lookup)
    }

    fn recent_addresses(&self) -> Option<&[IpAddr]> {
        let found = self.found.as_ref()?;
        (found.at.elapsed() < STAND_IN_TTL).then_some(&found.addresses)
    }
}

async fn wait_for_outcome(mut lookup: watch::Receiver<Option<Outcome>>) -> Outcome {
    let ended = lookup.wait_for(Option::is_some).await;
    match ended.as_deref() {
        Ok(Some(outcome)) => outcome.clone(),
        _ => Err("the name's look-up was interrupted".to_owned()),
    }
}

fn ask_system(name: &str) -> io::Result<Vec<IpAddr>> {
    let addresses = (name, 0).to_socket_addrs()?;
    Ok(addresses.map(|address| address.ip()).collect())
}

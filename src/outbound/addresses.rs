//! Which of a host's addresses a new connection tries, and in what order.
//!
//! `reqwest` tries those of one family in turn, and gives each an equal share of the time for
//! connecting. It starts on the other family 300 ms later.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};

use super::lookup::Lookups;

/// With less, a healthy store that is far away could miss its turn at every address.
const MIN_TIME_PER_ADDRESS: Duration = Duration::from_millis(500);
const MAX_REMEMBERED_ADDRESSES: usize = 8;

/// Chooses the addresses for one store's connections, by how its earlier calls went. With a proxy,
/// they are the proxy's. Its clones share what they learn.
#[derive(Clone)]
pub struct Addresses {
    lookups: Arc<Lookups>,
    connect_timeout: Duration,
    history: Arc<Mutex<History>>,
}

#[derive(Default)]
struct History {
    /// Those that have answered since the last failure, the latest first.
    answered: VecDeque<IpAddr>,
    /// Goes up with each failure, so that the next connection starts at another address.
    turn: usize,
}

impl Addresses {
    pub fn new(lookups: Arc<Lookups>, connect_timeout: Duration) -> Self {
        Self {
            lookups,
            connect_timeout,
            history: Arc::default(),
        }
    }

    /// What a call that starts now gives to [`Self::note_failure`].
    pub fn turn(&self) -> usize {
        self.history.lock().turn
    }

    pub fn note_answer(&self, address: IpAddr) {
        let answered = &mut self.history.lock().answered;
        if answered.front() == Some(&address) {
            return;
        }

        answered.retain(|earlier| *earlier != address);
        answered.push_front(address);
        answered.truncate(MAX_REMEMBERED_ADDRESSES);
    }

    /// Calls that started in the same turn tried the same addresses, and count as one failure.
    pub fn note_failure(&self, turn: usize) {
        let mut history = self.history.lock();
        if history.turn == turn {
            history.turn = turn.wrapping_add(1);
            history.answered.clear();
        }
    }

    /// As many of each family as there is time for.
    fn choose(&self, found: Vec<IpAddr>) -> Vec<IpAddr> {
        let shares = self.connect_timeout.div_duration_f32(MIN_TIME_PER_ADDRESS);
        let count = (shares as usize).max(1);
        let prefers_ipv6 = found.first().is_some_and(IpAddr::is_ipv6);
        let (preferred, others) = found
            .into_iter()
            .partition(|address| address.is_ipv6() == prefers_ipv6);

        let history = self.history.lock();
        let mut chosen = history.take_in_turn(preferred, count);
        chosen.extend(history.take_in_turn(others, count));
        history.put_answered_first(&mut chosen);
        chosen
    }
}

impl History {
    /// At most `count` of one family. A new turn starts past those that the last one tried.
    fn take_in_turn(&self, mut family: Vec<IpAddr>, count: usize) -> Vec<IpAddr> {
        let step = if family.len() > count { count } else { 1 };
        if let Some(start) = self.turn.wrapping_mul(step).checked_rem(family.len()) {
            family.rotate_left(start);
        }

        self.put_answered_first(&mut family);
        family.truncate(count);
        family
    }

    fn put_answered_first(&self, addresses: &mut [IpAddr]) {
        addresses.sort_by_key(|address| {
            let rank = self.answered.iter().position(|known| known == address);
            rank.unwrap_or(usize::MAX)
        });
    }
}

impl Resolve for Addresses {
    fn resolve(&self, name: Name) -> Resolving {
        let this = self.clone();
        Box::pin(async move {
            let patience = this.connect_timeout / 4;
            let found = this.lookups.addresses(name.as_str(), patience).await?;

            // Port 0 stands for the URL's.
            let chosen = this.choose(found).into_iter();
            let sockets: Addrs = Box::new(chosen.map(|address| SocketAddr::new(address, 0)));
            Ok(sockets)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(list: &str) -> Vec<IpAddr> {
        list.split(' ').map(|text| text.parse().unwrap()).collect()
    }

    #[test]
    fn each_family_gives_what_there_is_time_for_and_a_failure_moves_on() {
        let addresses = Addresses::new(Lookups::new(|_| Ok(Vec::new())), Duration::from_secs(1));
        let choose = || addresses.choose(parse("::1 ::2 ::3 ::4 127.0.0.1 127.0.0.2"));
        assert_eq!(choose(), parse("::1 ::2 127.0.0.1 127.0.0.2"));

        addresses.note_answer("::4".parse().unwrap());
        assert_eq!(choose(), parse("::4 ::1 127.0.0.1 127.0.0.2"));
        addresses.note_answer("127.0.0.2".parse().unwrap());
        assert_eq!(choose(), parse("127.0.0.2 ::4 ::1 127.0.0.1"));

        let turn = addresses.turn();
        addresses.note_failure(turn);
        addresses.note_failure(turn);
        assert_eq!(choose(), parse("::3 ::4 127.0.0.2 127.0.0.1"));
        assert!(addresses.choose(Vec::new()).is_empty());
    }
}

//! Rate limits by the generic cell rate algorithm.
//!
//! Written here because guesses need a charge that can be taken before the work and handed back
//! after it, and because a table of clients must have a fixed size.

use std::net::{IpAddr, Ipv6Addr};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use quick_cache::unsync::Cache;

/// So many events per period, which may all come at once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate {
    pub count: u32,
    pub period: Duration,
}

impl Rate {
    pub fn half(self) -> Self {
        match self.count {
            0 | 1 => Self {
                period: self.period * 2,
                ..self
            },
            count => Self {
                count: count / 2,
                ..self
            },
        }
    }

    fn interval(self) -> Duration {
        self.period / self.count.max(1)
    }
}

/// One party's use of a [`Rate`].
#[derive(Clone, Copy)]
pub struct Bucket {
    full_again_at: Instant,
}

impl Bucket {
    pub fn new(now: Instant) -> Self {
        Self { full_again_at: now }
    }

    /// Charges one event, or says how long until one is allowed.
    pub fn take(&mut self, rate: Rate, now: Instant) -> Result<(), Duration> {
        let next = self.full_again_at.max(now) + rate.interval();
        match (next - now).checked_sub(rate.period) {
            Some(wait) if !wait.is_zero() => Err(wait),
            _ => {
                self.full_again_at = next;
                Ok(())
            }
        }
    }

    pub fn give_back(&mut self, rate: Rate) {
        if let Some(earlier) = self.full_again_at.checked_sub(rate.interval()) {
            self.full_again_at = earlier;
        }
    }
}

/// A [`Rate`] for each client address; an IPv6 client is its /64.
pub struct ClientLimit {
    rate: Option<Rate>,
    buckets: Mutex<Cache<IpAddr, Bucket>>,
}

impl ClientLimit {
    const CLIENTS: usize = 100_000;

    pub fn new(rate: Option<Rate>) -> Self {
        Self {
            rate,
            buckets: Mutex::new(Cache::new(Self::CLIENTS)),
        }
    }

    pub fn take(&self, address: IpAddr) -> Result<(), Duration> {
        let Some(rate) = self.rate else { return Ok(()) };
        let (client, now) = (client(address), Instant::now());
        let mut buckets = self.buckets.lock();
        let mut bucket = buckets.get(&client).copied().unwrap_or(Bucket::new(now));
        bucket.take(rate, now)?;
        buckets.insert(client, bucket);
        Ok(())
    }

    pub fn give_back(&self, address: IpAddr) {
        let Some(rate) = self.rate else { return };
        if let Some(mut bucket) = self.buckets.lock().get_mut(&client(address)) {
            bucket.give_back(rate);
        }
    }
}

fn client(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(v6) => Ipv6Addr::from_bits(v6.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TWO_A_MINUTE: Rate = Rate {
        count: 2,
        period: Duration::from_secs(60),
    };

    #[test]
    fn a_burst_is_allowed_and_then_refills_evenly() {
        let start = Instant::now();
        let mut bucket = Bucket::new(start);
        assert_eq!(bucket.take(TWO_A_MINUTE, start), Ok(()));
        assert_eq!(bucket.take(TWO_A_MINUTE, start), Ok(()));
        assert_eq!(
            bucket.take(TWO_A_MINUTE, start),
            Err(Duration::from_secs(30))
        );
        let later = start + Duration::from_secs(30);
        assert_eq!(bucket.take(TWO_A_MINUTE, later), Ok(()));
        assert!(bucket.take(TWO_A_MINUTE, later).is_err());
        bucket.give_back(TWO_A_MINUTE);
        assert_eq!(bucket.take(TWO_A_MINUTE, later), Ok(()));
    }

    #[test]
    fn an_ipv6_network_is_one_client() {
        let limit = ClientLimit::new(Some(TWO_A_MINUTE));
        let take = |address: &str| limit.take(address.parse().unwrap()).is_ok();
        assert!(take("2001:db8::1") && take("2001:db8::2"));
        assert!(!take("2001:db8::ffff:3"));
        assert!(take("2001:db8:0:1::1"));
    }
}

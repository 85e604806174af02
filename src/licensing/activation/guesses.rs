//! The limit on guessing activation codes.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::time::sleep;

use crate::rate::{ClientLimit, Rate};

const RETRY_INTERVAL: Duration = Duration::from_millis(25);

/// `limits.failed_activations`. Every attempt is charged before its code is looked at and refunded
/// unless the code was wrong, so parallel guesses cannot outrun the limit.
pub struct Guesses {
    limit: ClientLimit,
    /// The number of attempts under way, by address.
    open: Mutex<HashMap<IpAddr, usize>>,
}

/// One charged attempt. Dropping it refunds the charge, unless it was wrong.
pub struct Guess<'a> {
    guesses: &'a Guesses,
    address: IpAddr,
    pub was_wrong: bool,
}

impl Guesses {
    pub fn new(rate: Option<Rate>) -> Self {
        Self {
            limit: ClientLimit::new(rate),
            open: Mutex::default(),
        }
    }

    /// Charges an attempt, or says how long until one is allowed.
    ///
    /// An office that activates many machines at once waits for the refunds, until `deadline`.
    pub async fn begin(&self, address: IpAddr, deadline: Instant) -> Result<Guess<'_>, Duration> {
        loop {
            {
                let mut open = self.open.lock();
                let Err(wait) = self.limit.take(address) else {
                    *open.entry(address).or_default() += 1;
                    return Ok(Guess {
                        guesses: self,
                        address,
                        was_wrong: false,
                    });
                };

                let may_be_refunded = open.contains_key(&address);
                if !may_be_refunded || deadline <= Instant::now() {
                    return Err(wait);
                }
            }
            sleep(RETRY_INTERVAL).await;
        }
    }
}

impl Drop for Guess<'_> {
    fn drop(&mut self) {
        let mut open = self.guesses.open.lock();
        if !self.was_wrong {
            self.guesses.limit.give_back(self.address);
        }

        match open.get_mut(&self.address) {
            Some(count) if *count > 1 => *count -= 1,
            _ => {
                open.remove(&self.address);
            }
        }
    }
}

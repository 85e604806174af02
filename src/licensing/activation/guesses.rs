use std::collections::HashMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::rate::{ClientLimit, Rate};

/// `limits.failed_activations`. Every attempt is charged before its code is looked at and refunded
/// unless the code was wrong, so parallel guesses cannot outrun the limit.
pub struct Guesses {
    limit: ClientLimit,
    /// Attempts under way, by address.
    open: Mutex<HashMap<IpAddr, usize>>,
}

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

    /// An office that activates many machines at once waits for the refunds, until `deadline`.
    pub async fn begin(&self, address: IpAddr, deadline: Instant) -> Result<Guess<'_>, Duration> {
        loop {
            {
                let mut open = self.open.lock();
                match self.limit.take(address) {
                    Ok(()) => {
                        *open.entry(address).or_default() += 1;
                        return Ok(Guess {
                            guesses: self,
                            address,
                            was_wrong: false,
                        });
                    }
                    Err(wait) if !open.contains_key(&address) || deadline <= Instant::now() => {
                        return Err(wait);
                    }
                    Err(_) => {}
                }
            }
            tokio::time::sleep(Duration::from_millis(25)).await;
        }
    }
}

impl Drop for Guess<'_> {
    fn drop(&mut self) {
        let mut open = self.guesses.open.lock();
        if !self.was_wrong {
            self.guesses.limit.give_back(self.address);
        }
        if let Some(others) = open
            .remove(&self.address)
            .map(|count| count - 1)
            .filter(|others| *others > 0)
        {
            open.insert(self.address, others);
        }
    }
}

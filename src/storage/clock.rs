//! The clock that heartbeats are timed by, which is the same for every replica.

use std::path::Path;
use std::time::{Duration, Instant};

use super::{Database, DatabaseError};
use crate::model::Time;

const POSTGRES_NOW: &str = "(extract(epoch FROM clock_timestamp()) * 1000000)::bigint";

/// For SQLite, which is served from one machine: its time at start-up, which nobody can set after.
pub struct ProcessClock {
    started_at: Time,
    started: Instant,
}

/// When a SQLite database was last written, by the clock of that moment.
pub fn last_written(sqlite_path: &Path) -> Option<Time> {
    let files = [sqlite_path.to_owned(), sqlite_path.with_extension("db-wal")];
    let times = files
        .iter()
        .filter_map(|file| file.metadata().ok()?.modified().ok());
    times.max().map(Time::from)
}

/// A time by the database's clock. In a statement, it is `sql` plus a parameter holding `micros`.
pub struct DatabaseTime {
    pub sql: &'static str,
    pub micros: i64,
}

impl ProcessClock {
    pub fn start() -> Self {
        Self {
            started_at: Time::now(),
            started: Instant::now(),
        }
    }
}

impl Database {
    /// The time on PostgreSQL's server. `None` for SQLite.
    pub async fn server_time(&self) -> Result<Option<Time>, DatabaseError> {
        if !self.pools.is_postgres() {
            return Ok(None);
        }
        let sql = format!("SELECT {POSTGRES_NOW}");
        let micros = self.reader().await?.number(&sql, []).await?;
        Ok(Some(Time::from_micros(micros)))
    }

    pub(super) fn time_in(&self, from_now: Duration) -> DatabaseTime {
        if self.pools.is_postgres() {
            let micros = (Time::default() + from_now).micros();
            return DatabaseTime {
                sql: POSTGRES_NOW,
                micros,
            };
        }

        let now = self.clock.started_at + self.clock.started.elapsed();
        DatabaseTime {
            sql: "0",
            micros: (now + from_now).micros(),
        }
    }
}

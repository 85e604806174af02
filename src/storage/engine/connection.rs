//! Running statements on either engine, under a deadline.

use std::fmt::Write;
use std::time::Duration;

use sqlx::pool::PoolConnection;
use sqlx::{Postgres, Sqlite};
use tokio::time::{Instant, timeout_at};

use super::param::bind;
use super::{Param, Params, Row};
use crate::storage::DatabaseError;

/// A replica that is cut off in a transaction must not keep the others waiting on its locks.
const POSTGRES_BEGIN: &str = "BEGIN; \
    SET LOCAL idle_in_transaction_session_timeout = 1500; \
    SET LOCAL statement_timeout = 2000";

/// Rows are inserted in these few numbers at a time, so that the statements stay prepared.
const INSERT_SIZES: [usize; 5] = [256, 64, 16, 4, 1];

/// A connection as the driver gives it.
pub enum EngineConnection {
    Sqlite(PoolConnection<Sqlite>),
    Postgres(PoolConnection<Postgres>),
}

/// A connection, for one piece of work under one deadline. Statements number their parameters `$1`.
pub struct Connection {
    /// `None` only while it is dropped.
    engine: Option<EngineConnection>,
    deadline: Instant,
    in_statement: bool,
    /// It has an open transaction, or may hold some other lock.
    holds_locks: bool,
}

impl Connection {
    pub(super) fn new(engine: EngineConnection, deadline: Instant) -> Self {
        Self {
            engine: Some(engine),
            deadline,
            in_statement: false,
            holds_locks: false,
        }
    }

    pub fn engine(&mut self) -> Result<&mut EngineConnection, DatabaseError> {
        self.engine
            .as_mut()
            .ok_or_else(|| DatabaseError::unavailable("the connection is closed"))
    }

    pub fn is_postgres(&self) -> bool {
        matches!(self.engine, Some(EngineConnection::Postgres(_)))
    }

    /// Closes the connection when it is dropped, along with any lock that it holds.
    pub fn close_after_use(&mut self) {
        self.holds_locks = true;
    }

    /// For a large read that no request waits on.
    pub fn extend_deadline(&mut self, by: Duration) {
        self.deadline += by;
    }

    pub async fn begin(&mut self) -> Result<(), DatabaseError> {
        self.holds_locks = true;
        let deadline = self.deadline;
        match self.engine()? {
            EngineConnection::Postgres(connection) => {
                let begin = sqlx::raw_sql(POSTGRES_BEGIN).execute(&mut **connection);
                timeout_at(deadline, begin).await??;
            }
            EngineConnection::Sqlite(_) => {
                self.execute("BEGIN IMMEDIATE", []).await?;
            }
        }
        Ok(())
    }

    /// Runs `COMMIT` or `ROLLBACK`.
    pub async fn end_transaction(&mut self, statement: &str) -> Result<(), DatabaseError> {
        self.execute(statement, []).await?;
        self.holds_locks = false;
        Ok(())
    }

    /// Gives the number of rows changed.
    pub async fn execute<'a>(
        &mut self,
        sql: &str,
        params: impl Params<'a>,
    ) -> Result<u64, DatabaseError> {
        self.in_statement = true;
        let deadline = self.deadline;
        let changed = match self.engine()? {
            EngineConnection::Sqlite(connection) => {
                let statement = bind(sql, params).execute(&mut **connection);
                timeout_at(deadline, statement).await??.rows_affected()
            }
            EngineConnection::Postgres(connection) => {
                let statement = bind(sql, params).execute(&mut **connection);
                timeout_at(deadline, statement).await??.rows_affected()
            }
        };
        self.in_statement = false;
        Ok(changed)
    }

    pub async fn fetch<'a>(
        &mut self,
        sql: &str,
        params: impl Params<'a>,
    ) -> Result<Vec<Row>, DatabaseError> {
        self.in_statement = true;
        let deadline = self.deadline;
        let rows = match self.engine()? {
            EngineConnection::Sqlite(connection) => {
                let statement = bind(sql, params).fetch_all(&mut **connection);
                let rows = timeout_at(deadline, statement).await??;
                rows.into_iter().map(Row::Sqlite).collect()
            }
            EngineConnection::Postgres(connection) => {
                let statement = bind(sql, params).fetch_all(&mut **connection);
                let rows = timeout_at(deadline, statement).await??;
                rows.into_iter().map(Row::Postgres).collect()
            }
        };
        self.in_statement = false;
        Ok(rows)
    }

    /// The first column of the first row; 0 for none, or for null.
    pub async fn number<'a>(
        &mut self,
        sql: &str,
        params: impl Params<'a>,
    ) -> Result<i64, DatabaseError> {
        let rows = self.fetch(sql, params).await?;
        let Some(row) = rows.first() else {
            return Ok(0);
        };
        Ok(row.first_number()?.unwrap_or(0))
    }

    /// Runs `head VALUES (…), (…) tail` for any number of rows.
    pub async fn insert<const COLUMNS: usize>(
        &mut self,
        head: &str,
        rows: Vec<[Param<'_>; COLUMNS]>,
        tail: &str,
    ) -> Result<(), DatabaseError> {
        let mut rows = rows.into_iter();
        while let Some(count) = INSERT_SIZES.into_iter().find(|count| *count <= rows.len()) {
            let values = self.placeholders(count, COLUMNS);
            let params: Vec<_> = rows.by_ref().take(count).flatten().collect();
            self.execute(&format!("{head} VALUES ({values}) {tail}"), params)
                .await?;
        }
        Ok(())
    }

    /// `$1,$2),($3,$4` for two rows of two columns.
    fn placeholders(&self, rows: usize, columns: usize) -> String {
        let mut sql = String::new();
        for index in 0..rows * columns {
            if index > 0 {
                let starts_row = index % columns == 0;
                sql.push_str(if starts_row { "),(" } else { "," });
            }
            if self.is_postgres() {
                // Writing to a string cannot fail.
                let _ = write!(sql, "${}", index + 1);
            } else {
                // SQLite finds a numbered parameter by a linear search.
                sql.push('?');
            }
        }
        sql
    }
}

/// A connection that was left in the middle of something is closed, which rolls it back. Handing
/// it to the pool would have it wait there for a server that may be gone.
impl Drop for Connection {
    fn drop(&mut self) {
        if !self.in_statement && !self.holds_locks {
            return;
        }
        match self.engine.take() {
            Some(EngineConnection::Sqlite(connection)) => drop(connection.detach()),
            Some(EngineConnection::Postgres(connection)) => drop(connection.detach()),
            None => {}
        }
    }
}

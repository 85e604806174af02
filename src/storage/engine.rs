//! What differs between SQLite and PostgreSQL, and the limit on waiting for either.

use std::borrow::Cow;
use std::fmt::Write;
use std::path::Path;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use sqlx::pool::{PoolConnection, PoolOptions};
use sqlx::postgres::{PgConnectOptions, PgRow};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteRow, SqliteSynchronous};
use sqlx::{
    AssertSqlSafe, ConnectOptions, Decode, PgPool, Postgres, Row as _, Sqlite, SqlitePool, Type,
};
use tokio::time::{Instant, timeout_at};

use super::{DatabaseError, Result};
use crate::model::{Named, Time};

/// How long one piece of work may wait, from asking for a connection to its commit.
pub const PATIENCE: Duration = Duration::from_secs(2);

pub enum Pools {
    /// SQLite takes one writer at a time, and a fair queue for it beats its own busy-waiting.
    Sqlite {
        writer: SqlitePool,
        readers: SqlitePool,
    },
    Postgres(PgPool),
}

impl Pools {
    pub fn sqlite(path: &Path) -> Self {
        let options = SqliteConnectOptions::new()
            .filename(path)
            .busy_timeout(PATIENCE)
            .disable_statement_logging();
        let writing = options
            .clone()
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal);
        let writing = writing
            .synchronous(SqliteSynchronous::Full)
            .pragma("secure_delete", "FAST")
            .pragma("cache_size", "-8192")
            .pragma("wal_autocheckpoint", "4000")
            .pragma("journal_size_limit", "67108864")
            .pragma("temp_store", "MEMORY");
        let pool = |size, options| {
            pool(size)
                .test_before_acquire(false)
                .connect_lazy_with(options)
        };
        Self::Sqlite {
            writer: pool(1, writing),
            readers: pool(4, options),
        }
    }

    pub fn postgres(url: &SecretString) -> Result<Self> {
        let options: PgConnectOptions = url.expose_secret().parse().map_err(|_| {
            DatabaseError::Unusable(
                "database.url: has an option that is not valid, such as its `sslmode`".to_owned(),
            )
        })?;
        let options = options
            .application_name("vendorgate")
            .disable_statement_logging();
        Ok(Self::Postgres(pool(16).connect_lazy_with(options)))
    }

    pub fn is_postgres(&self) -> bool {
        matches!(self, Self::Postgres(_))
    }

    pub async fn reader(&self) -> Result<Connection> {
        match self {
            Self::Sqlite { readers, .. } => {
                Connection::open(async { readers.acquire().await.map(EngineConnection::Sqlite) })
                    .await
            }
            Self::Postgres(_) => self.writer().await,
        }
    }

    pub async fn writer(&self) -> Result<Connection> {
        match self {
            Self::Sqlite { writer, .. } => {
                Connection::open(async { writer.acquire().await.map(EngineConnection::Sqlite) })
                    .await
            }
            Self::Postgres(pool) => {
                Connection::open(async { pool.acquire().await.map(EngineConnection::Postgres) })
                    .await
            }
        }
    }

    pub async fn close(&self) {
        match self {
            Self::Sqlite { writer, readers } => {
                readers.close().await;
                writer.close().await;
            }
            Self::Postgres(pool) => pool.close().await,
        }
    }
}

fn pool<Engine: sqlx::Database>(size: u32) -> PoolOptions<Engine> {
    PoolOptions::new()
        .max_connections(size)
        .acquire_timeout(PATIENCE)
}

pub enum EngineConnection {
    Sqlite(PoolConnection<Sqlite>),
    Postgres(PoolConnection<Postgres>),
}

/// A connection, for one piece of work under one deadline. Statements number their parameters `$1`.
pub struct Connection {
    link: Option<EngineConnection>,
    deadline: Instant,
    in_statement: bool,
    in_transaction: bool,
}

/// Runs one statement on either engine, under the session's deadline.
macro_rules! run {
    ($session:ident, $sql:ident, $params:ident, $method:ident, $sqlite:expr, $postgres:expr) => {{
        $session.in_statement = true;
        let deadline = $session.deadline;
        let result = match $session.link()? {
            EngineConnection::Sqlite(link) => {
                timeout_at(deadline, bound($sql, $params).$method(&mut **link))
                    .await?
                    .map($sqlite)
            }
            EngineConnection::Postgres(link) => {
                timeout_at(deadline, bound($sql, $params).$method(&mut **link))
                    .await?
                    .map($postgres)
            }
        }?;
        $session.in_statement = false;
        Ok(result)
    }};
}

impl Connection {
    async fn open(acquire: impl Future<Output = sqlx::Result<EngineConnection>>) -> Result<Self> {
        let deadline = Instant::now() + PATIENCE;
        Ok(Self {
            link: Some(acquire.await?),
            deadline,
            in_statement: false,
            in_transaction: false,
        })
    }

    pub fn link(&mut self) -> Result<&mut EngineConnection> {
        self.link
            .as_mut()
            .ok_or_else(|| DatabaseError::Unavailable("the connection is closed".to_owned()))
    }

    /// Closes the connection when the session ends, along with any lock that it holds.
    pub fn single_use(&mut self) {
        self.in_transaction = true;
    }

    /// For a large read that no request waits on.
    pub fn unhurried(mut self) -> Self {
        self.deadline += Duration::from_secs(30);
        self
    }

    pub fn is_postgres(&self) -> bool {
        matches!(self.link, Some(EngineConnection::Postgres(_)))
    }

    pub async fn begin(mut self) -> Result<Self> {
        self.in_transaction = true;
        let deadline = self.deadline;
        // A replica that is cut off in a transaction must not keep the others waiting on its locks.
        const BEGIN: &str = "BEGIN; SET LOCAL idle_in_transaction_session_timeout = 1500; SET LOCAL statement_timeout = 2000";
        match self.link()? {
            EngineConnection::Postgres(link) => {
                timeout_at(deadline, sqlx::raw_sql(BEGIN).execute(&mut **link)).await??;
            }
            EngineConnection::Sqlite(_) => drop(self.execute("BEGIN IMMEDIATE", []).await?),
        }
        Ok(self)
    }

    pub async fn commit(self) -> Result<()> {
        self.end("COMMIT").await
    }

    pub async fn roll_back(self) -> Result<()> {
        self.end("ROLLBACK").await
    }

    async fn end(mut self, how: &str) -> Result<()> {
        self.execute(how, []).await?;
        self.in_transaction = false;
        Ok(())
    }

    /// Gives the number of rows changed.
    pub async fn execute<'a>(&mut self, sql: &str, params: impl Params<'a>) -> Result<u64> {
        run!(
            self,
            sql,
            params,
            execute,
            |done| done.rows_affected(),
            |done| done.rows_affected()
        )
    }

    pub async fn fetch<'a>(&mut self, sql: &str, params: impl Params<'a>) -> Result<Vec<Row>> {
        run!(
            self,
            sql,
            params,
            fetch_all,
            |rows| rows.into_iter().map(Row::Sqlite).collect(),
            |rows| rows.into_iter().map(Row::Postgres).collect()
        )
    }

    /// The first column of the first row; 0 for none, or for null.
    pub async fn number<'a>(&mut self, sql: &str, params: impl Params<'a>) -> Result<i64> {
        Ok(match self.fetch(sql, params).await?.first() {
            Some(Row::Sqlite(row)) => row.try_get::<Option<i64>, _>(0)?,
            Some(Row::Postgres(row)) => row.try_get(0)?,
            None => None,
        }
        .unwrap_or(0))
    }

    /// Runs `head VALUES (…), (…) tail`, in a few fixed sizes so that the statements stay prepared.
    pub async fn insert<const N: usize>(
        &mut self,
        head: &str,
        rows: Vec<[Param<'_>; N]>,
        tail: &str,
    ) -> Result<()> {
        let mut rows = rows.into_iter();
        while let Some(count) = [256, 64, 16, 4, 1]
            .into_iter()
            .find(|count| *count <= rows.len())
        {
            let mut sql = format!("{head} VALUES (");
            for index in 0..count * N {
                sql.push_str(if index == 0 {
                    ""
                } else if index % N == 0 {
                    "),("
                } else {
                    ","
                });
                // SQLite finds a numbered parameter by a linear search.
                let _ = if self.is_postgres() {
                    write!(sql, "${}", index + 1)
                } else {
                    sql.write_char('?')
                };
            }
            self.execute(
                &format!("{sql}) {tail}"),
                rows.by_ref().take(count).flatten().collect::<Vec<_>>(),
            )
            .await?;
        }
        Ok(())
    }
}

/// A connection that was left in the middle of something is closed, which rolls it back. Handing
/// it to the pool would have it wait there for a server that may be gone.
impl Drop for Connection {
    fn drop(&mut self) {
        match self
            .link
            .take()
            .filter(|_| self.in_statement || self.in_transaction)
        {
            Some(EngineConnection::Sqlite(link)) => drop(link.detach()),
            Some(EngineConnection::Postgres(link)) => drop(link.detach()),
            None => {}
        }
    }
}

fn bound<'a, Engine>(
    sql: &str,
    params: impl Params<'a>,
) -> sqlx::query::Query<'a, Engine, Engine::Arguments>
where
    Engine: sqlx::Database,
    Option<i64>: sqlx::Encode<'a, Engine> + Type<Engine>,
    Option<Cow<'a, str>>: sqlx::Encode<'a, Engine> + Type<Engine>,
    Option<Vec<u8>>: sqlx::Encode<'a, Engine> + Type<Engine>,
{
    // Statements are put together from constants alone; every value is a parameter.
    params.into_iter().fold(
        sqlx::query(AssertSqlSafe(sql)),
        |query, param| match param {
            Param::Number(number) => query.bind(number),
            Param::Text(text) => query.bind(text),
            Param::Bytes(bytes) => query.bind(bytes),
        },
    )
}

pub enum Param<'a> {
    Number(Option<i64>),
    Text(Option<Cow<'a, str>>),
    Bytes(Option<Vec<u8>>),
}

pub trait Params<'a>: IntoIterator<Item = Param<'a>> + Send {}

impl<'a, T: IntoIterator<Item = Param<'a>> + Send> Params<'a> for T {}

macro_rules! params {
    ($($value:expr),* $(,)?) => { [$($crate::storage::engine::Param::from($value)),*] };
}
pub(super) use params;

macro_rules! param_from {
    ($($source:ty => $variant:ident, $convert:expr;)*) => {$(
        impl<'a> From<Option<$source>> for Param<'a> {
            fn from(value: Option<$source>) -> Self {
                Self::$variant(value.map($convert))
            }
        }

        impl<'a> From<$source> for Param<'a> {
            fn from(value: $source) -> Self {
                Some(value).into()
            }
        }
    )*};
}

param_from! {
    i64 => Number, i64::from;
    bool => Number, i64::from;
    Time => Number, Time::micros;
    &'a str => Text, Cow::from;
    String => Text, Cow::from;
    Vec<u8> => Bytes, Vec::from;
    [u8; 16] => Bytes, Vec::from;
}

pub enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Row {
    pub fn get<'a, T>(&'a self, column: &str) -> Result<T>
    where
        T: Decode<'a, Sqlite> + Type<Sqlite> + Decode<'a, Postgres> + Type<Postgres>,
    {
        Ok(match self {
            Self::Sqlite(row) => row.try_get(column)?,
            Self::Postgres(row) => row.try_get(column)?,
        })
    }

    pub fn time(&self, column: &str) -> Result<Time> {
        self.get(column).map(Time::from_micros)
    }

    pub fn optional_time(&self, column: &str) -> Result<Option<Time>> {
        Ok(self.get::<Option<i64>>(column)?.map(Time::from_micros))
    }

    pub fn named<T: Named>(&self, column: &str) -> Result<T> {
        self.optional_named(column)?.ok_or_else(|| damaged(column))
    }

    pub fn optional_named<T: Named>(&self, column: &str) -> Result<Option<T>> {
        self.get::<Option<&str>>(column)?
            .map(|name| T::from_name(name).ok_or_else(|| damaged(column)))
            .transpose()
    }

    pub fn hash(&self, column: &str) -> Result<[u8; 16]> {
        self.optional_hash(column)?.ok_or_else(|| damaged(column))
    }

    pub fn optional_hash(&self, column: &str) -> Result<Option<[u8; 16]>> {
        self.get::<Option<&[u8]>>(column)?
            .map(|bytes| bytes.try_into().map_err(|_| damaged(column)))
            .transpose()
    }
}

pub fn damaged(column: &str) -> DatabaseError {
    DatabaseError::Unusable(format!(
        "the column `{column}` holds a value that this release does not know"
    ))
}

impl From<sqlx::Error> for DatabaseError {
    fn from(error: sqlx::Error) -> Self {
        match &error {
            sqlx::Error::PoolTimedOut => Self::Unavailable("no connection within 2 s".to_owned()),
            // PostgreSQL's classes for a refused login, an unknown database and a missing privilege.
            sqlx::Error::Database(cause)
                if cause.code().is_some_and(|code| {
                    matches!(&*code, "28000" | "28P01" | "3D000" | "42501")
                }) =>
            {
                Self::Unusable(format!("database.url: {}", cause.message()))
            }
            sqlx::Error::Database(cause) => Self::Unavailable(cause.message().to_owned()),
            _ => Self::Unavailable(error.to_string()),
        }
    }
}

impl From<tokio::time::error::Elapsed> for DatabaseError {
    fn from(_: tokio::time::error::Elapsed) -> Self {
        Self::Unavailable("it did not answer in time".to_owned())
    }
}

//! Why the database did not do what was asked.

/// A failure of the database, by whether waiting can mend it.
#[derive(Clone, Debug, thiserror::Error)]
pub enum DatabaseError {
    /// Trying again may help.
    #[error("the database is unavailable: {0}")]
    Unavailable(String),
    /// It cannot be used until someone changes something.
    #[error("{0}")]
    Unusable(String),
}

/// PostgreSQL's codes for a refused login, an unknown database and a missing privilege.
const WRONG_URL_CODES: [&str; 4] = ["28000", "28P01", "3D000", "42501"];

impl DatabaseError {
    pub fn unavailable(cause: impl Into<String>) -> Self {
        Self::Unavailable(cause.into())
    }

    pub(super) fn unusable(cause: impl Into<String>) -> Self {
        Self::Unusable(cause.into())
    }

    pub(super) fn damaged(column: &str) -> Self {
        Self::Unusable(format!(
            "the column `{column}` holds a value that this release does not know"
        ))
    }
}

impl From<sqlx::Error> for DatabaseError {
    fn from(error: sqlx::Error) -> Self {
        let cause = match error {
            sqlx::Error::Database(cause) => cause,
            sqlx::Error::PoolTimedOut => return Self::unavailable("no connection within 2 s"),
            other => return Self::unavailable(other.to_string()),
        };

        let code = cause.code().unwrap_or_default();
        if WRONG_URL_CODES.contains(&&*code) {
            return Self::unusable(format!("database.url: {}", cause.message()));
        }
        Self::unavailable(cause.message())
    }
}

impl From<tokio::time::error::Elapsed> for DatabaseError {
    fn from(_: tokio::time::error::Elapsed) -> Self {
        Self::unavailable("it did not answer in time")
    }
}

//! What the three engines' errors mean for the store.

use sqlx::{error::DatabaseError, mysql::MySqlDatabaseError};

use super::statement::Dialect;
use crate::{backend::BackendError, store::EditError, text};

/// Keeps a long or corrupt reply from filling the log.
const MESSAGE_CHARS: usize = 300;

pub type SqlResult<T> = Result<T, SqlError>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// The connection broke. A new one may work at once.
    Lost,
    /// It conflicted with another transaction, and nothing was written.
    Conflict,
    /// The account may not do this, or the database is read-only.
    Denied,
    NoTable,
    /// The tables cannot hold a name.
    DoesNotFit,
    /// The tables hold restrictions that this release or this account cannot read.
    UnreadableFormat,
    Other,
}

#[derive(Debug)]
pub struct SqlError {
    pub cause: Cause,
    pub message: String,
}

impl SqlError {
    pub fn new(cause: Cause, message: impl Into<String>) -> Self {
        Self { cause, message: message.into() }
    }

    pub fn other(message: impl Into<String>) -> Self {
        Self::new(Cause::Other, message)
    }

    pub fn of(dialect: Dialect, error: &sqlx::Error) -> Self {
        let (cause, advice) = match error {
            sqlx::Error::Database(error) => classify(dialect, &**error),
            sqlx::Error::ColumnDecode { .. } => (Cause::Other, ""),
            _ => (Cause::Lost, ""),
        };
        Self::new(cause, format!("{dialect}: {}{advice}", describe(error)))
    }
}

/// A short message that is safe to log.
pub fn describe(error: &sqlx::Error) -> String {
    let text = match error {
        // Not its details, which may quote a row.
        sqlx::Error::Database(error) => error.message().to_owned(),
        sqlx::Error::ColumnDecode { .. } => "a table holds text that is not UTF-8".to_owned(),
        error => text::with_causes(error),
    };
    text.chars().filter(|c| !c.is_control()).take(MESSAGE_CHARS).collect()
}

fn classify(dialect: Dialect, error: &dyn DatabaseError) -> (Cause, &'static str) {
    let code = error.code().unwrap_or_default();
    let cause = match dialect {
        Dialect::Postgres => match &*code {
            "42501" | "25006" => Cause::Denied,
            "42P01" => Cause::NoTable,
            // A key is violated only when PyPICloud writes at the same moment.
            "40001" | "40P01" | "55P03" | "23505" | "23503" | "42P07" => Cause::Conflict,
            code if code.starts_with("22") => Cause::DoesNotFit,
            code if code.starts_with("08") || code.starts_with("57P") => Cause::Lost,
            _ => Cause::Other,
        },
        Dialect::MySql => match error.try_downcast_ref().map_or(0, MySqlDatabaseError::number) {
            1044 | 1142 | 1143 | 1290 | 1792 | 1836 => Cause::Denied,
            1146 => Cause::NoTable,
            1020 | 1205 | 1213 | 1412 => Cause::Conflict,
            1062 => return (Cause::DoesNotFit, COLLATION),
            1267 | 1270 | 1271 | 1366 | 3854 | 3988 => return (Cause::DoesNotFit, CHARSET),
            1406 => Cause::DoesNotFit,
            1053 | 1927 | 4031 => Cause::Lost,
            _ => Cause::Other,
        },
        // The low byte is the primary result code.
        Dialect::Sqlite => match code.parse::<u32>().unwrap_or_default() & 0xFF {
            8 => Cause::Denied,
            1 if error.message().starts_with("no such table") => Cause::NoTable,
            5 | 6 => Cause::Conflict,
            10 => return (Cause::Other, "; the disk may be full"),
            _ => Cause::Other,
        },
    };
    (cause, "")
}

const COLLATION: &str = "; the table's collation takes names that differ only in case, accents \
                         or trailing spaces for one name, so choose another";
const CHARSET: &str = "; the table's character set cannot hold the name, so choose another or \
                       convert the tables to utf8mb4";

impl From<SqlError> for BackendError {
    fn from(error: SqlError) -> Self {
        Self::Unavailable(error.message)
    }
}

impl From<SqlError> for EditError {
    fn from(error: SqlError) -> Self {
        match error.cause {
            Cause::Denied => Self::ReadOnly(format!(
                "the database is read-only for this daemon ({}): make the change through one \
                 whose account may write",
                error.message
            )),
            Cause::DoesNotFit => Self::DoesNotFit(error.message),
            _ => Self::Backend(error.into()),
        }
    }
}

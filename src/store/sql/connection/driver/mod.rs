//! One connection to any of the three engines, through sqlx.

mod error;
mod mysql;
mod passfile;
mod postgres;
mod relay;
mod tls;
mod verifier;

use std::{path::Path, time::Duration};

use futures_util::{FutureExt, TryStreamExt};
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection, MySqlConnection, PgConnection, Row as _,
    SqliteConnection,
    sqlite::{SqliteConnectOptions, SqliteSynchronous},
};
use tokio::time::timeout;

use self::{
    error::{AttemptError, ConnectError},
    postgres::HostCheck,
    relay::Relay,
};
use super::statement::Statement;
use crate::config::sql::Database;

/// The longest wait for a reply, or for its next row. Longer than any wait for a lock.
const REPLY_TIMEOUT: Duration = Duration::from_secs(8);
const LOCK_WAIT: Duration = Duration::from_secs(5);
const MAX_COLUMNS: usize = 8;

/// Called with each row's columns as text. NULL and missing columns are empty strings.
pub type Visit<'v> = &'v mut (dyn FnMut([&str; MAX_COLUMNS]) + Send);

pub enum Driver {
    Sqlite(SqliteConnection),
    Postgres(PgConnection, Relay, HostCheck),
    MySql(MySqlConnection, Relay),
}

#[derive(Debug, thiserror::Error)]
pub enum DriverError {
    #[error("the database does not answer")]
    NoReply,
    #[error(transparent)]
    Sql(#[from] sqlx::Error),
}

macro_rules! on_any_engine {
    ($driver:expr, $connection:ident => $body:expr) => {
        match $driver {
            Driver::Sqlite($connection) => $body,
            Driver::Postgres($connection, ..) => $body,
            Driver::MySql($connection, _) => $body,
        }
    };
}

impl Driver {
    /// Reads certificates and the password file anew, so that renewed ones take effect. `limit`
    /// applies to each address that is tried.
    pub async fn connect(database: &Database, limit: Duration) -> Result<Self, ConnectError> {
        match database {
            Database::Sqlite { path, read_only } => {
                let open = async { Ok(sqlite(path, *read_only)?.connect().await?) };
                let opened = AttemptError::within(limit, open).await;
                opened.map(Self::Sqlite).map_err(|error| ConnectError::at(path.display(), error))
            }
            Database::Postgres(settings) => {
                let (connection, relay, check) = postgres::connect(settings, limit).await?;
                Ok(Self::Postgres(connection, relay, check))
            }
            Database::MySql(settings) => {
                let (connection, relay) = mysql::connect(settings, limit).await?;
                Ok(Self::MySql(connection, relay))
            }
        }
    }

    /// False if the settings might choose another server by now. Call it outside a transaction.
    pub async fn is_on_the_right_server(&mut self) -> bool {
        match self {
            Self::Postgres(connection, _, check) => {
                timeout(REPLY_TIMEOUT, check.passes(connection)).await.unwrap_or(false)
            }
            Self::Sqlite(_) | Self::MySql(..) => true,
        }
    }

    /// Without parameters there may be several statements, and numbers arrive as text. With them,
    /// every column must be text, and a transaction must be open so that pgbouncer keeps the
    /// statement on one server connection.
    pub async fn run(
        &mut self,
        statement: &Statement<'_>,
        visit: Visit<'_>,
    ) -> Result<(), DriverError> {
        let text = AssertSqlSafe(statement.text());
        on_any_engine!(self, connection => {
            let mut rows = match statement.values() {
                [] => sqlx::raw_sql(text).fetch(connection),
                values => {
                    let query = sqlx::query(text).persistent(false);
                    values.iter().fold(query, |query, value| query.bind(*value)).fetch(connection)
                }
            };
            loop {
                // Most rows are already buffered, and need no timer.
                let next = match rows.try_next().now_or_never() {
                    Some(next) => next,
                    None => timeout(REPLY_TIMEOUT, rows.try_next()).await.map_err(|_| DriverError::NoReply)?,
                };
                let Some(row) = next? else { return Ok(()) };
                let mut columns = [""; MAX_COLUMNS];
                for (index, column) in columns.iter_mut().enumerate().take(row.len()) {
                    *column = row.try_get_unchecked::<Option<&str>, _>(index)?.unwrap_or_default();
                }
                visit(columns);
                tokio::task::consume_budget().await;
            }
        })
    }

    /// The server rolls back what is not committed.
    pub async fn close(self) {
        let closing = async {
            match self {
                Self::Sqlite(connection) => drop(connection.close().await),
                Self::Postgres(connection, relay, _) => relay.close(connection).await,
                Self::MySql(connection, relay) => relay.close(connection).await,
            }
        };
        let _ = timeout(Duration::from_secs(1), closing).await;
    }
}

/// Leaves the file's journal mode as it is.
fn sqlite(path: &Path, read_only: bool) -> sqlx::Result<SqliteConnectOptions> {
    Ok(SqliteConnectOptions::new()
        // A relative name could be taken for a `file:` URI.
        .filename(std::path::absolute(path)?)
        .read_only(read_only)
        // As in PyPICloud, whose files have orphan rows.
        .foreign_keys(false)
        .synchronous(SqliteSynchronous::Extra)
        .busy_timeout(LOCK_WAIT)
        .row_buffer_size(1024)
        .disable_statement_logging())
}

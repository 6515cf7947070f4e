//! One connection to any of the three engines, through sqlx.

use std::{path::Path, time::Duration};

use futures_util::{FutureExt, TryStreamExt};
use secrecy::ExposeSecret;
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection, MySqlConnection, PgConnection, Row as _,
    SqliteConnection,
    mysql::{MySqlConnectOptions, MySqlSslMode},
    postgres::PgConnectOptions,
    sqlite::{SqliteConnectOptions, SqliteSynchronous},
};
use tokio::time::timeout;
use url::Url;

use super::statement::Statement;
use crate::config::sql::{Database, Server, Tls};

/// The longest wait for a reply, or for its next row. Longer than any wait for a lock.
const SILENCE: Duration = Duration::from_secs(8);
const LOCK_WAIT: Duration = Duration::from_secs(5);
const MYSQL_SESSION: &str = "SET SESSION autocommit = 1, innodb_lock_wait_timeout = 5, \
                             lock_wait_timeout = 5, wait_timeout = 20";
const MOST_COLUMNS: usize = 8;

/// Takes each row's columns as text. NULL is empty, and so are columns that the row lacks.
pub type Visit<'v> = &'v mut (dyn FnMut([&str; MOST_COLUMNS]) + Send);

pub enum Driver {
    Sqlite(SqliteConnection),
    Postgres(PgConnection),
    MySql(MySqlConnection),
}

/// `None` stands for a server that has gone silent.
pub type DriverError = Option<sqlx::Error>;

macro_rules! on_any_engine {
    ($driver:expr, $connection:ident => $body:expr) => {
        match $driver {
            Driver::Sqlite($connection) => $body,
            Driver::Postgres($connection) => $body,
            Driver::MySql($connection) => $body,
        }
    };
}

impl Driver {
    /// Builds the options anew, so that a renewed certificate is read.
    pub async fn connect(database: &Database) -> sqlx::Result<Self> {
        Ok(match database {
            Database::Sqlite { path, read_only } => {
                Self::Sqlite(sqlite(path, *read_only)?.connect().await?)
            }
            Database::Postgres(server) => Self::Postgres(postgres(server)?.connect().await?),
            Database::MySql(server) => {
                let mut connection = mysql(server).connect().await?;
                sqlx::raw_sql(MYSQL_SESSION).execute(&mut connection).await?;
                Self::MySql(connection)
            }
        })
    }

    /// Without parameters there may be several statements, and numbers arrive as text. With them,
    /// every column must be text, and a transaction must be open for pgbouncer's sake.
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
                // Most rows are at hand, and need no timer.
                let next = match rows.try_next().now_or_never() {
                    Some(next) => next,
                    None => timeout(SILENCE, rows.try_next()).await.map_err(|_| None)?,
                };
                let Some(row) = next? else { return Ok(()) };
                let mut columns = [""; MOST_COLUMNS];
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
        let goodbye = async { on_any_engine!(self, connection => connection.close().await) };
        let _ = timeout(Duration::from_secs(1), goodbye).await;
    }
}

/// The journal mode stays the file's own.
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

/// Goes through a URL, as only then does sqlx look in `~/.pgpass` for the right host.
fn postgres(server: &Server) -> sqlx::Result<PgConnectOptions> {
    let port = server.port.map(|port| port.to_string());
    let mode = server.tls.map(|tls| match tls {
        Tls::Off => "disable",
        Tls::Preferred => "prefer",
        Tls::Required => "require",
        Tls::VerifyCa => "verify-ca",
        Tls::VerifyHost => "verify-full",
    });
    let parameters = [
        ("application_name", Some("pkgauth")),
        ("host", server.host.as_deref()),
        ("port", port.as_deref()),
        ("user", server.user.as_deref()),
        ("password", server.password.as_ref().map(ExposeSecret::expose_secret)),
        ("dbname", server.database.as_deref()),
        ("sslmode", mode),
        ("sslrootcert", server.ca.as_deref()),
        ("sslcert", server.certificate.as_deref()),
        ("sslkey", server.key.as_deref()),
    ];
    let given = parameters.into_iter().filter_map(|(name, value)| Some((name, value?)));
    let passed_on = server.passed_on.iter().map(|(name, value)| (*name, value.as_str()));
    let url = Url::parse_with_params("postgres://", given.chain(passed_on));
    let options = PgConnectOptions::from_url(&url.map_err(sqlx::Error::config)?)?;
    // pgbouncer refuses a start-up parameter that it does not know.
    Ok(options.extra_float_digits(None).disable_statement_logging())
}

fn mysql(server: &Server) -> MySqlConnectOptions {
    let mut options = MySqlConnectOptions::new().port(server.port.unwrap_or(3306));
    type Set = fn(MySqlConnectOptions, &str) -> MySqlConnectOptions;
    let settings: [(_, Set); _] = [
        (server.host.as_deref(), |options, host| match host.starts_with('/') {
            true => options.socket(host),
            false => options.host(host),
        }),
        (server.user.as_deref(), MySqlConnectOptions::username),
        (server.password.as_ref().map(ExposeSecret::expose_secret), MySqlConnectOptions::password),
        (server.database.as_deref(), MySqlConnectOptions::database),
        (server.ca.as_deref(), |options, path| options.ssl_ca(path)),
        (server.certificate.as_deref(), |options, path| options.ssl_client_cert(path)),
        (server.key.as_deref(), |options, path| options.ssl_client_key(path)),
    ];
    for (value, set) in settings {
        if let Some(value) = value {
            options = set(options, value);
        }
    }
    let mode = match server.tls.unwrap_or(Tls::Preferred) {
        Tls::Off => MySqlSslMode::Disabled,
        Tls::Preferred => MySqlSslMode::Preferred,
        Tls::Required => MySqlSslMode::Required,
        Tls::VerifyCa => MySqlSslMode::VerifyCa,
        Tls::VerifyHost => MySqlSslMode::VerifyIdentity,
    };
    options.ssl_mode(mode).disable_statement_logging()
}

//! The `auth.db.*` settings.
//!
//! The URL means what it does to SQLAlchemy and its drivers. A parameter that pkgauth cannot follow
//! is an error, unless it is known to have no bearing on which server is read or trusted.

mod mysql;
mod option_file;
mod parameters;
mod postgres;
mod server;
mod service_file;
mod sqlite;
mod url;

use std::{path::PathBuf, time::Duration};

pub use self::{
    mysql::MySqlSettings,
    postgres::{AuthMethod, PostgresSettings, SessionTarget},
    server::{ClientCertificate, Host, Login, Roots, Route, TlsMode, TlsSettings, TlsVersion},
};
use self::{
    parameters::{DriverEnvironment, Parameters},
    url::EngineUrl,
};
use super::{ConfigError, Entry, Findings, Source};

pub const KEYS: &[&str] = &[
    "auth.db.pool_recycle",
    "auth.db.pool_timeout",
    "auth.db.poolclass",
    "auth.db.url",
    "auth.db.url_file",
];

/// SQLAlchemy's options that do not apply, as the daemon has one connection and reopens it itself.
const NOT_APPLICABLE: [&str; 9] = [
    "echo",
    "echo_pool",
    "encoding",
    "isolation_level",
    "max_overflow",
    "pool_pre_ping",
    "pool_reset_on_return",
    "pool_size",
    "pool_use_lifo",
];
/// Prefixes of SQLAlchemy's options that can choose another server or schema than the URL does.
const UNSUPPORTED: [&str; 6] =
    ["connect_args", "creator", "execution_options", "module", "plugins", "strategy"];
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const LONGEST_CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

pub struct SqlSettings {
    pub database: Database,
    /// The limit for each address that is tried.
    pub connect_timeout: Duration,
    /// The age at which a connection is replaced. Zero closes it after each use.
    pub recycle: Option<Duration>,
}

pub enum Database {
    Sqlite { path: PathBuf, read_only: bool },
    Postgres(Box<PostgresSettings>),
    MySql(Box<MySqlSettings>),
}

impl SqlSettings {
    pub fn read(source: &Source, findings: &mut Findings) -> Result<Self, ConfigError> {
        Self::read_in(&DriverEnvironment::of_process(), source, findings)
    }

    fn read_in(
        environment: &DriverEnvironment,
        source: &Source,
        findings: &mut Findings,
    ) -> Result<Self, ConfigError> {
        let entry = source.secret_entry("auth.db.url")?.ok_or_else(|| {
            source.missing("auth.db.url", "must be set, as in sqlite:///%(here)s/access.db")
        })?;
        let url = EngineUrl::parse(entry.value.trim()).map_err(|why| entry.problem(why))?;
        let mut parameters = Parameters::of_url(&entry, &url.query);
        let database = match url.dialect.as_str() {
            "sqlite" => sqlite::read(&url, &mut parameters, findings)?,
            "postgresql" | "postgres" => Database::Postgres(
                postgres::read(&url, &mut parameters, environment, findings)?.into(),
            ),
            "mysql" | "mariadb" => {
                Database::MySql(mysql::read(&url, &mut parameters, environment, findings)?.into())
            }
            _ => {
                let schemes = "sqlite://, postgresql://, mysql:// or mariadb://";
                return Err(entry.problem(format!("must begin with {schemes}")));
            }
        };
        let timeout = match parameters.take(&["connect_timeout"])? {
            Some(parameter) => Some(parameter.duration()?),
            None => source.parsed("auth.db.pool_timeout", Entry::duration)?,
        };
        parameters.refuse_the_rest()?;
        check_engine_options(source, findings)?;
        let connect_timeout = timeout.filter(|limit| !limit.is_zero()).unwrap_or(CONNECT_TIMEOUT);
        Ok(Self {
            database,
            connect_timeout: connect_timeout.min(LONGEST_CONNECT_TIMEOUT),
            recycle: recycle(source)?,
        })
    }
}

fn check_engine_options(source: &Source, findings: &mut Findings) -> Result<(), ConfigError> {
    for entry in source.under("auth.db.") {
        let option = entry.key.trim_start_matches("auth.db.");
        let is_unsupported = option == "pool" || UNSUPPORTED.iter().any(|p| option.starts_with(p));
        if is_unsupported && !matches!(entry.value.trim(), "" | "{}") {
            return Err(entry.problem(
                "is not supported, and could choose or verify the server; remove it, and put \
                 connection parameters in auth.db.url",
            ));
        }
        if !KEYS.contains(&entry.key.as_str()) && !NOT_APPLICABLE.contains(&option) {
            findings.warn(entry.problem(format!("is ignored; pkgauth reads {KEYS:?}")));
        }
    }
    Ok(())
}

fn recycle(source: &Source) -> Result<Option<Duration>, ConfigError> {
    let pooled = source.parsed("auth.db.poolclass", |entry| {
        match entry.value.trim().rsplit(['.', ':']).next() {
            Some("NullPool") => Ok(false),
            Some("QueuePool" | "StaticPool" | "SingletonThreadPool" | "AssertionPool") => Ok(true),
            _ => {
                Err(entry.problem("must be one of SQLAlchemy's, such as sqlalchemy.pool.NullPool"))
            }
        }
    })?;
    let age = source.filled("auth.db.pool_recycle").filter(|entry| entry.value.trim() != "-1");
    let age = age.as_ref().map(Entry::duration).transpose()?;
    Ok(if pooled == Some(false) { Some(Duration::ZERO) } else { age })
}

#[cfg(test)]
mod tests;

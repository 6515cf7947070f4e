//! The `auth.db.*` settings.

mod url;

use std::{collections::BTreeMap, path::PathBuf, time::Duration};

use secrecy::SecretString;

use self::url::EngineUrl;
use super::{ConfigError, Entry, Findings, Source};

pub const KEYS: &[&str] = &[
    "auth.db.pool_recycle",
    "auth.db.pool_timeout",
    "auth.db.poolclass",
    "auth.db.url",
    "auth.db.url_file",
];

/// SQLAlchemy's options that ask for nothing of a daemon with one self-healing connection.
const NEEDLESS: [&str; 9] = [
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
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const LONGEST_CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

pub struct SqlSettings {
    pub database: Database,
    pub connect_timeout: Duration,
    /// The age at which a connection is replaced. Zero closes it after each use.
    pub recycle: Option<Duration>,
}

pub enum Database {
    Sqlite { path: PathBuf, read_only: bool },
    Postgres(Server),
    MySql(Server),
}

#[derive(Default)]
pub struct Server {
    /// A name, an address, or the path of a Unix socket.
    pub host: Option<String>,
    pub port: Option<u16>,
    pub user: Option<String>,
    pub password: Option<SecretString>,
    pub database: Option<String>,
    /// `None` leaves it to the driver.
    pub tls: Option<Tls>,
    pub ca: Option<String>,
    pub certificate: Option<String>,
    pub key: Option<String>,
    /// PostgreSQL's `options`, `application_name` and `hostaddr`.
    pub passed_on: Vec<(&'static str, String)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tls {
    Off,
    Preferred,
    Required,
    VerifyCa,
    VerifyHost,
}

impl SqlSettings {
    pub fn read(source: &Source, findings: &mut Findings) -> Result<Self, ConfigError> {
        let entry = source.secret_entry("auth.db.url")?.ok_or_else(|| {
            source.missing("auth.db.url", "must be set, as in sqlite:///%(here)s/access.db")
        })?;
        let mut url = EngineUrl::parse(entry.value.trim()).map_err(|why| entry.problem(why))?;
        let timeout = url.query.take(&["connect_timeout"]);
        let timeout = timeout.map(|value| Entry { value, ..entry.clone() });
        let (database, unused) = database(url).map_err(|why| entry.problem(why))?;
        for name in unused.0.keys() {
            if name.starts_with("ssl") || name.starts_with("tls") || name == "channel_binding" {
                return Err(entry.problem(format!(
                    "the parameter {name:?} is not supported, and to ignore it could weaken TLS"
                )));
            }
            findings.warn(entry.problem(format!("the parameter {name:?} is ignored")));
        }
        for other in source.under("auth.db.") {
            let option = other.key.trim_start_matches("auth.db.");
            if !KEYS.contains(&other.key.as_str()) && !NEEDLESS.contains(&option) {
                findings.warn(other.problem(format!("is ignored; pkgauth reads {KEYS:?}")));
            }
        }
        let timeout = timeout.or_else(|| source.filled("auth.db.pool_timeout"));
        let timeout = timeout.as_ref().map(Entry::duration).transpose()?;
        let connect_timeout = timeout.filter(|limit| !limit.is_zero()).unwrap_or(CONNECT_TIMEOUT);
        Ok(Self {
            database,
            connect_timeout: connect_timeout.min(LONGEST_CONNECT_TIMEOUT),
            recycle: recycle(source)?,
        })
    }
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

/// The parameters of a URL that have not been read yet.
#[derive(Default)]
struct Query(BTreeMap<String, String>);

impl Query {
    /// The value of a parameter that has several names.
    fn take(&mut self, names: &[&str]) -> Option<String> {
        names.iter().filter_map(|name| self.0.remove(*name)).last()
    }

    fn flag(&mut self, name: &str) -> Result<Option<bool>, String> {
        let read = |value: String| match value.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(format!("the parameter {name} must be true or false")),
        };
        self.take(&[name]).map(read).transpose()
    }
}

fn database(url: EngineUrl) -> Result<(Database, Query), String> {
    let EngineUrl { dialect, mut server, mut query } = url;
    let database = match dialect.as_str() {
        "sqlite" => sqlite(server, &mut query)?,
        "postgresql" | "postgres" => {
            read_server(&mut server, &mut query)?;
            for name in ["options", "application_name", "hostaddr"] {
                server.passed_on.extend(query.take(&[name]).map(|value| (name, value)));
            }
            // As in libpq.
            if server.tls == Some(Tls::Required) && server.ca.is_some() {
                server.tls = Some(Tls::VerifyCa);
            }
            Database::Postgres(server)
        }
        "mysql" | "mariadb" => {
            read_server(&mut server, &mut query)?;
            // The connection is always utf8mb4, and the server converts to each table's set.
            query.take(&["charset", "use_unicode", "binary_prefix"]);
            server.tls = server.tls.or(pymysql_tls(&server, &mut query)?);
            if server.database.is_none() {
                return Err("must name a database, as in mysql://user:password@host/name".into());
            }
            Database::MySql(server)
        }
        _ => return Err("must begin with sqlite://, postgresql://, mysql:// or mariadb://".into()),
    };
    Ok((database, query))
}

fn sqlite(server: Server, query: &mut Query) -> Result<Database, String> {
    if server.host.is_some() || server.user.is_some() {
        return Err("needs three slashes before a relative path, and four in all before an \
                    absolute one, as in sqlite:////var/lib/access.db"
            .into());
    }
    let mut path = server.database.unwrap_or_default();
    if query.flag("uri")? == Some(true) {
        path = url::decode(path.strip_prefix("file:").unwrap_or(&path))?;
    }
    query.take(&["check_same_thread", "timeout"]);
    let mode = query.take(&["mode"]);
    if matches!(path.as_str(), "" | ":memory:") || mode.as_deref() == Some("memory") {
        return Err("must name a file: a database in memory would lose every edit".into());
    }
    Ok(Database::Sqlite { path: path.into(), read_only: mode.as_deref() == Some("ro") })
}

fn read_server(server: &mut Server, query: &mut Query) -> Result<(), String> {
    server.host = query.take(&["host", "unix_socket"]).or(server.host.take());
    server.port = query.take(&["port"]).as_deref().map(url::port).transpose()?.or(server.port);
    server.user = query.take(&["user"]).or(server.user.take());
    server.password =
        query.take(&["password", "passwd"]).map(Into::into).or(server.password.take());
    server.database = query.take(&["dbname", "database", "db"]).or(server.database.take());
    server.ca = query.take(&["sslrootcert", "ssl_ca"]);
    server.certificate = query.take(&["sslcert", "ssl_cert"]);
    server.key = query.take(&["sslkey", "ssl_key"]);
    query.take(&["client_encoding"]);
    if let Some(mode) = query.take(&["sslmode", "ssl_mode"]) {
        server.tls = Some(match mode.to_ascii_lowercase().replace('_', "-").as_str() {
            "disable" | "disabled" => Tls::Off,
            "allow" | "prefer" | "preferred" => Tls::Preferred,
            "require" | "required" => Tls::Required,
            "verify-ca" => Tls::VerifyCa,
            "verify-full" | "verify-identity" => Tls::VerifyHost,
            _ => {
                let modes = "disable, prefer, require, verify-ca or verify-full";
                return Err(format!("the TLS mode must be {modes}"));
            }
        });
    }
    Ok(())
}

/// With a CA, PyMySQL verifies the certificate and the host unless it is told not to.
fn pymysql_tls(server: &Server, query: &mut Query) -> Result<Option<Tls>, String> {
    let disabled = query.flag("ssl_disabled")? == Some(true);
    let host = query.flag("ssl_check_hostname")?.or(query.flag("ssl_verify_identity")?);
    let verify = query.flag("ssl_verify_cert")? == Some(true) || server.ca.is_some();
    Ok(match host {
        _ if disabled => Some(Tls::Off),
        Some(false) if verify => Some(Tls::VerifyCa),
        _ if verify || host == Some(true) => Some(Tls::VerifyHost),
        _ => server.certificate.as_ref().map(|_| Tls::Required),
    })
}

#[cfg(test)]
mod tests;

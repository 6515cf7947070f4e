//! Chooses a PostgreSQL server as libpq does, and connects to it.

mod handshake;

use std::time::Duration;

use rand::seq::SliceRandom;
use secrecy::ExposeSecret;
use sqlx::{ConnectOptions, PgConnection, Row, postgres::PgConnectOptions};
use tokio::time::Instant;
use url::Url;

use super::{
    error::{AttemptError, ConnectError},
    passfile,
    relay::{Address, Relay, ServerStream},
    tls::{Connector, TlsError},
};
use crate::config::sql::{Host, PostgresSettings, SessionTarget, TlsMode};

/// How often an open connection is checked against `target_session_attrs`.
const TARGET_CHECK_INTERVAL: Duration = Duration::from_millis(500);
/// How long a connection to a second choice is kept before the first is tried again.
const FALLBACK_LIFETIME: Duration = Duration::from_secs(15);
const SESSION_STATE: &str =
    "SELECT pg_catalog.pg_is_in_recovery(), pg_catalog.current_setting('transaction_read_only')";
/// The SQLSTATE of a server that is starting or stopping.
const CANNOT_CONNECT_NOW: &str = "57P03";
/// The SQLSTATE of a login that `pg_hba.conf` rejects.
const NOT_AUTHORIZED: &str = "28000";

/// Tells whether an open connection is still the one that the settings would choose. A server's
/// role can change, and a pooler can move a connection to another server.
pub struct HostCheck {
    target: SessionTarget,
    checked: Instant,
    /// Set on a second choice, which may be a standby that falls behind.
    expires: Option<Instant>,
}

impl HostCheck {
    pub async fn passes(&mut self, connection: &mut PgConnection) -> bool {
        if self.expires.is_some_and(|end| end <= Instant::now()) {
            return false;
        }
        if self.checked.elapsed() < TARGET_CHECK_INTERVAL {
            return true;
        }
        self.checked = Instant::now();
        require_target(connection, self.target).await.is_ok()
    }
}

pub async fn connect(
    settings: &PostgresSettings,
    limit: Duration,
) -> Result<(PgConnection, Relay, HostCheck), ConnectError> {
    let mut hosts: Vec<_> = settings.hosts.iter().collect();
    if settings.shuffle_hosts {
        hosts.shuffle(&mut rand::rng());
    }
    let targets = match settings.target {
        SessionTarget::PreferStandby => vec![SessionTarget::Standby, SessionTarget::Any],
        target => vec![target],
    };
    let choices: Vec<_> =
        targets.iter().flat_map(|target| hosts.iter().map(|host| (*target, *host))).collect();
    let mut errors = ConnectError::default();
    for (rank, (target, host)) in choices.into_iter().enumerate() {
        let mut addresses = match AttemptError::within(limit, Address::all_of(host)).await {
            Ok(addresses) => addresses,
            Err(error) => {
                errors.push(host, error);
                continue;
            }
        };
        if settings.shuffle_hosts {
            addresses.shuffle(&mut rand::rng());
        }
        for address in &addresses {
            let attempt = async {
                let (mut connection, relay) = open(settings, host, address).await?;
                match require_target(&mut connection, target).await {
                    Ok(()) => Ok((connection, relay)),
                    Err(error) => {
                        relay.close(connection).await;
                        Err(error)
                    }
                }
            };
            match AttemptError::within(limit, attempt).await {
                Ok((connection, relay)) => {
                    let now = Instant::now();
                    let is_fallback = rank > 0 && target == SessionTarget::Any;
                    let expires = is_fallback.then(|| now + FALLBACK_LIFETIME);
                    return Ok((connection, relay, HostCheck { target, checked: now, expires }));
                }
                Err(error) => {
                    let is_final = !allows_another_host(&error);
                    errors.push(host, error);
                    if is_final {
                        return Err(errors);
                    }
                }
            }
        }
    }
    Err(errors)
}

/// As in libpq, a server that refuses the login or fails verification ends the search.
fn allows_another_host(error: &AttemptError) -> bool {
    match error {
        AttemptError::TimedOut | AttemptError::Io(_) | AttemptError::WrongTarget(_) => true,
        AttemptError::Driver(sqlx::Error::Io(_)) => true,
        AttemptError::WithAndWithoutTls(_, last) => allows_another_host(last),
        other => has_code(other, CANNOT_CONNECT_NOW),
    }
}

fn has_code(error: &AttemptError, code: &str) -> bool {
    matches!(error, AttemptError::Driver(sqlx::Error::Database(error))
        if error.code().as_deref() == Some(code))
}

async fn require_target(
    connection: &mut PgConnection,
    target: SessionTarget,
) -> Result<(), AttemptError> {
    if target == SessionTarget::Any {
        return Ok(());
    }
    let rows = sqlx::raw_sql(SESSION_STATE).fetch_all(connection).await?;
    let row = rows.first().ok_or(AttemptError::Protocol)?;
    let is_standby: bool = row.try_get(0)?;
    let is_read_only = is_standby || row.try_get::<&str, _>(1)? == "on";
    Err(AttemptError::WrongTarget(match target {
        SessionTarget::Primary if is_standby => "is a standby",
        SessionTarget::Standby if !is_standby => "is a primary",
        SessionTarget::ReadWrite if is_read_only => "is read-only",
        SessionTarget::ReadOnly if !is_read_only => "is writable",
        _ => return Ok(()),
    }))
}

/// Logs in, with TLS as `sslmode` asks. Like libpq, it never uses TLS on a Unix socket.
async fn open(
    settings: &PostgresSettings,
    host: &Host,
    address: &Address,
) -> Result<(PgConnection, Relay), AttemptError> {
    let mode = settings.tls.mode;
    let mut server = address.connect().await?;
    if mode == TlsMode::Off || matches!(address, Address::Socket(_)) {
        return log_in(settings, host, server).await;
    }
    if !handshake::request_tls(&mut server).await? {
        return match mode {
            TlsMode::Preferred => log_in(settings, host, server).await,
            _ => Err(TlsError::NotOffered.into()),
        };
    }
    let connector = Connector::new(&settings.tls, &host.name)?;
    let with_tls = async { log_in(settings, host, connector.connect(server).await?).await };
    match with_tls.await {
        Err(first)
            if mode == TlsMode::Preferred
                && (matches!(first, AttemptError::Tls(_)) || has_code(&first, NOT_AUTHORIZED)) =>
        {
            let plain = async { log_in(settings, host, address.connect().await?).await };
            plain.await.map_err(|last| AttemptError::WithAndWithoutTls(first.into(), last.into()))
        }
        outcome => outcome,
    }
}

async fn log_in(
    settings: &PostgresSettings,
    host: &Host,
    mut server: ServerStream,
) -> Result<(PgConnection, Relay), AttemptError> {
    let folder = Relay::new_name();
    let options = options(settings, host)?.socket(&folder).port(host.port);
    let methods = settings.auth_methods.clone();
    let login = |mut client| async move {
        if let Some(methods) = methods {
            handshake::enforce_auth_methods(&mut client, &mut server, &methods).await?;
        }
        Ok((client, server))
    };
    Relay::start(&format!("{folder}/.s.PGSQL.{}", host.port), login, options.connect()).await
}

/// Goes through a URL, as only that lets sqlx take `options` as they are written.
fn options(settings: &PostgresSettings, host: &Host) -> sqlx::Result<PgConnectOptions> {
    let login = &settings.login;
    let system_user = || PgConnectOptions::new_without_pgpass().get_username().to_owned();
    let user = login.user.clone().unwrap_or_else(system_user);
    let database = login.database.as_deref().unwrap_or(&user);
    let password = login.password.clone().or_else(|| {
        let wanted = [host.name.as_str(), &host.port.to_string(), database, &user];
        passfile::find(settings.passfile.as_ref()?, wanted)
    });
    let parameters = [
        ("application_name", settings.application_name.as_str()),
        ("user", &user),
        // Even an empty one stops sqlx from reading the password file, and logging its bad lines.
        ("password", password.as_ref().map_or("", ExposeSecret::expose_secret)),
        ("dbname", database),
        ("sslmode", "disable"),
    ];
    let extra = settings.options.as_deref().map(|options| ("options", options));
    let url = Url::parse_with_params("postgres://", parameters.into_iter().chain(extra));
    let options = PgConnectOptions::from_url(&url.map_err(sqlx::Error::config)?)?;
    // pgbouncer refuses a start-up parameter that it does not know.
    Ok(options.extra_float_digits(None).disable_statement_logging())
}

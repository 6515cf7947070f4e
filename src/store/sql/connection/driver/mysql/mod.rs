//! Connects to MySQL or MariaDB.

mod handshake;

use std::time::Duration;

use secrecy::ExposeSecret;
use sqlx::{
    AssertSqlSafe, ConnectOptions, MySqlConnection,
    mysql::{MySqlConnectOptions, MySqlSslMode},
};

use super::{
    error::{AttemptError, ConnectError},
    relay::{Address, Relay},
};
use crate::config::sql::{Login, MySqlSettings};

const SESSION: &str = "SET SESSION autocommit = 1, innodb_lock_wait_timeout = 5, \
                       lock_wait_timeout = 5, wait_timeout = 20";
/// `init_command` may choose a database or a role, but not how text and SQL are read.
const BEFORE_INIT_COMMAND: &str = "SET @pkgauth_sql_mode = @@sql_mode";
const AFTER_INIT_COMMAND: &str = "SET sql_mode = @pkgauth_sql_mode, NAMES utf8mb4";

pub async fn connect(
    settings: &MySqlSettings,
    limit: Duration,
) -> Result<(MySqlConnection, Relay), ConnectError> {
    let host = &settings.host;
    let addresses = AttemptError::within(limit, Address::all_of(host)).await;
    let mut errors = ConnectError::default();
    for address in addresses.map_err(|error| ConnectError::at(host, error))? {
        match AttemptError::within(limit, open(settings, &address)).await {
            Ok(opened) => return Ok(opened),
            Err(error @ (AttemptError::TimedOut | AttemptError::Io(_))) => errors.push(host, error),
            Err(error) => return Err(ConnectError::at(host, error)),
        }
    }
    Err(errors)
}

async fn open(
    settings: &MySqlSettings,
    address: &Address,
) -> Result<(MySqlConnection, Relay), AttemptError> {
    let (server, socket) = (address.connect().await?, Relay::new_name());
    let (tls, name) = (settings.tls.clone(), settings.host.name.clone());
    let password = settings.login.password.clone().unwrap_or_default();
    let login = |mut client| async move {
        let server = handshake::log_in(&mut client, server, &tls, &name, &password).await?;
        Ok((client, server))
    };
    let options = options(&settings.login).socket(&socket);
    let (mut connection, relay) = Relay::start(&socket, login, options.connect()).await?;
    if let Some(command) = &settings.init_command {
        for sql in [BEFORE_INIT_COMMAND, command, AFTER_INIT_COMMAND] {
            sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await?;
        }
    }
    sqlx::raw_sql(SESSION).execute(&mut connection).await?;
    Ok((connection, relay))
}

fn options(login: &Login) -> MySqlConnectOptions {
    let mut options = MySqlConnectOptions::new().ssl_mode(MySqlSslMode::Disabled);
    if let Some(user) = &login.user {
        options = options.username(user);
    }
    if let Some(password) = &login.password {
        options = options.password(password.expose_secret());
    }
    if let Some(database) = &login.database {
        options = options.database(database);
    }
    options.disable_statement_logging()
}

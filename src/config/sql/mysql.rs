//! A MySQL or MariaDB URL, as PyMySQL, mysqlclient and mysql-connector read it.

use super::{
    ClientCertificate, Host, Login, Roots, Route, TlsMode, TlsSettings, TlsVersion, option_file,
    parameters::{DriverEnvironment, Parameter, Parameters},
    url::EngineUrl,
};
use crate::config::{ConfigError, Findings};

const PORT: u16 = 3306;
const ALIASES: [(&str, &str); 9] = [
    ("connection_timeout", "connect_timeout"),
    ("db", "database"),
    ("dbname", "database"),
    ("passwd", "password"),
    ("sslcert", "ssl_cert"),
    ("sslkey", "ssl_key"),
    ("sslmode", "ssl_mode"),
    ("sslrootcert", "ssl_ca"),
    ("username", "user"),
];
const IGNORED: [&str; 23] = [
    "allow_local_infile",
    "auth_plugin",
    "autocommit",
    "buffered",
    "collation",
    "compress",
    "consume_results",
    "get_warnings",
    "local_infile",
    "local_infile_dir",
    "max_allowed_packet",
    "multi_statements",
    "pool_name",
    "pool_reset_session",
    "pool_size",
    "program_name",
    "raise_on_warnings",
    "raw",
    "read_timeout",
    "sql_mode",
    "time_zone",
    "use_pure",
    "write_timeout",
];
/// The bits of `client_flag` that ask for TLS, and for the server to be verified.
const TLS_CLIENT_FLAGS: u64 = 1 << 11 | 1 << 30;

pub struct MySqlSettings {
    pub host: Host,
    pub login: Login,
    pub tls: TlsSettings,
    /// SQL to run on each new connection.
    pub init_command: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum PythonDriver {
    /// SQLAlchemy's default, and the only one that is built on the C library.
    MySqlClient,
    Connector,
    PyMySql,
}

pub fn read(
    url: &EngineUrl,
    parameters: &mut Parameters,
    environment: &DriverEnvironment,
    findings: &mut Findings,
) -> Result<MySqlSettings, ConfigError> {
    let driver = match url.driver.as_deref() {
        None | Some("mysqldb") => PythonDriver::MySqlClient,
        Some("mysqlconnector") => PythonDriver::Connector,
        Some(_) => PythonDriver::PyMySql,
    };
    parameters.rename(&ALIASES);
    if let Some(database) = &url.database {
        // The drivers disagree on whether the path or a parameter wins, so the two must agree.
        parameters.push(parameters.in_url("database", database));
    }
    parameters.add_url_parts(&[
        ("host", url.host.clone()),
        ("port", url.port.map(|port| port.to_string())),
        ("user", url.user.clone()),
        ("password", url.password.clone()),
    ]);
    add_option_file(driver, parameters, environment, findings)?;
    let host = host(driver, parameters, environment, findings)?;
    if driver == PythonDriver::MySqlClient {
        parameters.add_defaults(environment.parameter("password", "MYSQL_PWD"));
    }
    let login = Login {
        user: parameters.text("user")?,
        password: parameters.text("password")?.map(Into::into),
        database: parameters.text("database")?,
    };
    if login.database.is_none() {
        let example = "mysql://user:password@host/name";
        return Err(parameters.problem(format!("must name a database, as in {example}")));
    }
    // The connection is always utf8mb4, and the server converts to each table's character set.
    parameters.take_all(&["charset", "client_encoding", "use_unicode", "binary_prefix"]);
    parameters.ignore(&IGNORED, findings);
    for flags in parameters.take_all(&["client_flag", "client_flags"]) {
        match flags.value.parse::<u64>() {
            Ok(bits) if bits & TLS_CLIENT_FLAGS == 0 => findings.warn(flags.problem("is ignored")),
            _ => return Err(flags.problem("cannot ask for TLS; use ssl_mode or ssl_ca")),
        }
    }
    let (tls, init_command) = (tls(parameters)?, parameters.text("init_command")?);
    Ok(MySqlSettings { host, login, tls, init_command })
}

fn add_option_file(
    driver: PythonDriver,
    parameters: &mut Parameters,
    environment: &DriverEnvironment,
    findings: &mut Findings,
) -> Result<(), ConfigError> {
    let group = parameters.take(&["read_default_group"])?;
    let file = match (parameters.parsed("read_default_file", Parameter::path)?, &group) {
        (Some(file), _) => file,
        (None, Some(group)) => return Err(group.problem("needs read_default_file beside it")),
        (None, None) => return Ok(()),
    };
    let in_home = file.strip_prefix("~").ok().and_then(|rest| environment.in_home(rest));
    let group = group.as_ref().map(|group| group.value.as_str());
    let groups = match (driver, group) {
        (PythonDriver::MySqlClient, _) => {
            ["client", "client-server", "client-mariadb"].into_iter().chain(group).collect()
        }
        (_, Some(group)) => vec![group],
        (PythonDriver::Connector, None) => vec!["client", "connector_python"],
        (PythonDriver::PyMySql, None) => vec!["client"],
    };
    parameters.add_defaults(option_file::read(&in_home.unwrap_or(file), &groups, findings)?);
    Ok(())
}

fn host(
    driver: PythonDriver,
    parameters: &mut Parameters,
    environment: &DriverEnvironment,
    findings: &mut Findings,
) -> Result<Host, ConfigError> {
    let mut name = "localhost".to_owned();
    match parameters.take(&["host"])? {
        Some(host) if host.value.contains(',') => {
            return Err(host.problem("must be one host: MySQL's drivers take no list"));
        }
        Some(host) if host.value.starts_with('/') => {
            parameters.add_defaults([parameters.in_url("unix_socket", &host.value)]);
        }
        Some(host) => name = host.value,
        None => {}
    }
    if driver == PythonDriver::MySqlClient {
        // The C library uses a socket for `localhost`, and only for it.
        parameters.add_defaults(environment.parameter("port", "MYSQL_TCP_PORT"));
        if name == "localhost" {
            parameters.add_defaults(environment.parameter("unix_socket", "MYSQL_UNIX_PORT"));
            if !parameters.has("unix_socket") {
                findings.differs(parameters.problem(
                    "reaches localhost by TCP, where mysqlclient uses its default socket; add \
                     unix_socket=PATH for the socket",
                ));
            }
        } else if let Some(socket) = parameters.take(&["unix_socket"])? {
            return Err(socket.problem(
                "conflicts with the host, as mysqlclient would use the host and PyMySQL the \
                 socket; remove one of them",
            ));
        }
    }
    let port = parameters.parsed("port", |port| port.port(&port.value))?;
    let socket = parameters.parsed("unix_socket", Parameter::path)?;
    let port = port.filter(|port| *port != 0).unwrap_or(PORT);
    Ok(Host { name, port, route: socket.map_or(Route::Dns, Route::Socket) })
}

/// Where the drivers differ, this verifies as much as the strictest.
fn tls(parameters: &mut Parameters) -> Result<TlsSettings, ConfigError> {
    let ca = parameters.parsed("ssl_ca", Parameter::path)?;
    let certificate = parameters.parsed("ssl_cert", Parameter::path)?;
    let client = match (certificate, parameters.parsed("ssl_key", Parameter::path)?) {
        (Some(certificate), key) => {
            Some(ClientCertificate { key: key.unwrap_or_else(|| certificate.clone()), certificate })
        }
        (None, Some(_)) => return Err(parameters.problem("has ssl_key, so it needs ssl_cert")),
        (None, None) => None,
    };
    let mut flag = |name| parameters.parsed(name, Parameter::flag);
    let (disabled, wanted) = (flag("ssl_disabled")? == Some(true), flag("ssl")? == Some(true));
    let check_host = flag("ssl_check_hostname")?.max(flag("ssl_verify_identity")?);
    let check_ca = flag("ssl_verify_cert")? == Some(true);
    // The least that the flags ask for. `ssl_mode` cannot lower it.
    let least = match check_host {
        Some(true) => TlsMode::VerifyHost,
        _ if check_ca => TlsMode::VerifyCa,
        _ if wanted => TlsMode::Required,
        _ => TlsMode::Off,
    };
    let mode = match parameters.parsed("ssl_mode", Parameter::tls_mode)? {
        Some(mode) => mode.max(least),
        None if disabled => TlsMode::Off,
        // With a CA, PyMySQL verifies the host too unless it is told not to.
        None if (ca.is_some() || check_ca) && check_host.is_none() => TlsMode::VerifyHost,
        None if ca.is_some() => TlsMode::VerifyCa.max(least),
        None if client.is_some() || check_host.is_some() => TlsMode::Required.max(least),
        None => TlsMode::Preferred.max(least),
    };
    let roots = match (ca, mode) {
        (Some(file), _) => Some(Roots::File(file)),
        (None, TlsMode::VerifyHost) => Some(Roots::System),
        (None, TlsMode::VerifyCa) => {
            return Err(parameters.problem(
                "verifies the certificate but not the host, so it needs ssl_ca=FILE: anyone can \
                 get a certificate from a public CA",
            ));
        }
        (None, _) => None,
    };
    Ok(TlsSettings {
        mode,
        roots,
        client,
        versions: vec![TlsVersion::V1_2, TlsVersion::V1_3],
        send_server_name: true,
        address_in_common_name: false,
    })
}

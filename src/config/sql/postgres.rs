//! A PostgreSQL URL, as psycopg2 and libpq read it.
//!
//! A parameter comes from the URL, or else from the service file, or else from a `PG*` variable.

mod hosts;
mod tls;

use std::path::PathBuf;

use super::{
    Host, Login, TlsSettings,
    parameters::{DriverEnvironment, Parameter, Parameters},
    service_file,
    url::EngineUrl,
};
use crate::config::{ConfigError, Findings};

/// libpq's variables, with their parameters. Those of unsupported parameters are here too, so that
/// they are refused.
const VARIABLES: [(&str, &str); 29] = [
    ("PGAPPNAME", "application_name"),
    ("PGCHANNELBINDING", "channel_binding"),
    ("PGCONNECT_TIMEOUT", "connect_timeout"),
    ("PGDATABASE", "dbname"),
    ("PGGSSENCMODE", "gssencmode"),
    ("PGHOST", "host"),
    ("PGHOSTADDR", "hostaddr"),
    ("PGLOADBALANCEHOSTS", "load_balance_hosts"),
    ("PGMINPROTOCOLVERSION", "min_protocol_version"),
    ("PGOPTIONS", "options"),
    ("PGPASSFILE", "passfile"),
    ("PGPASSWORD", "password"),
    ("PGPORT", "port"),
    ("PGREQUIREAUTH", "require_auth"),
    ("PGREQUIREPEER", "requirepeer"),
    ("PGREQUIRESSL", "requiressl"),
    ("PGSSLCERT", "sslcert"),
    ("PGSSLCERTMODE", "sslcertmode"),
    ("PGSSLCRL", "sslcrl"),
    ("PGSSLCRLDIR", "sslcrldir"),
    ("PGSSLKEY", "sslkey"),
    ("PGSSLMAXPROTOCOLVERSION", "ssl_max_protocol_version"),
    ("PGSSLMINPROTOCOLVERSION", "ssl_min_protocol_version"),
    ("PGSSLMODE", "sslmode"),
    ("PGSSLNEGOTIATION", "sslnegotiation"),
    ("PGSSLROOTCERT", "sslrootcert"),
    ("PGSSLSNI", "sslsni"),
    ("PGTARGETSESSIONATTRS", "target_session_attrs"),
    ("PGUSER", "user"),
];
const ALIASES: [(&str, &str); 9] = [
    ("database", "dbname"),
    ("db", "dbname"),
    ("passwd", "password"),
    ("ssl_ca", "sslrootcert"),
    ("ssl_cert", "sslcert"),
    ("ssl_key", "sslkey"),
    ("ssl_mode", "sslmode"),
    ("timeout", "connect_timeout"),
    ("unix_socket", "host"),
];
const IGNORED: [&str; 12] = [
    "fallback_application_name",
    "gssdelegation",
    "gsslib",
    "keepalives",
    "keepalives_count",
    "keepalives_idle",
    "keepalives_interval",
    "krbsrvname",
    "max_protocol_version",
    "sslcompression",
    "tcp_keepalive",
    "tcp_user_timeout",
];
/// Parameters that are accepted only with values that demand nothing.
const UNDEMANDING: [(&str, &[(&str, ())]); 4] = [
    ("channel_binding", &[("disable", ()), ("prefer", ())]),
    ("gssencmode", &[("disable", ()), ("prefer", ())]),
    ("min_protocol_version", &[("3.0", ())]),
    ("sslnegotiation", &[("postgres", ())]),
];

pub struct PostgresSettings {
    /// In the order in which they are tried. Never empty.
    pub hosts: Vec<Host>,
    pub shuffle_hosts: bool,
    pub target: SessionTarget,
    pub login: Login,
    /// Consulted if there is no password.
    pub passfile: Option<PathBuf>,
    /// The methods that the server may ask for. `None` allows any.
    pub auth_methods: Option<Vec<AuthMethod>>,
    pub tls: TlsSettings,
    pub application_name: String,
    /// Without `PGOPTIONS`, which sqlx adds by itself.
    pub options: Option<String>,
}

/// `target_session_attrs`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SessionTarget {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

const TARGETS: [(&str, SessionTarget); 6] = [
    ("any", SessionTarget::Any),
    ("read-write", SessionTarget::ReadWrite),
    ("read-only", SessionTarget::ReadOnly),
    ("primary", SessionTarget::Primary),
    ("standby", SessionTarget::Standby),
    ("prefer-standby", SessionTarget::PreferStandby),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AuthMethod {
    /// The server asks for nothing, as with `trust`, `peer` or `cert`.
    None,
    Password,
    Md5,
    Scram,
    /// One that pkgauth cannot perform.
    Other,
}

const AUTH_METHODS: [(&str, AuthMethod); 7] = [
    ("none", AuthMethod::None),
    ("password", AuthMethod::Password),
    ("md5", AuthMethod::Md5),
    ("scram-sha-256", AuthMethod::Scram),
    ("gss", AuthMethod::Other),
    ("sspi", AuthMethod::Other),
    ("oauth", AuthMethod::Other),
];

pub fn read(
    url: &EngineUrl,
    parameters: &mut Parameters,
    environment: &DriverEnvironment,
    findings: &mut Findings,
) -> Result<PostgresSettings, ConfigError> {
    gather(url, parameters, environment)?;
    parameters.take_all(&["client_encoding"]);
    parameters.ignore(&IGNORED, findings);
    for (name, values) in UNDEMANDING {
        parameters.parsed(name, |parameter| parameter.choice(values))?;
    }
    let orders = [("disable", false), ("random", true)];
    let shuffle = parameters.parsed("load_balance_hosts", |order| order.choice(&orders))?;
    let target = parameters.parsed("target_session_attrs", |target| target.choice(&TARGETS))?;
    let passfile = parameters.parsed("passfile", Parameter::path)?;
    Ok(PostgresSettings {
        hosts: hosts::read(parameters)?,
        shuffle_hosts: shuffle.unwrap_or(false),
        target: target.unwrap_or(SessionTarget::Any),
        login: Login {
            user: parameters.text("user")?,
            password: parameters.text("password")?.map(Into::into),
            database: parameters.text("dbname")?,
        },
        passfile: passfile.or_else(|| environment.in_home(".pgpass")),
        auth_methods: parameters.parsed("require_auth", auth_methods)?,
        tls: tls::read(parameters, environment)?,
        application_name: parameters.text("application_name")?.unwrap_or("pkgauth".into()),
        options: options(parameters, environment)?,
    })
}

/// Collects the parameters of every source, in libpq's order of precedence.
fn gather(
    url: &EngineUrl,
    parameters: &mut Parameters,
    environment: &DriverEnvironment,
) -> Result<(), ConfigError> {
    parameters.rename(&ALIASES);
    parameters.add_url_parts(&[
        ("host", url.host.clone()),
        ("port", url.port.map(|port| port.to_string())),
        ("user", url.user.clone()),
        ("password", url.password.clone()),
        ("dbname", url.database.clone()),
    ]);
    hosts::join_repeated(parameters)?;
    tls::translate_requiressl(parameters)?;
    if url.driver.as_deref() == Some("pg8000") {
        refuse_what_pg8000_ignores(parameters, environment)?;
        parameters.add_url_parts(&[("host", Some("localhost".into()))]);
    }
    parameters.add_defaults(environment.parameter("service", "PGSERVICE"));
    if let Some(service) = parameters.take(&["service"])? {
        parameters.add_defaults(service_file::read(&service, environment)?);
    }
    let variables = VARIABLES.into_iter();
    parameters.add_defaults(variables.filter_map(|(from, name)| environment.parameter(name, from)));
    tls::translate_requiressl(parameters)
}

/// pg8000 reads no variables, so following one could lead to another database than PyPICloud's.
fn refuse_what_pg8000_ignores(
    parameters: &Parameters,
    environment: &DriverEnvironment,
) -> Result<(), ConfigError> {
    let choose_a_database = ["dbname", "host", "hostaddr", "options", "port", "service"];
    let mut in_effect = (VARIABLES.into_iter().chain([("PGSERVICE", "service")]))
        .filter(|(_, name)| choose_a_database.contains(name) && !parameters.has(name))
        .filter_map(|(variable, name)| environment.parameter(name, variable));
    in_effect.next().map_or(Ok(()), |parameter| {
        Err(parameter.problem("means nothing to pg8000; unset it, or put it in auth.db.url"))
    })
}

/// libpq lets the URL's replace `PGOPTIONS`, and sqlx would send both.
fn options(
    parameters: &mut Parameters,
    environment: &DriverEnvironment,
) -> Result<Option<String>, ConfigError> {
    match (parameters.take_all(&["options"]).as_slice(), environment.get("PGOPTIONS")) {
        ([], _) => Ok(None),
        ([options], None) => Ok(Some(options.value.clone()).filter(|value| !value.is_empty())),
        ([options], Some(variable)) if options.value == variable => Ok(None),
        ([options], Some(_)) => Err(options.problem("cannot be set together with PGOPTIONS")),
        ([_, second, ..], _) => Err(second.problem("is given twice; join the values with a space")),
    }
}

/// A list of the methods to allow, or of those to forbid, each after a `!`.
fn auth_methods(parameter: &Parameter) -> Result<Vec<AuthMethod>, ConfigError> {
    let forbids = parameter.value.starts_with('!');
    let listed = parameter.value.split(',').map(|item| {
        let name = if forbids { item.strip_prefix('!')? } else { item };
        AUTH_METHODS.iter().any(|(known, _)| *known == name).then_some(name)
    });
    let listed: Vec<_> = listed.collect::<Option<_>>().ok_or_else(|| {
        parameter.problem(
            "must list none, password, md5 or scram-sha-256, with a ! before all of them or none",
        )
    })?;
    let allowed = AUTH_METHODS.iter().filter(|(name, _)| listed.contains(name) != forbids);
    Ok(allowed.map(|(_, method)| *method).collect())
}

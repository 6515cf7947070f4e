//! The lists in `host`, `hostaddr` and `port`.

use std::path::Path;

use crate::config::{
    ConfigError,
    sql::{
        Host, Route,
        parameters::{Parameter, Parameters},
    },
};

const PORT: u16 = 5432;
/// As in Debian's libpq and in psycopg2's wheels.
const SOCKET_FOLDER: &str = "/var/run/postgresql";

/// Turns SQLAlchemy's `host=A:1&host=B:2` into libpq's `host=A,B&port=1,2`.
pub fn join_repeated(parameters: &mut Parameters) -> Result<(), ConfigError> {
    let repeated = parameters.take_all(&["host"]);
    if repeated.len() < 2 {
        parameters.add_defaults(repeated);
        return Ok(());
    }
    let (names, ports): (Vec<_>, Vec<_>) = (repeated.iter())
        .map(|host| match host.value.split_once(':') {
            // With more colons it is an IPv6 address.
            Some((name, port)) if !port.contains(':') => (name, port),
            _ => (host.value.as_str(), ""),
        })
        .unzip();
    if parameters.has("port") && ports.iter().any(|port| !port.is_empty()) {
        return Err(parameters.problem("has both host=NAME:PORT and a separate port; use one form"));
    }
    parameters.add_url_parts(&[("host", Some(names.join(","))), ("port", Some(ports.join(",")))]);
    Ok(())
}

pub fn read(parameters: &mut Parameters) -> Result<Vec<Host>, ConfigError> {
    let host = parameters.take(&["host"])?;
    let hostaddr = parameters.take(&["hostaddr"])?;
    let port = parameters.take(&["port"])?;
    let (names, addresses, ports) = (items(&host), items(&hostaddr), items(&port));
    let count = names.len().max(addresses.len()).max(1);
    if let Some(hostaddr) = &hostaddr
        && host.is_some()
        && names.len() != addresses.len()
    {
        return Err(hostaddr.problem("must list as many addresses as there are hosts"));
    }
    if let Some(port) = &port
        && ![1, count].contains(&ports.len())
    {
        return Err(port.problem("must be one port, or list as many as there are hosts"));
    }
    let hosts = (0..count).map(|index| {
        let port = match port.as_ref().zip(item(&ports, if ports.len() == 1 { 0 } else { index })) {
            Some((parameter, text)) => parameter.port(text)?,
            None => PORT,
        };
        let name = item(&names, index);
        let Some((parameter, text)) = hostaddr.as_ref().zip(item(&addresses, index)) else {
            return Ok(by_name(name.unwrap_or(SOCKET_FOLDER), port));
        };
        let address = text.parse().map_err(|_| parameter.problem("must be IP addresses"))?;
        Ok(Host { name: name.unwrap_or(text).to_owned(), port, route: Route::Address(address) })
    });
    let hosts = hosts.collect::<Result<_, _>>()?;
    // pg8000's name for the whole path of a socket.
    Ok(match parameters.parsed("unix_sock", Parameter::path)? {
        Some(path) => {
            vec![Host { name: "localhost".into(), port: PORT, route: Route::Socket(path) }]
        }
        None => hosts,
    })
}

fn items(list: &Option<Parameter>) -> Vec<&str> {
    list.iter().flat_map(|parameter| parameter.value.split(',')).collect()
}

/// An empty item stands for the default.
fn item<'a>(items: &[&'a str], index: usize) -> Option<&'a str> {
    items.get(index).copied().filter(|item| !item.is_empty())
}

fn by_name(name: &str, port: u16) -> Host {
    let socket = |folder: &str| Route::Socket(Path::new(folder).join(format!(".s.PGSQL.{port}")));
    let route = match name.strip_prefix('@') {
        Some(abstract_name) => socket(&format!("\0{abstract_name}")),
        None if name.starts_with('/') => socket(name),
        None => Route::Dns,
    };
    // The password file knows the default socket as `localhost`.
    let name = if name == SOCKET_FOLDER { "localhost" } else { name };
    Host { name: name.to_owned(), port, route }
}

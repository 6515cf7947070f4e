//! The `pkgauth.public_*` settings.

use std::{net::IpAddr, time::Duration};

use ipnet::IpNet;
use url::{Position, Url};

use super::{ConfigError, Entry, Findings, Source, gateway::GatewaySettings};

pub const KEYS: &[&str] = &[
    "pkgauth.public_admin",
    "pkgauth.public_idle_timeout",
    "pkgauth.public_max_connections",
    "pkgauth.public_trusted_proxies",
    "pkgauth.public_url",
];

/// Longer than the minute for which nginx and most load balancers keep an idle connection.
const DEFAULT_IDLE_TIMEOUT: Duration = Duration::from_secs(75);
const DEFAULT_MAX_CONNECTIONS: usize = 4096;
/// One address may use a quarter of them.
const FEWEST_CONNECTIONS: usize = 4;

#[derive(Clone)]
pub struct PublicSettings {
    pub url: Option<BaseUrl>,
    pub allows_admin: bool,
    pub trusted_proxies: TrustedProxies,
    pub idle_timeout: Duration,
    pub max_connections: usize,
    pub gateway: GatewaySettings,
}

/// The URL at which people reach the public listener. It displays without a final `/`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BaseUrl {
    /// `http` or `https`.
    pub scheme: &'static str,
    /// With the port, if there is one. Only letters, digits and `-._:[]`.
    pub host: String,
    /// Empty, or segments that each begin with `/` and need no escaping.
    pub prefix: String,
}

/// The peers whose forwarding headers are believed.
#[derive(Clone, Default)]
pub struct TrustedProxies {
    pub networks: Vec<IpNet>,
    pub unix_socket: bool,
}

impl PublicSettings {
    pub fn read(source: &Source, findings: &mut Findings) -> Result<Self, ConfigError> {
        let idle_timeout =
            source.parsed("pkgauth.public_idle_timeout", |entry| match entry.duration()? {
                limit if limit < Duration::from_secs(1) => Err(entry.problem("must be 1s or more")),
                limit => Ok(limit),
            })?;
        let max_connections =
            source.parsed("pkgauth.public_max_connections", |entry| match entry.number()? {
                count if count >= FEWEST_CONNECTIONS => Ok(count),
                _ => Err(entry.problem(format!("must be {FEWEST_CONNECTIONS} or more"))),
            })?;
        let trusted_proxies = source.parsed("pkgauth.public_trusted_proxies", |entry| {
            TrustedProxies::read(entry, findings)
        })?;
        Ok(Self {
            url: source.parsed("pkgauth.public_url", BaseUrl::read)?,
            allows_admin: source.parsed("pkgauth.public_admin", Entry::boolean)?.unwrap_or(true),
            trusted_proxies: trusted_proxies.unwrap_or_default(),
            idle_timeout: idle_timeout.unwrap_or(DEFAULT_IDLE_TIMEOUT),
            max_connections: max_connections.unwrap_or(DEFAULT_MAX_CONNECTIONS),
            gateway: GatewaySettings::read(source, findings)?,
        })
    }
}

impl BaseUrl {
    /// Whether a host and port can go into a URL, a header or a page as they are.
    pub fn is_plain_host(host: &str) -> bool {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._:[]".contains(&byte);
        !host.is_empty() && host.bytes().all(is_plain)
    }

    fn read(entry: &Entry) -> Result<Self, ConfigError> {
        Self::parse(entry.value.trim()).ok_or_else(|| {
            entry.problem(
                "must be a URL such as https://index.example or https://example.com/python, with \
                 no login, query or escape",
            )
        })
    }

    fn parse(text: &str) -> Option<Self> {
        let url = Url::parse(text).ok()?;
        let scheme = ["http", "https"].into_iter().find(|scheme| *scheme == url.scheme())?;
        // A login, a query or a fragment would be in one of these, and fail its check.
        let host = &url[Position::BeforeUsername..Position::BeforePath];
        let prefix = url[Position::BeforePath..].trim_end_matches('/');
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte);
        (Self::is_plain_host(host) && prefix.bytes().all(is_plain) && !prefix.contains("//"))
            .then(|| Self { scheme, host: host.to_owned(), prefix: prefix.to_owned() })
    }
}

impl std::fmt::Display for BaseUrl {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}://{}{}", self.scheme, self.host, self.prefix)
    }
}

impl TrustedProxies {
    /// `None` is the peer of a Unix socket.
    pub fn contains(&self, peer: Option<IpAddr>) -> bool {
        match peer {
            Some(address) => self.networks.iter().any(|network| network.contains(&address)),
            None => self.unix_socket,
        }
    }

    fn read(entry: &Entry, findings: &mut Findings) -> Result<Self, ConfigError> {
        let mut proxies = Self::default();
        for word in entry.words(findings)? {
            if word == "unix" {
                proxies.unix_socket = true;
                continue;
            }
            let single = || word.parse().ok().map(|address: IpAddr| address.to_canonical().into());
            let network: IpNet = word.parse().ok().or_else(single).ok_or_else(|| {
                entry.problem(format!(
                    "{word:?} is not an IP address, a network such as 10.0.0.0/8, or `unix`"
                ))
            })?;
            if network.prefix_len() == 0 {
                findings.warn(entry.problem(format!(
                    "{word} lets every client choose its own address; name only your proxies"
                )));
            }
            proxies.networks.push(network);
        }
        Ok(proxies)
    }
}

//! Who sent a request, and at which URL they reached pkgauth.

use std::net::{IpAddr, SocketAddr};

use http::{HeaderMap, Request, header};

use crate::config::public::{BaseUrl, PublicSettings, TrustedProxies};

/// The other end of a connection, which may be a proxy.
#[derive(Debug, Clone, Copy)]
pub struct Peer {
    /// `None` on a Unix socket.
    pub address: Option<IpAddr>,
    pub uses_tls: bool,
}

#[derive(Debug, Clone)]
pub struct Client {
    /// The peer's address, or the one that a trusted proxy reported.
    pub address: Option<IpAddr>,
    /// `pkgauth.public_url`, or else what the request says.
    pub base_url: BaseUrl,
}

#[derive(Debug, thiserror::Error)]
#[error("the request must have one Host header, with a host name or an address")]
pub struct HostError;

impl Client {
    pub fn of<B>(
        request: &Request<B>,
        peer: Peer,
        settings: &PublicSettings,
    ) -> Result<Self, HostError> {
        let proxies = &settings.trusted_proxies;
        let base_url = match &settings.url {
            Some(url) => url.clone(),
            None => requested_url(request, peer, proxies.contains(peer.address))?,
        };
        Ok(Self { address: client_address(request.headers(), peer.address, proxies), base_url })
    }
}

/// Each proxy appends its own peer to `X-Forwarded-For`, so the list is believed from its end, and
/// only for as long as the one who wrote an entry is trusted.
fn client_address(
    headers: &HeaderMap,
    peer: Option<IpAddr>,
    proxies: &TrustedProxies,
) -> Option<IpAddr> {
    let mut entries = entries_from_last(headers, "x-forwarded-for");
    let mut address = peer;
    while proxies.contains(address)
        && let Some(reported) = entries.next().and_then(parse_address)
    {
        address = Some(reported);
    }
    address
}

/// Some load balancers add the port.
fn parse_address(entry: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(entry).ok()?;
    let with_port = || text.parse().ok().map(|address: SocketAddr| address.ip());
    text.parse().ok().or_else(with_port).map(|address: IpAddr| address.to_canonical())
}

fn requested_url<B>(
    request: &Request<B>,
    peer: Peer,
    is_from_proxy: bool,
) -> Result<BaseUrl, HostError> {
    let headers = request.headers();
    // Believed from anyone: all that it can do is to make the sender's own links more secure.
    let says_https = entries_from_last(headers, "x-forwarded-proto")
        .any(|scheme| scheme.eq_ignore_ascii_case(b"https"));
    let forwarded = entries_from_last(headers, "x-forwarded-host").next().filter(|_| is_from_proxy);
    let authority = request.uri().authority().map(|authority| authority.as_str().as_bytes());
    let mut hosts = headers.get_all(header::HOST).iter().map(|host| host.as_bytes());
    let only_host = hosts.next().filter(|_| hosts.next().is_none());
    let host = forwarded.or(authority).or(only_host).and_then(|host| str::from_utf8(host).ok());
    Ok(BaseUrl {
        scheme: if peer.uses_tls || says_https { "https" } else { "http" },
        host: host.filter(|host| BaseUrl::is_plain_host(host)).ok_or(HostError)?.to_owned(),
        prefix: String::new(),
    })
}

fn entries_from_last<'a>(
    headers: &'a HeaderMap,
    name: &'static str,
) -> impl Iterator<Item = &'a [u8]> {
    let lines = headers.get_all(name).into_iter().rev();
    lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b',')).map(<[u8]>::trim_ascii)
}

//! Builds the HTTP client. Where the settings say nothing, it takes its certificate authorities,
//! proxy and login from the environment, as Python's `requests` does for PyPICloud.

use std::{path::Path, time::Duration};

use base64::{Engine, engine::general_purpose::STANDARD};
use reqwest::{
    Certificate, Client, NoProxy, Proxy,
    header::{AUTHORIZATION, HeaderMap, HeaderValue, InvalidHeaderValue},
    redirect,
};
use secrecy::{ExposeSecret, SecretString};
use url::Url;

use super::netrc;
use crate::{
    backend::{
        ca_bundle::{self, CaBundleError},
        variables::{self, ProxyError},
    },
    config::remote::RemoteSettings,
    text,
};

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("pkgauth.remote.ca_file: no usable certificates: {}", text::with_causes(.0))]
    Certificates(#[from] reqwest::Error),
    #[error("auth.user: {0}")]
    Login(#[from] InvalidHeaderValue),
    #[error(transparent)]
    CaBundle(#[from] CaBundleError),
    #[error(transparent)]
    Proxy(#[from] ProxyError),
}

pub fn build(settings: &RemoteSettings) -> Result<Client, ClientError> {
    // Every endpoint has the same scheme, host and port.
    let server = &settings.endpoints.verify.url;
    let mut headers = HeaderMap::new();
    let login = settings.login.clone().or_else(|| netrc_login(server));
    if let Some((user, password)) = login.as_ref().or(settings.login_in_url.as_ref()) {
        headers.insert(AUTHORIZATION, basic(user, password)?);
    }
    let mut client = Client::builder()
        .user_agent(concat!("pkgauth/", env!("CARGO_PKG_VERSION")))
        .default_headers(headers)
        .redirect(redirect::Policy::none())
        .pool_idle_timeout(Duration::from_secs(30))
        .no_proxy();
    let mut uses_tls = server.scheme() == "https";
    if let Some((url, exceptions)) = proxy(server)? {
        uses_tls |= url.scheme() == "https";
        client = client.proxy(Proxy::all(url)?.no_proxy(exceptions));
    }
    let bundle = variables::first(&["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"]);
    let authorities = match (&settings.authorities, bundle) {
        (Some(authorities), _) => authorities.clone(),
        // Plain HTTP must work on a system that has no certificates.
        _ if !uses_tls => Vec::new(),
        (None, Some((name, path))) => ca_bundle::read(name, Path::new(&path))?,
        (None, None) => return Ok(client.build()?),
    };
    let authorities = authorities.iter().map(|der| Certificate::from_der(der));
    Ok(client.tls_certs_only(authorities.collect::<Result<Vec<_>, _>>()?).build()?)
}

/// The proxy for the server's scheme, and the hosts that are reached without it.
fn proxy(server: &Url) -> Result<Option<(Url, Option<NoProxy>)>, ProxyError> {
    let exceptions = variables::proxy_setting("no_proxy").unwrap_or_default().1.replace(' ', "");
    // reqwest knows no entries with a port, and takes `*` to cover names but not addresses.
    // `requests` matches a port only after a name.
    let port = server.domain().and(server.port());
    let port = port.map(|port| format!(":{port}")).unwrap_or_default();
    let exceptions: Vec<_> =
        exceptions.split(',').map(|entry| entry.strip_suffix(&port).unwrap_or(entry)).collect();
    if exceptions.iter().any(|entry| *entry == "*" || Some(*entry) == server.host_str()) {
        return Ok(None);
    }
    let url = match variables::proxy(&format!("{}_proxy", server.scheme()))? {
        None => variables::proxy("all_proxy")?,
        own => own,
    };
    Ok(url.map(|url| (url, NoProxy::from_string(&exceptions.join(",")))))
}

fn netrc_login(server: &Url) -> Option<(String, SecretString)> {
    let paths = match std::env::var("NETRC") {
        Ok(path) => vec![variables::path(&path)],
        Err(_) => vec![variables::path("~/.netrc"), variables::path("~/_netrc")],
    };
    let content = text::read_file(paths.iter().find(|path| path.exists())?).ok()?;
    let host = server.host_str()?.trim_matches(['[', ']']);
    let (user, password) = netrc::login(&text::decode(content).replace("\r\n", "\n"), host)?;
    Some((user, password.into()))
}

/// In Latin-1 where that is possible, as `requests` sends it.
fn basic(user: &str, password: &SecretString) -> Result<HeaderValue, InvalidHeaderValue> {
    let login = format!("{user}:{}", password.expose_secret());
    let latin1: Result<Vec<u8>, _> = login.chars().map(u8::try_from).collect();
    let encoded = STANDARD.encode(latin1.unwrap_or_else(|_| login.into_bytes()));
    let mut header = HeaderValue::try_from(format!("Basic {encoded}"))?;
    header.set_sensitive(true);
    Ok(header)
}

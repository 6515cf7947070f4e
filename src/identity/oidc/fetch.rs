//! Reads an issuer's key set: by discovery, from a URL, or from a file.

use std::{io, path::Path, time::Duration};

use reqwest::{Certificate, Client, StatusCode, redirect};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;
use tokio::{task::spawn_blocking, time::timeout};
use url::Url;

use crate::{
    config::oidc::{IssuerSettings, KeySource, is_loopback, is_secure},
    text,
};

const TIME_LIMIT: Duration = Duration::from_secs(5);
const REPLY_BYTES: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub enum FetchError {
    #[error("cannot read its {0}: {1}")]
    File(&'static str, io::Error),
    #[error("its ca_file holds no PEM certificate")]
    NoCertificate,
    #[error("{0}")]
    Transport(String),
    #[error("it answered HTTP {0}")]
    Status(StatusCode),
    #[error("it gave no answer within {TIME_LIMIT:?}")]
    Timeout,
    #[error("its answer is over the limit of {REPLY_BYTES} bytes")]
    TooLarge,
    #[error("what it gave is not {0} in JSON")]
    WrongShape(&'static str),
    #[error("its OpenID configuration names another issuer; url must be exactly the JWTs' iss")]
    OtherIssuer,
    #[error("its OpenID configuration has a jwks_uri that is not https://")]
    InsecureKeys,
    #[error("it lists no RSA, ECDSA or Ed25519 key for signatures")]
    NoKeys,
}

impl From<reqwest::Error> for FetchError {
    fn from(error: reqwest::Error) -> Self {
        Self::Transport(text::with_causes(&error.without_url()))
    }
}

#[derive(Deserialize)]
struct OpenIdConfiguration {
    issuer: String,
    jwks_uri: String,
}

#[derive(Deserialize)]
struct KeySet {
    keys: Vec<Value>,
}

/// Each key as JSON. Every file is read again, since Kubernetes replaces them.
pub async fn fetch_keys(issuer: &IssuerSettings) -> Result<Vec<Value>, FetchError> {
    let fetch = async {
        match &issuer.keys {
            KeySource::File(path) => read("jwks_file", path).await,
            KeySource::Url(url) => get(issuer, url).await,
            KeySource::Discovery(url) => get(issuer, &discover(issuer, url).await?).await,
        }
    };
    let json = timeout(TIME_LIMIT, fetch).await.map_err(|_| FetchError::Timeout)??;
    Ok(parse::<KeySet>(&json, "a key set")?.keys)
}

async fn discover(issuer: &IssuerSettings, url: &Url) -> Result<Url, FetchError> {
    let found: OpenIdConfiguration = parse(&get(issuer, url).await?, "an OpenID configuration")?;
    if found.issuer != issuer.url {
        return Err(FetchError::OtherIssuer);
    }
    // An issuer elsewhere must not send us to this machine's own ports.
    let is_allowed = |keys: &Url| is_secure(keys) && (is_loopback(url) || !is_loopback(keys));
    Url::parse(&found.jwks_uri).ok().filter(is_allowed).ok_or(FetchError::InsecureKeys)
}

fn parse<T: DeserializeOwned>(json: &[u8], what: &'static str) -> Result<T, FetchError> {
    serde_json::from_slice(json).map_err(|_| FetchError::WrongShape(what))
}

async fn read(setting: &'static str, path: &Path) -> Result<Vec<u8>, FetchError> {
    let path = path.to_owned();
    let read = spawn_blocking(move || text::read_file(&path)).await;
    read.unwrap_or_else(|error| Err(error.into())).map_err(|error| FetchError::File(setting, error))
}

async fn get(issuer: &IssuerSettings, url: &Url) -> Result<Vec<u8>, FetchError> {
    let mut request = client(issuer, url).await?.get(url.clone());
    if let Some(path) = &issuer.token_file {
        request = request.bearer_auth(text::decode(read("token_file", path).await?).trim());
    }
    let mut response = request.send().await?;
    if response.status() != StatusCode::OK {
        return Err(FetchError::Status(response.status()));
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        body.extend_from_slice(&chunk);
        if body.len() > REPLY_BYTES {
            return Err(FetchError::TooLarge);
        }
    }
    Ok(body)
}

async fn client(issuer: &IssuerSettings, url: &Url) -> Result<Client, FetchError> {
    let mut builder = Client::builder().user_agent("pkgauth").redirect(redirect::Policy::none());
    if is_loopback(url) {
        builder = builder.no_proxy();
    }
    if let Some(path) = &issuer.ca_file {
        let roots = Certificate::from_pem_bundle(&read("ca_file", path).await?).ok();
        let roots = roots.filter(|roots| !roots.is_empty()).ok_or(FetchError::NoCertificate)?;
        builder = builder.tls_certs_only(roots);
    } else if url.scheme() == "http" {
        builder = builder.tls_certs_only([]);
    }
    // This may read the system's certificates.
    let built = spawn_blocking(move || builder.build()).await;
    Ok(built.map_err(|error| FetchError::Transport(error.to_string()))??)
}

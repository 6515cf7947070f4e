//! The `pkgauth.oidc.*` settings.

use std::{collections::BTreeSet, path::PathBuf};

use url::{Host, Url};

use super::{ConfigError, Entry, Findings, Source};

pub const KEYS: &[&str] = &[AUDIENCE];
pub const ISSUER_PREFIX: &str = "pkgauth.oidc.issuer.";
const AUDIENCE: &str = "pkgauth.oidc.audience";
/// `jwks_url` stands before `url`, with which it ends.
const ISSUER_KEYS: [&str; 6] = ["jwks_url", "jwks_file", "ca_file", "token_file", "direct", "url"];

pub struct OidcSettings {
    pub audience: String,
    /// Sorted by name, and never empty.
    pub issuers: Vec<IssuerSettings>,
}

#[derive(Clone)]
pub struct IssuerSettings {
    pub name: String,
    /// Exactly what its JWTs have in `iss`.
    pub url: String,
    pub keys: KeySource,
    pub ca_file: Option<PathBuf>,
    pub token_file: Option<PathBuf>,
    pub direct: bool,
}

#[derive(Clone)]
pub enum KeySource {
    /// The URL of the issuer's OpenID configuration.
    Discovery(Url),
    Url(Url),
    File(PathBuf),
}

impl OidcSettings {
    /// `None` if no issuer is named.
    pub fn read(source: &Source, findings: &mut Findings) -> Result<Option<Self>, ConfigError> {
        let entries = source.under(ISSUER_PREFIX);
        let names: BTreeSet<_> = entries.iter().map(issuer_name).collect::<Result<_, _>>()?;
        let mut issuers: Vec<IssuerSettings> = Vec::new();
        for name in names {
            let issuer = IssuerSettings::read(source, name)?;
            if let Some(other) = issuers.iter().find(|other| other.url == issuer.url) {
                let message = format!("is also the URL of the issuer {}; keep one", other.name);
                return Err(source.missing(&format!("{ISSUER_PREFIX}{name}.url"), message));
            }
            issuers.push(issuer);
        }
        let Some(audience) = source.filled(AUDIENCE) else {
            let message = "must be set when an issuer is; use this index's host name";
            return if issuers.is_empty() {
                Ok(None)
            } else {
                Err(source.missing(AUDIENCE, message))
            };
        };
        if issuers.is_empty() {
            findings
                .warn(audience.problem(format!("has no effect without {ISSUER_PREFIX}NAME.url")));
            return Ok(None);
        }
        if issuers.iter().any(|issuer| !issuer.direct)
            && source.secret("auth.signing_key")?.is_none()
        {
            findings
                .warn(audience.problem("no JWT can be exchanged until auth.signing_key is set"));
        }
        Ok(Some(Self { audience: audience.value.trim().to_owned(), issuers }))
    }
}

fn issuer_name(entry: &Entry) -> Result<&str, ConfigError> {
    let rest = entry.key.strip_prefix(ISSUER_PREFIX).unwrap_or_default();
    // A variable has `_` where the file has `.`.
    let name = ISSUER_KEYS.iter().find_map(|key| rest.strip_suffix(key)?.strip_suffix(['.', '_']));
    let is_plain = |byte: u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_');
    name.filter(|name| !name.is_empty() && name.bytes().all(is_plain)).ok_or_else(|| {
        entry.problem(format!(
            "must be {ISSUER_PREFIX}NAME.KEY, where NAME has only lower-case letters, digits, - \
             and _, and KEY is one of {}",
            ISSUER_KEYS.join(", ")
        ))
    })
}

impl IssuerSettings {
    fn read(source: &Source, name: &str) -> Result<Self, ConfigError> {
        let key = |key: &str| format!("{ISSUER_PREFIX}{name}.{key}");
        let path = |name: &str| source.filled(&key(name)).map(|entry| source.path_in(&entry));
        let entry = source.filled(&key("url"));
        let entry = entry.ok_or_else(|| source.missing(&key("url"), "must be set"))?;
        let mut discovery = secure_url(&entry)?;
        let folder = discovery.path().trim_end_matches('/').to_owned();
        discovery.set_path(&format!("{folder}/.well-known/openid-configuration"));
        let keys = match (source.filled(&key("jwks_url")), path("jwks_file")) {
            (Some(url), Some(_)) => {
                return Err(url.problem("cannot be set together with jwks_file"));
            }
            (Some(url), None) => KeySource::Url(secure_url(&url)?),
            (None, Some(file)) => KeySource::File(file),
            (None, None) => KeySource::Discovery(discovery),
        };
        Ok(Self {
            name: name.to_owned(),
            url: entry.value.trim().to_owned(),
            keys,
            ca_file: path("ca_file"),
            token_file: path("token_file"),
            direct: source.parsed(&key("direct"), Entry::boolean)?.unwrap_or(false),
        })
    }
}

fn secure_url(entry: &Entry) -> Result<Url, ConfigError> {
    let url = Url::parse(entry.value.trim()).ok().filter(is_secure);
    url.ok_or_else(|| {
        entry.problem("must be an https:// URL with no login, or http:// on loopback")
    })
}

/// Whether nobody on the network can change what the URL answers.
pub fn is_secure(url: &Url) -> bool {
    let has_login = !url.username().is_empty() || url.password().is_some();
    !has_login && (url.scheme() == "https" || (url.scheme() == "http" && is_loopback(url)))
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

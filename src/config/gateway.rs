//! The `pkgauth.gateway.*` settings.

use std::time::Duration;

use base64::{Engine, engine::general_purpose::STANDARD};
use http::HeaderValue;
use rustls::pki_types::CertificateDer;
use url::Url;

use super::{ConfigError, Entry, Findings, Source, remote::authorities};

pub const KEYS: &[&str] = &[
    "pkgauth.gateway.ca_file",
    "pkgauth.gateway.fallback_url",
    "pkgauth.gateway.max_upload_mib",
    "pkgauth.gateway.password",
    "pkgauth.gateway.password_file",
    "pkgauth.gateway.timeout",
    "pkgauth.gateway.username",
];

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
const DEFAULT_UPLOAD_MIB: u64 = 5 << 10;
const MOST_UPLOAD_MIB: u64 = 1 << 20;

#[derive(Clone)]
pub struct GatewaySettings {
    /// A public index's list of projects. Ends in `/`.
    pub fallback_url: Option<String>,
    /// The gateway's own login to the index.
    pub authorization: Option<HeaderValue>,
    /// Trusted in place of the system's.
    pub authorities: Option<Vec<CertificateDer<'static>>>,
    pub timeout: Duration,
    pub max_upload_bytes: u64,
}

impl GatewaySettings {
    pub fn read(source: &Source, findings: &mut Findings) -> Result<Self, ConfigError> {
        let timeout =
            source.parsed("pkgauth.gateway.timeout", |entry| match entry.duration()? {
                Duration::ZERO => Err(entry.problem("must be more than 0")),
                timeout => Ok(timeout),
            })?;
        let upload_mib = source.parsed("pkgauth.gateway.max_upload_mib", |entry| {
            let in_range = entry.number().ok().filter(|mib| (1..=MOST_UPLOAD_MIB).contains(mib));
            in_range.ok_or_else(|| entry.problem(format!("must be from 1 to {MOST_UPLOAD_MIB}")))
        })?;
        Ok(Self {
            fallback_url: source
                .parsed("pkgauth.gateway.fallback_url", |entry| fallback_url(entry, findings))?,
            authorization: authorization(source)?,
            authorities: source.parsed("pkgauth.gateway.ca_file", |e| authorities(source, e))?,
            timeout: timeout.unwrap_or(DEFAULT_TIMEOUT),
            max_upload_bytes: upload_mib.unwrap_or(DEFAULT_UPLOAD_MIB) << 20,
        })
    }
}

/// Every client is sent there, so it cannot hold a login.
fn fallback_url(entry: &Entry, findings: &mut Findings) -> Result<String, ConfigError> {
    let is_plain =
        |url: &Url| is_web_url(url) && url.username().is_empty() && url.password().is_none();
    let url = Url::parse(entry.value.trim()).ok().filter(is_plain).ok_or_else(|| {
        entry
            .problem("must be a URL such as https://mirror.example/simple/, with no login or query")
    })?;
    if url.path() == "/" {
        findings
            .warn(entry.problem("has no path; most indexes list their projects under /simple/"));
    }
    Ok(format!("{}/", url.as_str().trim_end_matches('/')))
}

fn authorization(source: &Source) -> Result<Option<HeaderValue>, ConfigError> {
    let password = source.secret_entry("pkgauth.gateway.password")?;
    match (source.filled("pkgauth.gateway.username"), password) {
        (Some(user), _) if user.value.contains(':') => Err(user.problem("cannot contain `:`")),
        (Some(user), Some(password)) => {
            Ok(basic_authorization(user.value.trim().as_bytes(), password.value.as_bytes()))
        }
        (Some(user), None) => Err(user.problem("needs pkgauth.gateway.password")),
        (None, Some(password)) => Err(password.problem("needs pkgauth.gateway.username")),
        (None, None) => Ok(None),
    }
}

pub fn basic_authorization(user: &[u8], password: &[u8]) -> Option<HeaderValue> {
    let login = STANDARD.encode([user, b":", password].concat());
    let mut header = HeaderValue::try_from(format!("Basic {login}")).ok()?;
    header.set_sensitive(true);
    Some(header)
}

/// Whether it is `http` or `https`, and ends with its path.
pub fn is_web_url(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https") && url.query().is_none() && url.fragment().is_none()
}

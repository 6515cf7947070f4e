//! Which servers are asked, and how they are reached.

use std::{fmt, path::Path, time::Duration};

use rustls::{
    RootCertStore,
    pki_types::{CertificateDer, pem::PemObject},
};
use url::Url;

use super::switch;
use crate::{
    config::{ConfigError, Entry, Findings, Source},
    text,
};

const TIMEOUT: Duration = Duration::from_secs(5);

pub struct Transport {
    /// Replicas of one directory, the preferred one first. Never empty.
    pub urls: Vec<Endpoint>,
    /// Further servers, which are asked only when a referral names them.
    pub referral_urls: Vec<Endpoint>,
    pub ignore_referrals: bool,
    pub trust: Trust,
    pub timeout: Duration,
}

pub enum Trust {
    System,
    Only(RootCertStore),
    Anyone,
}

#[derive(Debug, Clone)]
pub struct Endpoint {
    /// A scheme, a host and perhaps a port.
    pub url: Url,
    pub start_tls: bool,
}

impl Endpoint {
    fn parse(text: &str, start_tls: bool) -> Option<Self> {
        let mut url = Url::parse(&with_default_host(text)).ok()?;
        url.set_path("");
        url.set_query(None);
        let usable = ["ldap", "ldaps", "ldapi"].contains(&url.scheme())
            && url.host_str().is_some_and(|host| !host.is_empty())
            && url.username().is_empty()
            && url.password().is_none();
        usable.then(|| Self { start_tls: start_tls && url.scheme() == "ldap", url })
    }

    pub fn uses_tls(&self) -> bool {
        self.start_tls || self.url.scheme() == "ldaps"
    }

    /// Whether a referral means this server. It never chooses the scheme, so it cannot drop TLS.
    pub fn is_meant_by(&self, referral: &Url) -> bool {
        let port = self.url.port().unwrap_or(if self.url.scheme() == "ldaps" { 636 } else { 389 });
        let hosts = self.url.host_str().zip(referral.host_str());
        hosts.is_some_and(|(ours, theirs)| ours.eq_ignore_ascii_case(theirs))
            && referral.port().is_none_or(|theirs| theirs == port)
    }
}

/// OpenLDAP's client library takes a URL with no host for this machine.
fn with_default_host(url: &str) -> String {
    let hostless = |(_, rest): &(&str, &str)| rest.is_empty() || rest.starts_with(['/', ':']);
    match url.split_once("://").filter(hostless) {
        None => url.to_owned(),
        Some(("ldapi", _)) if Path::new("/run/ldapi").exists() => "ldapi://%2Frun%2Fldapi".into(),
        Some(("ldapi", _)) => "ldapi://%2Frun%2Fslapd%2Fldapi".into(),
        Some((scheme, rest)) => format!("{scheme}://localhost{rest}"),
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.url.fmt(f)
    }
}

impl Transport {
    pub(super) fn read(source: &Source, findings: &mut Findings) -> Result<Self, ConfigError> {
        let start_tls = switch(source, "auth.ldap.start_tls")?;
        let ignore_referrals = switch(source, "auth.ldap.ignore_referrals")?;
        let url = source.filled("auth.ldap.url").ok_or_else(|| {
            source.missing("auth.ldap.url", "must be set, as in ldaps://ldap.example.org")
        })?;
        let urls = endpoints(&url, start_tls)?;
        let referral_urls = match source.filled("auth.ldap.referral_urls") {
            Some(entry) if ignore_referrals => {
                return Err(entry.problem("cannot be set together with auth.ldap.ignore_referrals"));
            }
            Some(entry) => endpoints(&entry, start_tls)?,
            None => Vec::new(),
        };
        if !ignore_referrals && referral_urls.is_empty() {
            findings.differs(url.problem(
                "referrals are followed only to these servers and to auth.ldap.referral_urls; \
                 PyPICloud follows them anywhere",
            ));
        }

        let all = || urls.iter().chain(&referral_urls);
        if let Some(entry) = source.filled("auth.ldap.start_tls")
            && start_tls
            && !all().any(|endpoint| endpoint.start_tls)
        {
            return Err(entry.problem("needs an ldap:// URL in auth.ldap.url; ldaps:// has TLS"));
        }
        let trust = trust(source, all().any(Endpoint::uses_tls))?;
        if matches!(trust, Trust::System) && all().any(Endpoint::uses_tls) {
            findings.differs(url.problem(
                "is verified against the system's CAs, or auth.ldap.ca_file; PyPICloud reads \
                 ldap.conf and LDAPTLS_CACERT",
            ));
        }
        let timeout = source.parsed("auth.ldap.timeout", |entry| match entry.duration()? {
            Duration::ZERO => Err(entry.problem("must be more than 0")),
            timeout => Ok(timeout),
        })?;
        Ok(Self {
            urls,
            referral_urls,
            ignore_referrals,
            trust,
            timeout: timeout.unwrap_or(TIMEOUT),
        })
    }
}

fn endpoints(entry: &Entry, start_tls: bool) -> Result<Vec<Endpoint>, ConfigError> {
    let urls = entry.value.split(|c: char| c.is_whitespace() || c == ',');
    let urls = urls.filter(|url| !url.is_empty()).map(|url| Endpoint::parse(url, start_tls));
    urls.collect::<Option<Vec<_>>>().filter(|urls| !urls.is_empty()).ok_or_else(|| {
        entry.problem(
            "must be URLs such as ldaps://HOST or ldap://HOST:389, separated by spaces, with no \
             user or password",
        )
    })
}

fn trust(source: &Source, uses_tls: bool) -> Result<Trust, ConfigError> {
    let ignore_cert = switch(source, "auth.ldap.ignore_cert")?;
    let Some(entry) = source.filled("auth.ldap.ca_file") else {
        return Ok(if ignore_cert { Trust::Anyone } else { Trust::System });
    };
    if ignore_cert {
        return Err(entry.problem("cannot be set together with auth.ldap.ignore_cert"));
    }
    if !uses_tls {
        return Err(entry.problem("needs ldaps:// in auth.ldap.url, or auth.ldap.start_tls"));
    }
    let pem = text::read_file(&source.path_in(&entry))
        .map_err(|error| entry.problem(format!("cannot read the file it names: {error}")))?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(CertificateDer::pem_slice_iter(&pem).flatten());
    match roots.is_empty() {
        true => Err(entry.problem("the file it names has no PEM certificate")),
        false => Ok(Trust::Only(roots)),
    }
}

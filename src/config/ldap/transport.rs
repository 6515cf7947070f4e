//! Which servers are asked, and how they are reached.

use std::{fmt, path::Path, time::Duration};

use percent_encoding::percent_decode_str;
use url::Url;

use super::{TlsSettings, libldap::LibldapOptions, switch};
use crate::config::{ConfigError, Entry, Findings, Source};

/// The names of the URL extension by which OpenLDAP's client library starts TLS.
const START_TLS: [&str; 3] = ["StartTLS", "X-StartTLS", "1.3.6.1.4.1.1466.20037"];
const TIMEOUT: Duration = Duration::from_secs(5);

pub struct Transport {
    /// Replicas of one directory, the preferred one first. Never empty.
    pub urls: Vec<Endpoint>,
    /// Further servers, which are asked only when a referral names them.
    pub referral_urls: Vec<Endpoint>,
    pub ignore_referrals: bool,
    pub tls: TlsSettings,
    pub timeout: Duration,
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
        // ldap://HOST/DN?ATTRIBUTES?SCOPE?FILTER?EXTENSIONS
        let extension = url.query().and_then(|query| query.splitn(4, '?').nth(3));
        let extension = percent_decode_str(extension.unwrap_or_default()).decode_utf8().ok()?;
        let is_start_tls =
            |name: &&str| name.eq_ignore_ascii_case(extension.trim_start_matches('!'));
        if !extension.is_empty() && !START_TLS.iter().any(is_start_tls) {
            return None;
        }
        let start_tls = start_tls || !extension.is_empty();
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
    let lowercase = url
        .split_once("://")
        .filter(hostless)
        .map(|(scheme, rest)| (scheme.to_ascii_lowercase(), rest));
    match lowercase.as_ref().map(|(scheme, rest)| (scheme.as_str(), rest)) {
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
        let libldap = LibldapOptions::of_process()?;
        libldap.warn_of_ignored(findings);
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
        let left_to_libldap =
            source.filled("auth.ldap.ignore_referrals").is_none() && referral_urls.is_empty();
        let turned_off = libldap.get("REFERRALS").is_some()
            && libldap.with_value("REFERRALS", &["on", "true", "yes"]).is_none();
        let ignore_referrals = ignore_referrals || (left_to_libldap && turned_off);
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
        let tls = TlsSettings::read(source, &libldap, all().any(Endpoint::uses_tls))?;
        let timeout = source.parsed("auth.ldap.timeout", |entry| match entry.duration()? {
            Duration::ZERO => Err(entry.problem("must be more than 0")),
            timeout => Ok(timeout),
        })?;
        Ok(Self { urls, referral_urls, ignore_referrals, tls, timeout: timeout.unwrap_or(TIMEOUT) })
    }
}

fn endpoints(entry: &Entry, start_tls: bool) -> Result<Vec<Endpoint>, ConfigError> {
    let urls = entry.value.split(|c: char| c.is_whitespace() || c == ',');
    let urls = urls.filter(|url| !url.is_empty()).map(|url| Endpoint::parse(url, start_tls));
    urls.collect::<Option<Vec<_>>>().filter(|urls| !urls.is_empty()).ok_or_else(|| {
        entry.problem(
            "must be URLs such as ldaps://HOST or ldap://HOST:389, separated by spaces, with no \
             user or password, and no extension but StartTLS",
        )
    })
}

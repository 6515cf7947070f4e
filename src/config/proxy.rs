//! The `pkgauth.proxy.*` settings.

use super::{ConfigError, Entry, Findings, Source};

pub const KEYS: &[&str] = &[
    "pkgauth.proxy.headers",
    "pkgauth.proxy.max_body_mib",
    "pkgauth.proxy.prefix",
    "pkgauth.proxy.root_index",
];

const DEFAULT_BODY_MIB: usize = 64;
/// A protobuf message must be under 2 GiB.
const MOST_BODY_MIB: usize = 2000;

pub struct ProxySettings {
    /// Empty, or segments that each begin with `/`.
    pub prefix: String,
    pub root_index: RootIndex,
    pub max_body_bytes: usize,
    /// The only headers that `/forward-auth` reads the request from. `None` means any that agree.
    pub headers: Option<HeaderSet>,
}

/// The two headers in which a proxy reports its client's method and URL, named after the second.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HeaderSet {
    OriginalUri,
    OriginalUrl,
    ForwardedUri,
}

impl HeaderSet {
    pub const ALL: [Self; 3] = [Self::OriginalUri, Self::OriginalUrl, Self::ForwardedUri];
}

/// Who may see the names of all projects.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RootIndex {
    /// Those who may read every package.
    Restricted,
    Authenticated,
    Everyone,
}

impl ProxySettings {
    pub fn read(source: &Source, _findings: &mut Findings) -> Result<Self, ConfigError> {
        let audiences = [
            ("restricted", RootIndex::Restricted),
            ("authenticated", RootIndex::Authenticated),
            ("everyone", RootIndex::Everyone),
        ];
        let root_index =
            source.parsed("pkgauth.proxy.root_index", |entry| entry.choice(&audiences))?;
        let header_sets = [
            ("any", None),
            ("x-original-uri", Some(HeaderSet::OriginalUri)),
            ("x-original-url", Some(HeaderSet::OriginalUrl)),
            ("x-forwarded-uri", Some(HeaderSet::ForwardedUri)),
        ];
        let headers = source.parsed("pkgauth.proxy.headers", |entry| entry.choice(&header_sets))?;
        let body_mib = source.parsed("pkgauth.proxy.max_body_mib", |entry| {
            let in_range = entry.number().ok().filter(|mib| (1..=MOST_BODY_MIB).contains(mib));
            in_range.ok_or_else(|| entry.problem(format!("must be from 1 to {MOST_BODY_MIB}")))
        })?;
        Ok(Self {
            prefix: source.parsed("pkgauth.proxy.prefix", prefix)?.unwrap_or_default(),
            root_index: root_index.unwrap_or(RootIndex::Restricted),
            max_body_bytes: body_mib.unwrap_or(DEFAULT_BODY_MIB) << 20,
            headers: headers.flatten(),
        })
    }
}

fn prefix(entry: &Entry) -> Result<String, ConfigError> {
    let prefix = entry.value.trim();
    let prefix = prefix.strip_suffix('/').unwrap_or(prefix);
    let is_plain = |segment: &str| {
        !matches!(segment, "" | "." | "..")
            && segment.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte))
    };
    let mut segments = prefix.split('/');
    if segments.next() != Some("") || !segments.all(is_plain) {
        return Err(entry.problem("must be a path such as /python, with no escape, query or `..`"));
    }
    Ok(prefix.to_owned())
}

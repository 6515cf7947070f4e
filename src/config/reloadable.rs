//! The settings that a reload looks at. Reading them opens no secret's or certificate's file.

use super::{ConfigError, Entry, Findings, Source, lists};
use crate::policy::{Lists, Naming};

/// The values of `pypi.auth`, each with the Python class that it may also name.
const BACKENDS: [(&str, &str); 5] = [
    ("config", "ConfigAccessBackend"),
    ("sql", "SQLAccessBackend"),
    ("ldap", "LDAPAccessBackend"),
    ("aws_secrets_manager", "AWSSecretsManagerAccessBackend"),
    ("remote", "RemoteAccessBackend"),
];

pub struct ReloadableSettings {
    /// The short form of `pypi.auth`.
    pub backend: &'static str,
    /// The backend that holds the rules, if they are in a store.
    pub store: Option<&'static str>,
    pub naming: Naming,
    pub lists: Lists,
}

impl ReloadableSettings {
    pub fn read(source: &Source, findings: &mut Findings) -> Result<Self, ConfigError> {
        let backend = source.get("pypi.auth").as_ref().map_or(Ok("config"), backend)?;
        let stores = ["config", "sql", "aws_secrets_manager"].map(|name| (name, name));
        let store = match backend {
            "ldap" => source.parsed("auth.ldap.fallback", |entry| entry.choice(&stores))?,
            "remote" => None,
            name => Some(name),
        };
        let namings = [("pypi", Naming::Pypi), ("exact", Naming::Exact)];
        let naming = source.parsed("pkgauth.package_names", |entry| entry.choice(&namings))?;
        let naming = naming.unwrap_or_default();
        Ok(Self { backend, store, naming, lists: lists::read(source, naming, findings)? })
    }
}

fn backend(entry: &Entry) -> Result<&'static str, ConfigError> {
    let value = entry.value.trim();
    let dotted = value.starts_with("pypicloud.") || value.starts_with('.');
    let class = value.rsplit(['.', ':']).next().filter(|_| dotted);
    match BACKENDS.iter().find(|(_, known)| Some(*known) == class) {
        Some((name, _)) => Ok(name),
        None => entry.choice(&BACKENDS.map(|(name, _)| (name, name))),
    }
}

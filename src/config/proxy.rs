//! The `pkgauth.proxy.*` settings.

use super::{ConfigError, Findings, Source};

pub const KEYS: &[&str] = &[];

pub struct ProxySettings;

impl ProxySettings {
    pub fn read(source: &Source, _findings: &mut Findings) -> Result<Self, ConfigError> {
        let _ = source;
        Ok(Self)
    }
}

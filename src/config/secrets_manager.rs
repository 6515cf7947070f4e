//! The settings of the Secrets Manager backend.

use super::{ConfigError, Findings, Source};

pub const KEYS: &[&str] = &[];

pub struct SecretsManagerSettings;

impl SecretsManagerSettings {
    pub fn read(source: &Source, _findings: &mut Findings) -> Result<Self, ConfigError> {
        Err(source.missing("pypi.auth", "this backend is not built in"))
    }
}

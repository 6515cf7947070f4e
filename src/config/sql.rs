//! The `auth.db.*` settings.

use super::{ConfigError, Findings, Source};

pub const KEYS: &[&str] = &[];

pub struct SqlSettings;

impl SqlSettings {
    pub fn read(source: &Source, _findings: &mut Findings) -> Result<Self, ConfigError> {
        Err(source.missing("pypi.auth", "this backend is not built in"))
    }
}

//! The `pkgauth.web.*` settings.

use std::time::Duration;

use super::{ConfigError, Source};

pub const KEYS: &[&str] = &["pkgauth.web.session_idle", "pkgauth.web.session_lifetime"];

#[derive(Debug, Clone, Copy)]
pub struct SessionLimits {
    /// From the last request.
    pub idle: Duration,
    /// From the login.
    pub lifetime: Duration,
}

impl SessionLimits {
    pub fn read(source: &Source) -> Result<Self, ConfigError> {
        let span = |key, default_hours| {
            let given = source.parsed(key, |entry| match entry.duration()? {
                span if (1..=366 * 24 * 3600).contains(&span.as_secs()) => Ok(span),
                _ => Err(entry.problem("must be between 1s and a year")),
            });
            Ok::<_, ConfigError>(given?.unwrap_or(Duration::from_hours(default_hours)))
        };
        Ok(Self {
            idle: span("pkgauth.web.session_idle", 1)?,
            lifetime: span("pkgauth.web.session_lifetime", 12)?,
        })
    }
}

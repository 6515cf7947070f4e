//! What is wrong with settings, and where.

use std::{fmt, path::Path, sync::Arc};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    /// Lines count from 1.
    Line(Arc<Path>, usize),
    File(Arc<Path>),
    Variable(String),
    /// A setting that is missing, when there is no file.
    Nowhere,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(file, line) => write!(f, "{}:{line}", file.display()),
            Self::File(file) => write!(f, "{}", file.display()),
            Self::Variable(name) => write!(f, "environment variable {name}"),
            Self::Nowhere => f.write_str("settings"),
        }
    }
}

impl Origin {
    pub fn problem(&self, key: &str, message: impl fmt::Display) -> ConfigError {
        ConfigError { origin: self.clone(), key: key.to_owned(), message: message.to_string() }
    }
}

/// A message must never quote a value that may be a secret.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub struct ConfigError {
    pub origin: Origin,
    /// Empty if the problem belongs to no key.
    pub key: String,
    pub message: String,
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", self.origin)?;
        if !self.key.is_empty() {
            write!(f, "{}: ", self.key.escape_debug())?;
        }
        f.write_str(&self.message)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Finding {
    pub problem: ConfigError,
    /// The line's effect differs from PyPICloud's. Otherwise it is likely a mistake.
    pub differs: bool,
}

/// Remarks on settings that are nevertheless usable.
#[derive(Debug, Clone, Default)]
pub struct Findings(Vec<Finding>);

impl Findings {
    pub fn warn(&mut self, problem: ConfigError) {
        self.0.push(Finding { problem, differs: false });
    }

    pub fn differs(&mut self, problem: ConfigError) {
        self.0.push(Finding { problem, differs: true });
    }

    /// In the order of the file.
    pub fn into_sorted(mut self) -> Vec<Finding> {
        self.0.sort();
        self.0.dedup();
        self.0
    }
}

//! PyPICloud's INI file and environment, into typed settings.

mod files;
mod ini;
mod keys;
mod lists;
mod paste;
mod problem;
mod settings;
mod source;

pub use files::{ConfigFile, Files, Stamp};
pub use problem::{ConfigError, Finding, Findings, Origin};
pub use settings::{AuditLevel, AuditSettings, AuditSink, Settings, StoreSettings};
pub use source::{Entry, Environment, Source};

#[cfg(test)]
mod tests;

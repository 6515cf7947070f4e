//! Reads all that a config file and the environment say.

use std::{collections::BTreeMap, path::Path};

use crate::{
    backend::file,
    config::{
        ConfigError, Entry, Environment, Files, Finding, Findings, Settings, Source, StoreSettings,
    },
    policy::Policy,
};

/// More than these would bury the rest of the log.
const LOGGED_FINDINGS: usize = 20;

pub struct Configuration {
    pub settings: Settings,
    /// The policy in the file, if the file is the store.
    pub policy: Option<Policy>,
    pub findings: Vec<Finding>,
    /// The file's settings that only a restart can change.
    pub fixed: BTreeMap<String, Entry>,
}

impl Configuration {
    pub fn load(path: Option<&Path>, files: &mut Files) -> Result<Self, ConfigError> {
        Self::load_with(path, Environment::of_process(), files)
    }

    pub fn load_with(
        path: Option<&Path>,
        environment: Environment,
        files: &mut Files,
    ) -> Result<Self, ConfigError> {
        let mut findings = Findings::default();
        let source = Source::read(path, environment, files, &mut findings)?;
        let settings = Settings::read(&source, &mut findings)?;
        let mut policy = None;
        if matches!(settings.store, StoreSettings::File) {
            let policy = policy.insert(file::read_policy(&source, settings.naming, &mut findings)?);
            if settings.backend == "config" {
                file::undefined_names(&source, policy, &mut findings)?;
            }
        } else {
            for entry in source.policy_entries() {
                findings.warn(
                    entry.problem(format!("has no effect with pypi.auth = {}", settings.backend)),
                );
            }
        }
        Ok(Self {
            settings,
            policy,
            findings: findings.into_sorted(),
            fixed: source.fixed_settings(),
        })
    }

    pub fn log_findings(&self) {
        for finding in self.findings.iter().take(LOGGED_FINDINGS) {
            tracing::warn!("{}", finding.problem);
        }
        if let Some(more) =
            self.findings.len().checked_sub(LOGGED_FINDINGS).filter(|more| *more > 0)
        {
            tracing::warn!(
                "{more} more remarks on the settings; `pkgauth validate` lists them all"
            );
        }
    }
}

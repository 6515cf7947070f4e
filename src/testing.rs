//! What the unit tests share.

use std::path::Path;

use proptest::test_runner::{Config, RngSeed};

use crate::{
    app::Configuration,
    config::{ConfigError, Environment, Files},
};

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(503), failure_persistence: None, ..Config::default() }
}

/// Loads `text` as the file /etc/index/config.ini.
pub fn load(text: &str) -> Result<Configuration, ConfigError> {
    load_with(text, &[])
}

pub fn load_with(text: &str, variables: &[(&str, &str)]) -> Result<Configuration, ConfigError> {
    let path = Path::new("/etc/index/config.ini");
    let environment: Environment =
        variables.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect();
    Configuration::load_with(Some(path), environment, &mut Files::only(path, text.to_owned()))
}

pub fn error_of(text: &str) -> String {
    load(text).err().expect("the config should be refused").to_string()
}

pub fn findings_of(text: &str) -> Vec<String> {
    load(text).unwrap().findings.iter().map(|finding| finding.problem.to_string()).collect()
}

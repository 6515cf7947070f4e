//! Recognises a secret that is valid JSON, but has lost its rules or misnames them.
//!
//! Every key of the format is optional, so such a secret would read as "no rules" and open its
//! packages to the defaults.

use std::collections::BTreeMap;

use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use strsim::damerau_levenshtein as distance;

use crate::policy::Policy;

const PACKAGES: &str = "packages";
const GRANT_TABLES: [&str; 2] = ["users", "groups"];

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum IncompleteError {
    #[error("it has the key {0:?} and no \"packages\"; rename the key")]
    MisnamedPackages(String),
    #[error(
        "the package {0:?} has no grants under \"users\" or \"groups\", but seems to have some \
         under {1:?}; move them"
    )]
    MisplacedGrants(String, String),
    #[error(
        "the version before it had rules, and it has no \"packages\" key; restore that version, \
         or write \"packages\": {{}} if no package is to have rules"
    )]
    LostPackages,
    #[error(
        "the version before it had rules and an admin, and it is empty; restore that version, or \
         fill it with `pkgauth import`"
    )]
    Emptied,
}

/// The keys of a secret, as they were written.
pub struct Outline<'a>(Object<'a>);

type Object<'a> = BTreeMap<String, &'a RawValue>;

impl<'a> Outline<'a> {
    /// `text` has already been read as a policy.
    pub fn of(text: &'a str) -> Self {
        Self(object(text))
    }

    /// Whether the secret was created without content, as `{}`, for a first edit to fill.
    pub fn is_placeholder(&self, policy: &Policy) -> bool {
        !self.0.contains_key(PACKAGES) && is_empty(policy)
    }

    /// `old` is the policy in force, and `new` is this secret's.
    pub fn check(&self, old: &Policy, new: &Policy) -> Result<(), IncompleteError> {
        let had_rules = old.all_rules().next().is_some();
        let Some(packages) = self.0.get(PACKAGES) else {
            return match self.0.keys().find(|key| resembles(key, PACKAGES)) {
                Some(key) => Err(IncompleteError::MisnamedPackages(key.clone())),
                None if had_rules => Err(IncompleteError::LostPackages),
                None => Ok(()),
            };
        };
        for (name, package) in object(packages.get()) {
            if let Some(key) = misplaced_grants(&object(package.get())) {
                return Err(IncompleteError::MisplacedGrants(name, key.clone()));
            }
        }
        // No edit removes the last admin, so no edit leads here.
        if had_rules && old.admins().next().is_some() && is_empty(new) {
            return Err(IncompleteError::Emptied);
        }
        Ok(())
    }
}

/// The same secret, written so that it is still a placeholder. It must have no rules.
pub fn as_placeholder(text: &str) -> Result<String, serde_json::Error> {
    let mut keys: Object<'_> = serde_json::from_str(text)?;
    keys.remove(PACKAGES);
    serde_json::to_string(&keys)
}

/// In a package with no grants: a key that holds some, though it is not one of the two tables.
fn misplaced_grants<'a>(package: &'a Object<'_>) -> Option<&'a String> {
    let has_entries = |value: &RawValue| {
        serde_json::from_str::<BTreeMap<String, IgnoredAny>>(value.get())
            .is_ok_and(|table| !table.is_empty())
    };
    if GRANT_TABLES.iter().filter_map(|table| package.get(*table)).any(|table| has_entries(table)) {
        return None;
    }
    let is_rights = |value: &RawValue| {
        serde_json::from_str::<Vec<String>>(value.get())
            .is_ok_and(|words| words.iter().any(|word| word == "read" || word == "write"))
    };
    let is_misplaced = |key: &str, value: &RawValue| {
        is_rights(value)
            || object(value.get()).into_values().any(is_rights)
            || (has_entries(value) && GRANT_TABLES.iter().any(|table| resembles(key, table)))
    };
    package.iter().find(|(key, value)| is_misplaced(key, value)).map(|(key, _)| key)
}

fn object(json: &str) -> Object<'_> {
    serde_json::from_str(json).unwrap_or_default()
}

fn resembles(key: &str, known: &str) -> bool {
    key.len() <= 2 * known.len() && distance(&key.to_lowercase(), known) <= 2
}

/// Tokens do not count: any directory user can make one, even while the secret is missing.
pub fn is_empty(policy: &Policy) -> bool {
    policy.users().len() == 0 && policy.groups().is_empty() && policy.all_rules().next().is_none()
}

//! The JSON that PyPICloud keeps in a secret, and the policy that it stands for.

use std::collections::BTreeMap;

use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, value::RawValue};

use crate::policy::{
    PolicyBuilder, RecordsDocument, RecordsDocumentError, Rights, User, dump::InvalidJsonError,
};

#[derive(Debug, thiserror::Error)]
pub enum DocumentError {
    #[error(transparent)]
    Json(#[from] InvalidJsonError),
    #[error("under {key:?}: {error}")]
    UnderKey { key: &'static str, error: InvalidJsonError },
    #[error("in the package {name:?}, {error}")]
    InPackage { name: String, error: Box<Self> },
    #[error("it has none of a policy's keys, so it may be another program's")]
    NoPolicyKeys,
    #[error("{subject:?} has a permission on {package:?} that is not \"read\" or \"write\"")]
    Permission { package: String, subject: String },
    #[error(transparent)]
    Records(#[from] RecordsDocumentError),
}

/// Values stay as they were written, so that not even a long number is altered.
pub type Unknown = BTreeMap<String, Box<RawValue>>;
/// From a user to their hash. PyPICloud's import leaves some null.
pub type Hashes = BTreeMap<String, Option<String>>;
/// From a user to their permissions, or from a group to its permissions or members.
pub type Lists = BTreeMap<String, Vec<String>>;

/// There is no `Debug`, so that the hashes cannot reach a log.
#[derive(Clone, Default, Serialize)]
pub struct Document {
    pub users: Hashes,
    pub pending_users: Hashes,
    pub admins: Vec<String>,
    pub groups: Lists,
    pub packages: BTreeMap<String, Package>,
    /// PyPICloud stores whatever its form was sent, so this may be text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub allow_registration: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pkgauth: Option<RecordsDocument>,
    #[serde(flatten)]
    unknown: Unknown,
}

/// Empty tables are left out, as room is short and PyPICloud does not need them.
#[derive(Clone, Default, Serialize)]
pub struct Package {
    #[serde(skip_serializing_if = "Lists::is_empty")]
    pub users: Lists,
    #[serde(skip_serializing_if = "Lists::is_empty")]
    pub groups: Lists,
    #[serde(flatten)]
    pub unknown: Unknown,
}

impl Document {
    pub fn parse(text: &str) -> Result<Self, DocumentError> {
        let mut keys: Unknown = serde_json::from_str(text).map_err(InvalidJsonError::from)?;
        let count = keys.len();
        let packages: BTreeMap<String, Unknown> = take(&mut keys, "packages")?;
        let packages = packages.into_iter().map(|(name, keys)| match Package::parse(keys) {
            Ok(package) => Ok((name, package)),
            Err(error) => Err(DocumentError::InPackage { name, error: error.into() }),
        });
        let document = Self {
            users: take(&mut keys, "users")?,
            pending_users: take(&mut keys, "pending_users")?,
            admins: take(&mut keys, "admins")?,
            groups: take(&mut keys, "groups")?,
            packages: packages.collect::<Result<_, _>>()?,
            allow_registration: take(&mut keys, "allow_registration")?,
            pkgauth: take(&mut keys, "pkgauth")?,
            unknown: keys,
        };
        if count > 0 && document.unknown.len() == count {
            return Err(DocumentError::NoPolicyKeys);
        }
        Ok(document)
    }

    pub fn to_json(&self) -> Result<String, DocumentError> {
        Ok(serde_json::to_string(self).map_err(InvalidJsonError::from)?)
    }

    pub fn add_to(&self, builder: &mut PolicyBuilder) -> Result<(), DocumentError> {
        let is_on = |switch: &Value| *switch == true || *switch == "true";
        builder.allow_register(self.allow_registration.as_ref().is_some_and(is_on));
        // A name in both tables is approved, and so is read last.
        for (hashes, pending) in [(&self.pending_users, true), (&self.users, false)] {
            for (name, hash) in hashes {
                // PyPICloud leaves a deleted user in `admins`, where a namesake may now be waiting.
                let admin = !pending && self.admins.contains(name);
                let password = hash.as_deref().unwrap_or_default().into();
                builder.user(name, User { password, admin, pending });
            }
        }
        for (group, members) in &self.groups {
            builder.group(group);
            members.iter().for_each(|member| builder.member(group, member));
        }
        for (name, package) in &self.packages {
            for (user, words) in &package.users {
                builder.grant_user(name, user, rights(name, user, words)?);
            }
            for (group, words) in &package.groups {
                builder.grant_group(name, group, rights(name, group, words)?);
            }
        }
        if let Some(records) = &self.pkgauth {
            *builder.records() = records.read()?;
        }
        Ok(())
    }
}

impl Package {
    fn parse(mut keys: Unknown) -> Result<Self, DocumentError> {
        let (users, groups) = (take(&mut keys, "users")?, take(&mut keys, "groups")?);
        Ok(Self { users, groups, unknown: keys })
    }
}

fn take<T: DeserializeOwned + Default>(
    keys: &mut Unknown,
    key: &'static str,
) -> Result<T, DocumentError> {
    let Some(value) = keys.remove(key) else { return Ok(T::default()) };
    let under_key = |error| DocumentError::UnderKey { key, error };
    serde_json::from_str(value.get()).map_err(InvalidJsonError::from).map_err(under_key)
}

fn rights(package: &str, subject: &str, words: &[String]) -> Result<Rights, DocumentError> {
    Rights::from_words(words)
        .map_err(|_| DocumentError::Permission { package: package.into(), subject: subject.into() })
}

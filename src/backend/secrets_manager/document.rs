//! The JSON that PyPICloud keeps in a secret, and the policy that it stands for.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, value::RawValue};

use crate::policy::{
    PolicyBuilder, Rights, User,
    dump::{Extras, InvalidJson},
};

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
    /// [`Extras`], with whatever a later release has added.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pkgauth: Option<Value>,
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
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut keys: Unknown = serde_json::from_str(text).map_err(without_values)?;
        let count = keys.len();
        let packages: BTreeMap<String, Unknown> = take(&mut keys, "packages")?;
        let packages = packages.into_iter().map(|(name, keys)| match Package::parse(keys) {
            Ok(package) => Ok((name, package)),
            Err(why) => Err(format!("in the package {name:?}, {why}")),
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
            return Err("it has none of a policy's keys, so it may be another program's; an \
                        empty policy is written {}"
                .into());
        }
        Ok(document)
    }

    pub fn to_json(&self) -> Result<String, String> {
        serde_json::to_string(self).map_err(without_values)
    }

    pub fn add_to(&self, builder: &mut PolicyBuilder) -> Result<(), String> {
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
        if let Some(extras) = &self.pkgauth {
            let extras = Extras::deserialize(extras).map_err(|error| under("pkgauth", error))?;
            extras.add_to(builder).map_err(|error| error.to_string())?;
        }
        Ok(())
    }
}

impl Package {
    fn parse(mut keys: Unknown) -> Result<Self, String> {
        let (users, groups) = (take(&mut keys, "users")?, take(&mut keys, "groups")?);
        Ok(Self { users, groups, unknown: keys })
    }
}

fn take<T: DeserializeOwned + Default>(keys: &mut Unknown, key: &str) -> Result<T, String> {
    let Some(value) = keys.remove(key) else { return Ok(T::default()) };
    serde_json::from_str(value.get()).map_err(|error| under(key, error))
}

fn under(key: &str, error: serde_json::Error) -> String {
    format!("under {key:?}: {}", without_values(error))
}

pub fn without_values(error: serde_json::Error) -> String {
    InvalidJson::from(error).to_string()
}

fn rights(package: &str, subject: &str, words: &[String]) -> Result<Rights, String> {
    Rights::from_words(words).map_err(|_| {
        format!("{subject:?} has a permission on {package:?} that is not \"read\" or \"write\"")
    })
}

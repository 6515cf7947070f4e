//! Who may manage a package or namespace without being an admin.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::Record;
use crate::policy::{Name, Subject};

/// Stored under a normalised package or namespace, and never empty.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Owners {
    /// Each with the [`password_mark`](crate::policy::password_mark) that tells them from a later
    /// user of the name. `None` for a directory's user, who goes by name as in a grant.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub users: BTreeMap<String, Option<String>>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub groups: BTreeSet<String>,
}

impl Record for Owners {
    type Key = Name;
    const KIND: &'static str = "owners";
}

impl Owners {
    /// Sorted, users first.
    pub fn subjects(&self) -> impl Iterator<Item = Subject> {
        let users = self.users.keys().map(|name| Subject::User(name.as_str().into()));
        users.chain(self.groups.iter().map(|name| Subject::Group(name.as_str().into())))
    }

    pub fn is_empty(&self) -> bool {
        self.users.is_empty() && self.groups.is_empty()
    }
}

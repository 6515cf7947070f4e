//! The server-wide `pypi.*` lists.

use super::{AUTHENTICATED, EVERYONE, Identity, Name, Patterns};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Lists {
    pub default_read: GroupList,
    pub default_write: GroupList,
    pub allow_overwrite: GroupList,
    pub allow_delete: GroupList,
    pub cache_update: GroupList,
    pub disallow_fallback: Patterns,
}

impl Default for Lists {
    fn default() -> Self {
        Self {
            default_read: GroupList::new([AUTHENTICATED]),
            default_write: GroupList::default(),
            allow_overwrite: GroupList::default(),
            allow_delete: GroupList::new([AUTHENTICATED]),
            cache_update: GroupList::new([AUTHENTICATED]),
            disallow_fallback: Patterns::default(),
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct GroupList(Vec<Name>);

impl GroupList {
    pub fn new<'a>(groups: impl IntoIterator<Item = &'a str>) -> Self {
        let mut groups: Vec<Name> = groups.into_iter().map(Name::from).collect();
        groups.sort();
        groups.dedup();
        Self(groups)
    }

    pub fn groups(&self) -> &[Name] {
        &self.0
    }

    /// The entry through which a default list grants to the requester.
    pub(super) fn granting(&self, identity: Option<&Identity>) -> Option<&str> {
        self.0.iter().map(Name::as_ref).find(|group| grant_reaches(group, identity))
    }

    /// The entry through which a restricting list admits the requester. Here `admin` means the
    /// admins, besides any group of that name.
    pub(super) fn admitting(&self, identity: Option<&Identity>) -> Option<&str> {
        let admin = identity.is_some_and(|identity| identity.admin);
        let admits = |group: &&str| (admin && *group == "admin") || is_member(group, identity);
        self.0.iter().map(Name::as_ref).find(admits)
    }
}

/// Where it grants, PyPICloud also takes a group in Pyramid's spelling, `group:NAME`.
pub(super) fn grant_reaches(group: &str, identity: Option<&Identity>) -> bool {
    match group.strip_prefix("group:") {
        Some(group) => identity.is_some_and(|identity| identity.is_in(group)),
        None => is_member(group, identity),
    }
}

fn is_member(group: &str, identity: Option<&Identity>) -> bool {
    match group {
        EVERYONE | "system.Everyone" => true,
        AUTHENTICATED | "system.Authenticated" => identity.is_some(),
        _ => identity.is_some_and(|identity| identity.is_in(group)),
    }
}

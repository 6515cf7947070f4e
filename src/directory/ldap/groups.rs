//! A user's groups, and whether they are an admin.

use std::collections::HashSet;

use ldap3::{Scope, ldap_escape};

use super::{
    Client,
    connection::MAX_ENTRIES,
    entry::{Entry, Query, RequiredBase},
    error::DirectoryError,
    names::fold,
    servers::FollowReferrals,
};
use crate::{
    config::ldap::{Dn, GroupSearch},
    policy::{AUTHENTICATED, EVERYONE, Name, check_account_name},
};

/// Names that mean something else in a grant or a `pypi.*` list.
const RESERVED: [&str; 5] =
    [EVERYONE, AUTHENTICATED, "admin", "system.everyone", "system.authenticated"];
/// Members whose groups are asked for in one search.
const MEMBERS_PER_SEARCH: usize = 50;

impl GroupSearch {
    pub(super) fn required_base(&self) -> RequiredBase {
        RequiredBase { dn: self.base.to_string(), setting: "auth.ldap.group_base_dn" }
    }
}

impl Client {
    pub(super) async fn groups_of(
        &self,
        user: &Entry,
        name: &str,
    ) -> Result<Vec<Dn>, DirectoryError> {
        let Some(search) = &self.groups else { return Ok(Vec::new()) };
        // `memberUid` holds a `uid`, which need not be the login name. No group lists a DN there.
        let uid = user.values("uid").min_by_key(|uid| *uid != name).unwrap_or(&user.dn);
        let mut level = match &search.field {
            Some(field) => {
                let listed = user.values(field).filter_map(Dn::parse);
                listed.filter(|group| group.is_within(&search.base)).collect()
            }
            None => self.groups_containing(search, &[&user.dn], name, uid).await?,
        };
        let (mut groups, mut seen) = (Vec::new(), HashSet::new());
        while !level.is_empty() {
            // Nested groups may form a cycle.
            level.retain(|group| seen.insert(group.to_string()));
            if seen.len() > MAX_ENTRIES {
                let why = format!("the user is in more than the limit of {MAX_ENTRIES} groups");
                return Err(DirectoryError::new("auth.ldap.group_base_dn", why));
            }
            let mut above = Vec::new();
            if search.nested {
                let members: Vec<_> = level.iter().map(Dn::as_str).collect();
                for members in members.chunks(MEMBERS_PER_SEARCH) {
                    above.append(&mut self.groups_containing(search, members, name, uid).await?);
                }
            }
            groups.append(&mut level);
            level = above;
        }
        Ok(groups)
    }

    /// `{username}` and `{uid}` are always the user's: a group must not pass for a user of the same name.
    async fn groups_containing(
        &self,
        search: &GroupSearch,
        members: &[&str],
        username: &str,
        uid: &str,
    ) -> Result<Vec<Dn>, DirectoryError> {
        let preconditions: String =
            members.iter().map(|dn| search.filter.fill_for_groups(username, dn, uid)).collect();
        let filter = format!("(|{preconditions})");
        let query = Query::at(search.base.as_str(), &filter, "auth.ldap.group_search_filter");
        let base = search.required_base();
        let query = Query { scope: Scope::Subtree, paged: true, required: Some(&base), ..query };
        let results = self.servers.search(query, FollowReferrals::AllReachable).await?;
        if results.truncated {
            let why = "the user's groups pass the server's size limit for the service account";
            return Err(DirectoryError::new(base.setting, why));
        }
        Ok(results.entries.iter().filter_map(|group| Dn::parse(&group.dn)).collect())
    }

    /// The groups whose names match this one but for case, as the directory spells them.
    pub async fn groups_named(&self, name: &str) -> Result<Vec<Name>, DirectoryError> {
        let Some(search) = &self.groups else { return Ok(Vec::new()) };
        let filter = format!("(|(cn={0})(ou={0}))", ldap_escape(name));
        let query = Query::at(search.base.as_str(), &filter, "auth.ldap.group_base_dn");
        let query = Query { scope: Scope::Subtree, ..query };
        let results = self.servers.search(query, FollowReferrals::AllReachable).await?;
        let found: Vec<_> =
            results.entries.iter().filter_map(|group| Dn::parse(&group.dn)).collect();
        Ok(names(&found).into_iter().filter(|found| fold(found) == fold(name)).collect())
    }

    /// The setting that makes the user an admin, if one does.
    pub(super) async fn admin_setting(
        &self,
        user: &Entry,
        groups: &[Dn],
    ) -> Result<Option<&'static str>, DirectoryError> {
        const GROUP: &str = "auth.ldap.admin_group_dn";
        let mut values = self.admins.field.iter().flat_map(|field| user.values(field));
        if values.any(|value| self.admins.values.iter().any(|wanted| is_same(value, wanted))) {
            return Ok(Some("auth.ldap.admin_value"));
        }
        let Some(admins) = &self.admins.group else { return Ok(None) };
        if groups.iter().any(|group| group.is(admins)) {
            return Ok(Some(GROUP));
        }
        let filter = format!("(|(member={0})(uniqueMember={0}))", ldap_escape(&user.dn));
        let query = Query::at(admins.as_str(), &filter, GROUP);
        let results = self.servers.search(query, FollowReferrals::AllReachable).await?;
        Ok((!results.entries.is_empty()).then_some(GROUP))
    }
}

fn is_same(value: &str, wanted: &str) -> bool {
    let as_dns = || Some(Dn::of_value(wanted)?.is(&Dn::parse(value)?));
    value == wanted || as_dns() == Some(true)
}

/// Sorted, and without reserved or invalid names.
pub(super) fn names(groups: &[Dn]) -> Vec<Name> {
    let usable =
        |name: &&str| check_account_name(name).is_ok() && !RESERVED.contains(&&*fold(name));
    let names = groups.iter().filter_map(Dn::first_value).filter(usable);
    let mut names: Vec<_> = names.map(Name::from).collect();
    names.sort();
    names.dedup();
    names
}

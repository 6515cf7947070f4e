//! Finds config lines that name a user or group which the file does not define.

use super::{
    publisher::{PUBLISHER_PREFIX, read_publisher},
    read::{Kind, RuleKey, owner_key, token},
};
use crate::{
    config::{ConfigError, DISABLED_USERS, Findings, Source},
    policy::{Policy, is_automatic_group, password_mark},
};

const GRANTING_LISTS: [&str; 2] = ["pypi.default_read", "pypi.default_write"];
const RESTRICTING_LISTS: [&str; 3] =
    ["pypi.cache_update", "pypi.allow_overwrite_groups", "pypi.allow_delete_groups"];

pub fn undefined_names(
    source: &Source,
    policy: &Policy,
    findings: &mut Findings,
) -> Result<(), ConfigError> {
    let undefined = |kind, name: &str| match kind {
        Kind::User if policy.user(name).is_none() => Some(format!("the user {name:?}")),
        Kind::Group if !is_automatic_group(name) && !policy.groups().contains(name) => {
            Some(format!("the group {name:?}"))
        }
        _ => None,
    };
    let lists = GRANTING_LISTS.iter().chain(&RESTRICTING_LISTS).chain(&["auth.admins"]);
    let lists: Vec<_> = lists.filter_map(|key| source.get(key)).collect();
    for entry in source.policy_entries().iter().chain(&lists) {
        let key = entry.key.as_str();
        let (kind, mut names) = if let Some(rule) = RuleKey::parse(entry)? {
            (rule.kind, vec![rule.subject])
        } else if let Some((_, kind)) = owner_key(entry)? {
            (kind, entry.words(findings)?)
        } else if key.starts_with("group.") || ["auth.admins", DISABLED_USERS].contains(&key) {
            (Kind::User, entry.words(findings)?)
        } else if key.starts_with("pypi.") {
            (Kind::Group, entry.words(findings)?)
        } else {
            let (owner, mark) = if key.starts_with("pkgauth.token.") {
                token(entry).map(|token| (token.owner, token.owner_mark))?
            } else if key.starts_with(PUBLISHER_PREFIX) {
                read_publisher(entry).map(|publisher| (publisher.owner, publisher.owner_mark))?
            } else {
                continue;
            };
            if policy.user(&owner).map(|user| password_mark(&user.password)) != Some(mark) {
                let message = "has ended: its owner is gone, or has a new password hash";
                findings.warn(entry.problem(message));
            }
            continue;
        };
        if RESTRICTING_LISTS.contains(&key) && names.contains(&"admin") {
            names.retain(|name| *name != "admin");
            if policy.groups().contains("admin") {
                let message = "`admin` admits both the admins and the group of that name";
                findings.warn(entry.problem(message));
            }
        }
        for name in names {
            if let Some(what) = undefined(kind, name) {
                let hint = if name.contains(',') { "; separate names with spaces" } else { "" };
                findings.warn(entry.problem(format!("names {what}, which is not defined{hint}")));
            }
        }
    }
    Ok(())
}

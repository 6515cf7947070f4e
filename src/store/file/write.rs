//! Writes a policy as config lines.

use std::{collections::BTreeMap, path::Path};

use super::{publisher_line, read_policy};
use crate::{
    config::{ConfigError, DISABLED_USERS, Environment, Files, Findings, Source},
    policy::{Change, Name, Policy, RecordChange, RecordKind, Token},
    text,
};

#[derive(Debug, thiserror::Error)]
pub enum ConfigLineError {
    #[error("the entry of {0:?} cannot be written as a config line")]
    Entry(Name),
    #[error("a name cannot be written as a config line")]
    SomeName,
    #[error("a name cannot be written as a config line: {0}")]
    Unreadable(#[from] ConfigError),
    #[error(transparent)]
    Token(#[from] serde_json::Error),
}

pub struct Lines {
    pub text: String,
    /// What a config file has no place for.
    pub warnings: Vec<String>,
}

pub fn token_line(token: &Token) -> Result<String, serde_json::Error> {
    let id = hex::encode(&token.digest[..8]);
    Ok(format!(
        "pkgauth.token.{id} = {}",
        escape(&text::printable_json(&serde_json::to_string(token)?))
    ))
}

pub(super) fn escape(value: &str) -> String {
    value.replace('%', "%%")
}

fn list<'a>(key: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().fold(format!("{key} ="), |text, name| text + "\n    " + &escape(name))
}

/// Fails if the lines would not read back as the same policy, as when a name has a space, an `=`
/// or a line break: such a name could otherwise write rules of its own.
pub fn policy_lines(policy: &Policy) -> Result<Lines, ConfigLineError> {
    let mut lines = Vec::new();
    let mut left_out = Vec::new();
    let mut warnings = Vec::new();
    let users: BTreeMap<_, _> = policy.users().collect();
    for (name, user) in &users {
        if user.pending {
            warnings.push(format!("the pending user {name:?} is left out"));
            left_out.push(Change::User((*name).clone(), None));
        } else {
            lines.push(format!("user.{name} = {}", escape(&user.password)));
        }
    }
    let admins = users.iter().filter(|(_, user)| user.admin && !user.pending);
    if admins.clone().next().is_some() {
        lines.push(list("auth.admins", admins.map(|(name, _)| &***name)));
    }
    for (group, members) in policy.members() {
        lines.push(list(&format!("group.{group}"), members.into_iter().map(|name| &**name)));
    }
    for (pattern, rules) in policy.all_rules().collect::<BTreeMap<_, _>>() {
        for grant in rules.grants() {
            let (kind, name) = (grant.subject.kind(), grant.subject.name());
            lines.push(format!("package.{pattern}.{kind}.{name} = {}", grant.rights.letters()));
        }
    }
    let publishers = policy.publishers().map(|publisher| publisher_line(publisher));
    let tokens: Result<Vec<_>, _> =
        policy.tokens().map(|token| token_line(token)).chain(publishers).collect();
    let mut tokens = tokens?;
    tokens.sort();
    lines.append(&mut tokens);
    if policy.allow_register() {
        warnings.push("registration is left out: a config file has none".into());
    }
    left_out.push(Change::Registration(false));
    let records = policy.records().all().into_iter().map(|record| record.id);
    let records = records.filter(|id| id.kind == RecordKind::SpentInvitations);
    left_out.extend(records.map(|id| Change::Record(RecordChange { id, json: None })));
    let kept = policy.with_changes(left_out);
    let kept = without_lapsed_owners(policy, kept, &mut warnings);
    lines.extend(owner_and_disabled_lines(&kept));

    let text: String = lines.iter().flat_map(|line| [line.trim_end(), "\n"]).collect();
    check_reads_back(&text, &kept)?;
    Ok(Lines { text, warnings })
}

/// A config line has no mark, so it would make an owner of whoever has the name now.
fn without_lapsed_owners(whole: &Policy, kept: Policy, warnings: &mut Vec<String>) -> Policy {
    let kept = kept.without_ended_owners();
    let count = whole.ownerships().count() - kept.ownerships().count();
    if count > 0 {
        warnings.push(format!("{count} ownerships that have ended are left out"));
    }
    kept
}

fn owner_and_disabled_lines(policy: &Policy) -> Vec<String> {
    let mut lines = Vec::new();
    for (pattern, owners) in policy.records().owners.iter().collect::<BTreeMap<_, _>>() {
        let users: Vec<_> = owners.users.keys().map(String::as_str).collect();
        let groups = owners.groups.iter().map(String::as_str).collect();
        for (kind, names) in [("users", users), ("groups", groups)] {
            if !names.is_empty() {
                lines.push(list(&format!("pkgauth.owner.{pattern}.{kind}"), names));
            }
        }
    }
    let mut disabled: Vec<_> = policy.records().disabled.iter().map(|(name, _)| &**name).collect();
    if !disabled.is_empty() {
        disabled.sort();
        lines.push(list(DISABLED_USERS, disabled));
    }
    lines
}

fn check_reads_back(text: &str, expected: &Policy) -> Result<(), ConfigLineError> {
    let path = Path::new("output");
    let findings = &mut Findings::default();
    let files = &mut Files::only(path, text.to_owned());
    let read = Source::read(Some(path), Environment::default(), files, findings)
        .and_then(|source| read_policy(&source, expected.naming(), findings))?;
    let changes = read.changes_to(expected);
    // What is missing names the culprit; what is extra is only its debris.
    let missing = changes.iter().find_map(|change| match change {
        Change::User(name, Some(_))
        | Change::Group { name, exists: true }
        | Change::Member { user: name, member: true, .. }
        | Change::Rules(name, Some(_)) => Some(name),
        _ => None,
    });
    match missing {
        _ if changes.is_empty() => Ok(()),
        Some(name) => Err(ConfigLineError::Entry(name.clone())),
        None => Err(ConfigLineError::SomeName),
    }
}

//! Tells an admin when an edit or a listing does not mean all that it seems to: rights that
//! remain, rules that hide a grant, and packages that open or close.

use std::fmt::Display;

use super::{RequestContext, now, removed::Removed};
use crate::{
    policy::{
        AUTHENTICATED, EVERYONE, Edit, Grant, GroupList, Identity, Name, Policy, Rights, RuleSet,
        Subject, is_automatic_group,
    },
    store::Applied,
    telemetry::Event,
};

/// One message names this many things, and counts the rest.
const MOST_NAMED: usize = 10;

impl RequestContext<'_> {
    /// Warnings about an edit that has been made.
    pub(super) async fn effects(&self, edit: &Edit, applied: &Applied) -> Vec<String> {
        let (before, after) = (&*applied.before, &*applied.after);
        let changed = applied.changed();
        let normalised =
            |name: &str| after.naming().pattern(name).unwrap_or(name.into()).into_owned();
        let mut warnings = Vec::new();
        match edit {
            Edit::Grant { package, grant, .. } => {
                warnings.extend(self.hidden_grant(after, &normalised(package), grant).await);
                if let Subject::Group(group) = &grant.subject {
                    warnings.extend(self.unknown_directory_group(before, group).await);
                }
            }
            Edit::Revoke { package, grant } => {
                warnings = self.remaining_rights(after, &normalised(package), grant).await;
                if !changed {
                    warnings.extend(other_spelling(after, &grant.subject));
                }
            }
            Edit::ResetPackage { package } if changed => {
                let pattern = normalised(package);
                let rules = self.inherited_rules(after.governing(&pattern));
                warnings.push(format!("{pattern:?} has no rules of its own any more, so {rules}"));
            }
            Edit::DeleteUser { name } => {
                warnings.extend(self.remaining_directory_account(applied, name).await);
                warnings.extend(tokens_made_for_others(after, name));
                warnings.extend(publishers_added_for_others(after, name));
                warnings.extend(newly_closed(applied));
                warnings.extend(other_spelling(before, &Subject::User(name.clone())));
            }
            Edit::DeleteGroup { name } => {
                warnings.extend(newly_closed(applied));
                warnings.extend(other_spelling(before, &Subject::Group(name.clone())));
            }
            Edit::RemoveMember { group, user } => {
                if is_automatic_group(group) {
                    warnings.push(format!("membership of {group:?} is automatic, and cannot end"));
                } else if self.look_up(after, user).await.is_some_and(|user| user.is_in(group)) {
                    warnings.push(format!(
                        "{user:?} is still in {group:?} in the directory; remove them there"
                    ));
                }
                warnings.extend(other_spelling(after, &Subject::User(user.clone())));
                warnings.extend(other_spelling(after, &Subject::Group(group.clone())));
            }
            Edit::SetAdmin { name, admin: false } => {
                if self.look_up(after, name).await.is_some_and(|user| user.admin) {
                    warnings.push(format!(
                        "{name:?} is still an admin in the directory; change that there"
                    ));
                }
                warnings.extend(tokens_made_for_others(after, name));
                warnings.extend(publishers_added_for_others(after, name));
            }
            Edit::SetDisabled { name, disabled: true } => {
                warnings.extend(tokens_made_for_others(after, name));
                warnings.extend(publishers_added_for_others(after, name));
            }
            Edit::AddOwner { owner: Subject::Group(group), .. } => {
                warnings.extend(self.unknown_directory_group(before, group).await);
            }
            Edit::RemoveOwner { package, owner } => {
                let identity = self.stand_in(after, owner).await;
                if identity.is_some_and(|identity| after.owns(&identity, &normalised(package))) {
                    warnings.push(format!(
                        "the {owner} still owns it, through a group or a namespace; `pkgauth owner \
                         list` shows which"
                    ));
                }
            }
            Edit::CancelInvitations { name } if after.user(name).is_some() => {
                warnings.push(format!("{name:?} already has an account, which stays"));
            }
            _ => {}
        }
        warnings
    }

    /// What a list of the grants written for a normalised package or namespace leaves out.
    pub(super) fn unlisted_rules(
        &self,
        pattern: &str,
        governing: Option<(&str, &RuleSet)>,
    ) -> Vec<String> {
        let policy = &self.snapshot.policy;
        if let Err(problem) = policy.naming().pattern(pattern) {
            return vec![format!("the package name {problem}, so no rule applies to it")];
        }
        let mut notes = Vec::new();
        if governing.is_none_or(|(written_for, _)| written_for != pattern) {
            let rules = self.inherited_rules(governing);
            notes.push(format!("{pattern:?} has no rules of its own, so {rules}"));
        }
        let within = policy.rules_within(pattern);
        if !within.is_empty() {
            let names = list(within.iter().map(|(name, _)| format!("{name:?}")));
            notes.push(format!("more specific rules apply instead to {names}"));
        }
        notes
    }

    /// Completes the sentence "it has no rules of its own, so …".
    fn inherited_rules(&self, namespace: Option<(&str, &RuleSet)>) -> String {
        let lists = &self.snapshot.lists;
        let admitted = |groups: &GroupList| match groups.groups() {
            [] => "admins only".to_owned(),
            groups => list(groups.iter().map(|group| format!("{group:?}"))),
        };
        match namespace {
            Some((name, rules)) if rules.is_closed() => {
                format!("those of the namespace {name:?} apply, which admit only admins")
            }
            Some((name, rules)) => {
                let grants = rules.grants().iter().filter(|grant| grant.rights != Rights::NONE);
                format!("those of the namespace {name:?} apply: {}", list(grants.map(describe)))
            }
            None => format!(
                "the defaults apply: read for {} (pypi.default_read), and write for {} \
                 (pypi.default_write)",
                admitted(&lists.default_read),
                admitted(&lists.default_write)
            ),
        }
    }

    /// The more specific rules that keep a namespace's grant from some of its packages.
    async fn hidden_grant(&self, policy: &Policy, pattern: &str, grant: &Grant) -> Option<String> {
        let mut hiding = policy.rules_within(pattern);
        if hiding.is_empty() {
            return None;
        }
        let identity = self.stand_in(policy, &grant.subject).await;
        hiding.retain(|(_, rules)| {
            let reaching = rules.grants_reaching(identity.as_ref(), grant.rights);
            let missing =
                reaching.iter().fold(grant.rights, |rest, held| rest.without(held.rights));
            missing != Rights::NONE
        });
        let names = list(hiding.iter().map(|(name, _)| format!("{name:?}")));
        (!hiding.is_empty())
            .then(|| format!("this grant does not reach {names}, where more specific rules apply"))
    }

    /// Whatever still gives a user or group the rights that were revoked.
    async fn remaining_rights(
        &self,
        policy: &Policy,
        pattern: &str,
        revoked: &Grant,
    ) -> Vec<String> {
        let Grant { subject, rights } = revoked;
        let identity = self.stand_in(policy, subject).await;
        let identity = identity.as_ref();
        let mut warnings = Vec::new();
        if identity.is_some_and(|identity| identity.admin) {
            warnings.push(format!("the {subject} is an admin, and so keeps every right"));
        }
        let within = policy.rules_within(pattern).into_iter().map(|(name, rules)| (&**name, rules));
        let mut remaining = Vec::new();
        for (name, rules) in policy.governing(pattern).into_iter().chain(within) {
            let grants = rules.grants_reaching(identity, *rights).into_iter();
            remaining.extend(grants.map(|grant| format!("{} on {name:?}", describe(grant))));
        }
        if !remaining.is_empty() {
            warnings
                .push(format!("these grants still apply to the {subject}: {}", list(remaining)));
        }
        warnings
    }

    /// A user's identity, or that of someone who is in a group and has nothing else. `None`, for
    /// `everyone`, is an anonymous requester.
    async fn stand_in(&self, policy: &Policy, subject: &Subject) -> Option<Identity> {
        let ordinary = |name: &str, groups: &[Name]| Identity {
            name: name.into(),
            admin: false,
            groups: groups.into(),
        };
        match subject {
            Subject::User(name) => {
                let found = self.look_up(policy, name).await;
                Some(found.unwrap_or_else(|| ordinary(name, policy.groups_of(name))))
            }
            Subject::Group(name) if **name == *EVERYONE => None,
            Subject::Group(name) if **name == *AUTHENTICATED => Some(ordinary("", &[])),
            Subject::Group(name) => Some(ordinary("", std::slice::from_ref(name))),
        }
    }

    /// The edit is already made, so a directory that does not answer costs only a warning.
    async fn look_up(&self, policy: &Policy, name: &str) -> Option<Identity> {
        Some(self.service.users.find(policy, Event::clip(name)).await.ok()??.identity)
    }

    async fn remaining_directory_account(&self, applied: &Applied, name: &str) -> Option<String> {
        if !self.service.users.is_in_directory(name) {
            return None;
        }
        let Removed { grants, memberships, tokens, .. } = Removed::by(applied);
        let account = match self.service.users.find(&applied.after, Event::clip(name)).await {
            Ok(Some(_)) => "can still log in: disable the account in the directory",
            Ok(None) => "is not an active user in the directory",
            Err(_) => "may still be able to log in: the directory could not be asked",
        };
        Some(format!(
            "{name:?} {account} (removed from the store: {} grants, {} memberships, {} tokens)",
            grants.len(),
            memberships.len(),
            tokens.len()
        ))
    }

    /// With a directory, a grant may name any group, and a mistyped one admits nobody.
    async fn unknown_directory_group(&self, policy: &Policy, group: &Name) -> Option<String> {
        if !self.service.users.has_directory()
            || is_automatic_group(group)
            || policy.groups().contains(group)
        {
            return None;
        }
        let Ok(mut similar) = self.service.users.directory_groups_named(group).await else {
            return Some(format!(
                "the directory could not be asked whether it has a group {group:?}"
            ));
        };
        if similar.contains(group) {
            return None;
        }
        let wanted = group.to_lowercase();
        similar
            .extend(policy.groups().iter().filter(|name| name.to_lowercase() == wanted).cloned());
        let hint = similar.first().map(|name| format!("; case matters, and there is {name:?}"));
        Some(format!(
            "no group {group:?} is found in the store or the directory, so this grant admits nobody{}",
            hint.unwrap_or_default()
        ))
    }
}

/// The maker has seen these tokens' secrets, and may have kept them.
fn tokens_made_for_others(policy: &Policy, maker: &str) -> Option<String> {
    let made = policy.tokens().filter(|token| token.created_by.as_deref() == Some(maker));
    let working = made.filter(|token| token.owner != maker && !token.has_expired(now()));
    let mut names: Vec<_> = working.map(|t| format!("{:?} of {:?}", t.name, t.owner)).collect();
    names.sort();
    (!names.is_empty()).then(|| {
        format!(
            "{maker:?} made tokens for other users, which still work: {}; end each with `pkgauth \
             token revoke NAME --user OWNER`",
            list(names)
        )
    })
}

/// The maker chose whose jobs these admit, and may still run them.
fn publishers_added_for_others(policy: &Policy, maker: &str) -> Option<String> {
    let added = policy.publishers().filter(|new| new.created_by.as_deref() == Some(maker));
    let working = added.filter(|new| new.owner != maker && !new.has_expired(now()));
    let mut names: Vec<_> = working.map(|p| format!("{:?} of {:?}", p.name, p.owner)).collect();
    names.sort();
    (!names.is_empty()).then(|| {
        format!(
            "{maker:?} added publishers for other users, which still work: {}; check their claims \
             with `pkgauth publisher list --all`",
            list(names)
        )
    })
}

fn newly_closed(applied: &Applied) -> Option<String> {
    let closed = Removed::by(applied).closed;
    let names = list(closed.iter().map(|pattern| format!("{pattern:?}")));
    (!closed.is_empty()).then(|| {
        format!("no grants are left on {names}, which only admins can use until a grant or reset")
    })
}

/// For a user or group that does not exist, one whose name differs only in case or outer spaces.
pub(super) fn other_spelling(policy: &Policy, subject: &Subject) -> Option<String> {
    let names: Vec<&Name> = match subject {
        Subject::User(name) if policy.user(name).is_none() => {
            policy.users().map(|(name, _)| name).collect()
        }
        Subject::Group(name) if !policy.groups().contains(name) => policy.groups().iter().collect(),
        _ => return None,
    };
    let wanted = subject.name().trim().to_lowercase();
    let found = names.into_iter().filter(|name| name.to_lowercase() == wanted).min()?;
    Some(format!("names must match exactly: there is no {subject}, but there is {found:?}"))
}

fn describe(Grant { subject, rights }: &Grant) -> String {
    format!("{} for {subject}", rights.words().join(" and "))
}

pub(super) fn list<T: Display>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let named: Vec<_> = items.by_ref().take(MOST_NAMED).map(|item| item.to_string()).collect();
    match items.count() {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}

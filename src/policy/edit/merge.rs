//! Import: adds one policy to another, as `ppc-import` does.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use foldhash::HashSet;

use super::{Accounts, Draft, Refusal};
use crate::{
    limits::{PACKAGES_PER_TOKEN, PENDING_USERS, TOKENS_PER_USER},
    policy::{
        Change, Disabled, Grant, Name, Policy, RecordKind, RuleSet, Subject, Token, password_mark,
    },
};

/// What a dump says.
#[derive(Debug, Clone)]
pub struct Import {
    pub policy: Policy,
    /// False if the dump does not mention the registration switch, which then stays as it is.
    pub sets_registration: bool,
}

impl From<Policy> for Import {
    fn from(policy: Policy) -> Self {
        Self { policy, sets_registration: true }
    }
}

impl Draft {
    /// No password is replaced. Admin status follows the dump, except that nobody is promoted who
    /// may be a different person with the same name.
    pub(super) fn merge(&mut self, import: &Import) -> Result<(), Refusal> {
        let incoming = &import.policy;
        let before = self.policy.clone();
        if self.context.accounts == Accounts::Stored {
            self.forget_users(|name| incoming.user(name).is_some() && before.user(name).is_none());
        }
        self.forget_namesake_groups(|name| {
            incoming.groups.contains(name) && !before.groups.contains(name)
        });
        let cleared = self.policy.clone();
        self.merge_users(incoming);

        Arc::make_mut(&mut self.policy.groups).extend(incoming.groups.iter().cloned());
        for (user, groups) in incoming.memberships.iter() {
            for group in groups.iter() {
                self.policy.set_member(group, user, true);
            }
        }
        self.merge_rules(incoming);
        self.merge_records(incoming);
        if import.sets_registration {
            self.policy.allow_register = incoming.allow_register;
        }
        self.check_limits(&before)?;
        self.warn_of_leftovers(&before, &cleared);
        self.warn_of_rights_for_namesakes(&before, incoming);
        self.warnings.sort();
        Ok(())
    }

    /// A store that is already over a limit still takes an import that adds nothing to that count.
    pub(super) fn check_limits(&self, before: &Policy) -> Result<(), Refusal> {
        let over = |what, count, limit| Err(Refusal::ImportOverLimit { what, count, limit });
        let pending = |policy: &Policy| policy.users().filter(|(_, user)| user.pending).count();
        let count = pending(&self.policy);
        if count > PENDING_USERS.max(pending(before)) {
            return over("pending users".into(), count, PENDING_USERS);
        }
        let mut owned = BTreeMap::<&str, usize>::new();
        for token in self.policy.tokens() {
            *owned.entry(&token.owner).or_default() += 1;
        }
        for token in self.policy.tokens().filter(|token| before.token(&token.digest).is_none()) {
            let Token { owner, name, scope, .. } = &**token;
            let count = owned.get(owner.as_str()).copied().unwrap_or_default();
            if count > TOKENS_PER_USER {
                return over(format!("tokens for {owner:?}"), count, TOKENS_PER_USER);
            }
            let count = scope.packages.iter().len();
            if count > PACKAGES_PER_TOKEN {
                let what = format!("packages in the token {name:?} of {owner:?}");
                return over(what, count, PACKAGES_PER_TOKEN);
            }
        }
        self.check_imported_publishers(before)
    }

    /// Grants and memberships go by name, as in `ppc-import`, even if the password differs.
    fn warn_of_rights_for_namesakes(&mut self, before: &Policy, incoming: &Policy) {
        let has_other_password = |name: &Name| {
            let both = incoming.user(name).zip(before.user(name));
            both.is_some_and(|(there, here)| there.password != here.password)
        };
        let joined = incoming.memberships.keys();
        let joined = joined.filter(|name| before.groups_of(name) != self.policy.groups_of(name));
        let granted = incoming.all_rules().flat_map(|(pattern, rules)| {
            let held =
                move |policy: &Policy, subject: &Subject| policy.rules(pattern)?.rights_of(subject);
            let after = &self.policy;
            let subjects = rules.grants().iter().map(|grant| &grant.subject);
            subjects
                .filter(|subject| matches!(subject, Subject::User(_)))
                .filter(move |subject| held(before, subject) != held(after, subject))
                .map(Subject::name)
        });
        let names: HashSet<_> = joined.chain(granted).filter(|n| has_other_password(n)).collect();
        self.warnings.extend(names.into_iter().map(|name| {
            format!(
                "{name:?} gets grants or groups from the dump, but has another password here: \
                 check that this is the same person"
            )
        }));
    }

    /// Names what new users and groups did not inherit, and the dump did not give them again.
    fn warn_of_leftovers(&mut self, before: &Policy, cleared: &Policy) {
        let mut removed = Vec::new();
        for change in before.changes_to(cleared) {
            match change {
                Change::Member { group, user, .. }
                    if !self.policy.groups_of(&user).contains(&group) =>
                {
                    removed.push(format!("the membership of {user:?} in {group:?}"));
                }
                Change::Rules(pattern, _) => {
                    let now = self.policy.rules(&pattern);
                    let gone = |grant: &&Grant| {
                        now.and_then(|now| now.rights_of(&grant.subject)).is_none()
                    };
                    let grants =
                        before.rules(&pattern).into_iter().flat_map(RuleSet::grants).filter(gone);
                    removed.extend(
                        grants
                            .map(|grant| format!("the grant on {pattern:?} to {}", grant.subject)),
                    );
                }
                _ => {}
            }
        }
        let why = "is removed: it is older than the user or group that the dump creates";
        self.warnings.extend(removed.into_iter().map(|what| format!("{what} {why}")));
    }

    fn merge_users(&mut self, incoming: &Policy) {
        let (mut demoted, had_a_working_admin) =
            (Vec::new(), self.working_admins().next().is_some());
        let users = Arc::make_mut(&mut self.policy.users);
        for (name, new) in incoming.users() {
            let user = users.entry(name.clone()).or_insert_with(|| new.clone());
            if new.pending {
                continue;
            }
            if user.pending {
                self.warnings.push(format!(
                    "the dump's user {name:?} is waiting for approval here: check \
                     who registered before you approve them"
                ));
            } else if user.admin && !new.admin {
                user.admin = false;
                demoted.push(name);
            } else if new.admin && !user.admin {
                user.admin = user.password == new.password;
                self.warnings.push(match user.admin {
                    true => format!("{name:?} becomes an admin, as the dump says"),
                    false => format!(
                        "{name:?} is an admin in the dump, but is not promoted: they have another \
                         password here, so may be someone else; if not, use `pkgauth user promote`"
                    ),
                });
            }
        }
        let none_left = self.policy.admins().next().is_none()
            || (had_a_working_admin && self.working_admins().next().is_none());
        for name in demoted {
            let user = Arc::make_mut(&mut self.policy.users).get_mut(name);
            self.warnings.push(match user {
                Some(user) if none_left => {
                    user.admin = true;
                    format!("{name:?} stays an admin, against the dump, or there would be none")
                }
                _ => format!("{name:?} is no longer an admin, as the dump says"),
            });
        }
    }

    fn merge_rules(&mut self, incoming: &Policy) {
        for (pattern, _) in incoming.all_rules() {
            if self.policy.rules(pattern).is_none() {
                self.warn_if_hiding_a_namespace(pattern);
            }
        }
        for (pattern, new) in incoming.all_rules() {
            let rules = match self.policy.rules(pattern) {
                Some(old) => RuleSet::new([old.grants(), new.grants()].concat()),
                None => new.clone(),
            };
            self.policy.set_rules(pattern.clone(), Some(rules));
        }
    }

    fn merge_records(&mut self, incoming: &Policy) {
        for kind in RecordKind::ALL {
            match kind {
                RecordKind::Token => self.merge_tokens(incoming),
                RecordKind::SpentInvitations => {
                    for (name, issued) in incoming.records.spent_invitations.iter() {
                        self.spend_invitations_until(name, issued.0);
                    }
                }
                RecordKind::Publisher => self.merge_publishers(incoming),
                RecordKind::Owners => self.merge_owners(incoming),
                RecordKind::Disabled => self.merge_disabled(incoming),
            }
        }
    }

    /// An import disables, and never enables.
    fn merge_disabled(&mut self, incoming: &Policy) {
        let names: BTreeSet<_> = incoming.records.disabled.iter().map(|(name, _)| name).collect();
        for name in names {
            match self.keep_an_admin(name) {
                Ok(()) => self.policy.records.disabled.insert(name.clone(), Disabled {}),
                Err(_) => self.warnings.push(format!(
                    "{name:?} stays enabled, against the dump, or there would be no admin"
                )),
            }
        }
    }

    fn merge_tokens(&mut self, incoming: &Policy) {
        let existing = self.policy.records.tokens.clone();
        let taken: HashSet<_> = existing.iter().map(|(_, old)| (&old.owner, &old.name)).collect();
        for token in incoming.tokens().filter(|token| existing.get(&token.digest).is_none()) {
            let Token { owner, name, .. } = &**token;
            if taken.contains(&(owner, name)) {
                self.warnings.push(format!(
                    "{owner:?} already has another token named {name:?}; the dump's is left out"
                ));
                continue;
            }
            // With another password hash, the user here may be a later one of the same name.
            if let (Some(there), Some(here)) = (incoming.user(owner), self.policy.user(owner))
                && token.owner_mark == password_mark(&there.password)
                && there.password != here.password
            {
                self.warnings.push(format!(
                    "{owner:?} has another password here, so their token {name:?} is left out"
                ));
                continue;
            }
            self.policy.records.tokens.insert(token.digest, token.clone());
        }
    }
}

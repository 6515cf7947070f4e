//! Import: adds one policy to another, as `ppc-import` does.

use std::sync::Arc;

use foldhash::HashSet;

use super::{Accounts, Draft};
use crate::policy::{Change, Grant, Policy, RuleSet, Token, password_mark};

impl Draft {
    /// No password is replaced. Admin status and the registration switch
    /// follow the dump.
    pub(super) fn merge(&mut self, incoming: &Policy) {
        let before = self.policy.clone();
        if self.accounts == Accounts::Stored {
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
        self.merge_tokens(incoming);
        for (name, issued) in incoming.signups() {
            let spent = Arc::make_mut(&mut self.policy.signups).entry(name.clone()).or_default();
            *spent = (*spent).max(*issued);
        }
        self.policy.allow_register = incoming.allow_register;
        self.warn_of_leftovers(&before, &cleared);
        self.warnings.sort();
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
        let mut demoted = Vec::new();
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
            } else if user.admin != new.admin {
                user.admin = new.admin;
                if !new.admin {
                    demoted.push(name);
                }
            }
        }
        let none_left = self.policy.admins().next().is_none();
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

    fn merge_tokens(&mut self, incoming: &Policy) {
        let existing = self.policy.tokens.clone();
        let taken: HashSet<_> = existing.values().map(|old| (&old.owner, &old.name)).collect();
        for token in incoming.tokens().filter(|token| !existing.contains_key(&token.digest)) {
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
            Arc::make_mut(&mut self.policy.tokens).insert(token.digest, token.clone());
        }
    }
}

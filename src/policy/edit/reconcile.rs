//! `apply`: makes groups, grants and owners match those of a file.

use std::sync::Arc;

use super::{Draft, Refusal};
use crate::policy::{Grant, Policy, Rights, RuleSet, Subject};

impl Draft {
    /// Only adds, and sets the rights of the grants in `wanted`, unless `prune` is set.
    pub(super) fn reconcile(&mut self, wanted: &Policy, prune: bool) -> Result<(), Refusal> {
        if prune {
            self.prune(wanted);
        }
        for group in wanted.groups.iter() {
            if !self.policy.groups.contains(group) {
                self.create_group(group)?;
            }
        }
        for (user, groups) in wanted.memberships.iter() {
            self.require_defined(&Subject::User(user.clone()))?;
            groups.iter().for_each(|group| self.policy.set_member(group, user, true));
        }
        for (pattern, rules) in wanted.all_rules() {
            rules.grants().iter().try_for_each(|grant| self.require_defined(&grant.subject))?;
            let stored = self.policy.rules(pattern).map_or(&[][..], RuleSet::grants).iter();
            let kept = stored.filter(|grant| !prune && rules.rights_of(&grant.subject).is_none());
            let grants = kept.chain(rules.grants()).filter(|grant| grant.rights != Rights::NONE);
            let grants: Vec<Grant> = grants.cloned().collect();
            self.policy.set_rules(pattern.clone(), Some(RuleSet::new(grants)));
        }
        for (pattern, owner, _) in wanted.ownerships() {
            self.require_defined(&owner)?;
            self.add_owner(pattern, &owner)?;
        }
        Ok(())
    }

    fn prune(&mut self, wanted: &Policy) {
        let before = self.policy.clone();
        for (user, groups) in before.memberships.iter() {
            for group in groups.iter().filter(|group| !wanted.groups_of(user).contains(group)) {
                self.policy.set_member(group, user, false);
            }
        }
        Arc::make_mut(&mut self.policy.groups).retain(|group| wanted.groups.contains(group));
        for (pattern, rules) in before.all_rules() {
            if wanted.rules(pattern).is_none() && !rules.is_closed() {
                // Without rules it would fall to its namespace or the defaults.
                self.policy.set_rules(pattern.clone(), Some(RuleSet::new(Vec::new())));
            }
        }
        for (pattern, owner, _) in before.ownerships() {
            let owners = wanted.records.owners.get(pattern);
            if !owners.is_some_and(|owners| wanted.is_current_owner(owners, &owner)) {
                self.policy.remove_owner(pattern, &owner);
            }
        }
    }
}

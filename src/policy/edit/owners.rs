//! Edits to the owners of packages and namespaces.

use super::{Draft, Refusal};
use crate::{
    limits::OWNERS_PER_PACKAGE,
    policy::{InvalidName, Name, Policy, Subject},
};

impl Draft {
    pub(super) fn add_owner(&mut self, package: &str, owner: &Subject) -> Result<(), Refusal> {
        let pattern = self.policy.naming.pattern(package).map_err(Refusal::invalid("package"))?;
        let pattern = Name::from(pattern);
        if owner.reaches_every_user() {
            return Err(Refusal::invalid("owner")(InvalidName::Reserved));
        }
        self.require(owner)?;
        self.policy.add_owner(&pattern, owner);
        let owners = self.policy.records.owners.get(&pattern);
        if owners.is_some_and(|owners| owners.subjects().count() > OWNERS_PER_PACKAGE) {
            return Err(Refusal::TooMany { what: "owners of one name", limit: OWNERS_PER_PACKAGE });
        }
        Ok(())
    }

    pub(super) fn remove_owner(&mut self, package: &str, owner: &Subject) -> Result<(), Refusal> {
        let pattern = match self.policy.records.owners.get(package) {
            Some(_) => package.into(),
            None => self.stored_pattern(package)?,
        };
        self.policy.remove_owner(&pattern, owner);
        Ok(())
    }

    pub(super) fn remove_ownerships(&mut self, gone: impl Fn(&Subject) -> bool) {
        let before = self.policy.clone();
        for (pattern, owner, _) in before.ownerships().filter(|(_, owner, _)| gone(owner)) {
            self.policy.remove_owner(pattern, &owner);
        }
    }

    /// Ties to their new password what a user owned in `before`.
    pub(super) fn renew_ownerships(&mut self, user: &Name, before: &Policy) {
        let user = Subject::User(user.clone());
        for (pattern, owner, is_current) in before.ownerships() {
            if is_current && owner == user {
                self.policy.add_owner(pattern, &owner);
            }
        }
    }

    /// A user who has another password here may be someone else, and does not become an owner.
    pub(super) fn merge_owners(&mut self, incoming: &Policy) {
        for (pattern, owners) in incoming.records.owners.iter() {
            for (name, mark) in &owners.users {
                let mark_here = self.policy.owner_mark(name);
                if *mark != mark_here && *mark == incoming.owner_mark(name) {
                    self.warnings.push(format!(
                        "{name:?} has another password here, so the dump does not make them an \
                         owner of {pattern:?}"
                    ));
                    continue;
                }
                self.policy.update_owners(pattern, |here| {
                    if *mark == mark_here || !here.users.contains_key(name) {
                        here.users.insert(name.clone(), mark.clone());
                    }
                });
            }
            self.policy.update_owners(pattern, |here| here.groups.extend(owners.groups.clone()));
        }
    }
}

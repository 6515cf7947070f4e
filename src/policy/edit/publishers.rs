//! Edits to publishers.

use std::{collections::BTreeMap, sync::Arc};

use super::{Draft, Refusal};
use crate::{
    limits::{PACKAGES_PER_TOKEN, PUBLISHERS_PER_USER},
    policy::{Policy, Publisher, Subject, check_new_name, password_mark},
};

impl Draft {
    pub(super) fn add_publisher(&mut self, new: &Arc<Publisher>) -> Result<(), Refusal> {
        check_new_name(&new.name).map_err(Refusal::invalid("publisher"))?;
        new.claims.check(None)?;
        self.require(&Subject::User(new.owner.as_str().into()))?;
        self.remove_publishers(|old| {
            old.owner == new.owner
                && (old.owner_mark != new.owner_mark || old.has_expired(new.created_ms / 1000))
        });
        if let Some(old) = self.policy.publisher_like(new) {
            let is_same = (&old.issuer, &old.claims, &old.scope, old.expires)
                == (&new.issuer, &new.claims, &new.scope, new.expires);
            return if is_same { Ok(()) } else { Err(Refusal::PublisherExists(new.name.clone())) };
        }
        let owned = self.policy.publishers().filter(|old| old.owner == new.owner);
        if owned.count() >= PUBLISHERS_PER_USER {
            let what = "publishers for one user";
            return Err(Refusal::TooMany { what, limit: PUBLISHERS_PER_USER });
        }
        self.policy.records.publishers.insert(new.key(), new.clone());
        Ok(())
    }

    pub(super) fn remove_publishers(&mut self, gone: impl Fn(&Publisher) -> bool) {
        self.policy.records.publishers.remove_where(|_, publisher| gone(publisher));
    }

    /// After a change of password. Those that had already ended stay so.
    pub(super) fn renew_publishers(&mut self, owner: &str, before: &Policy) {
        let Some((old, new)) = before.owner_mark(owner).zip(self.policy.owner_mark(owner)) else {
            return;
        };
        for publisher in before.publishers().filter(|p| p.owner == owner && p.owner_mark == old) {
            let renewed = Publisher { owner_mark: new.clone(), ..Publisher::clone(publisher) };
            self.policy.records.publishers.insert(renewed.key(), renewed);
        }
    }

    pub(super) fn merge_publishers(&mut self, incoming: &Policy) {
        for publisher in incoming.publishers() {
            let Publisher { owner, name, owner_mark, .. } = &**publisher;
            // With another password hash, the user here may be a later one of the same name.
            let has_other_password =
                incoming.user(owner).zip(self.policy.user(owner)).is_some_and(|(there, here)| {
                    *owner_mark == password_mark(&there.password) && there.password != here.password
                });
            match self.policy.publisher_like(publisher) {
                Some(old) if old.created_ms == publisher.created_ms => {}
                Some(_) => self.warnings.push(format!(
                    "{owner:?} already has another publisher named {name:?}; the dump's is left out"
                )),
                None if has_other_password => self.warnings.push(format!(
                    "{owner:?} has another password here, so their publisher {name:?} is left out"
                )),
                None => self.policy.records.publishers.insert(publisher.key(), publisher.clone()),
            }
        }
    }

    /// Holds the publishers that a dump brings to the same rules as one that is added.
    pub(super) fn check_imported_publishers(&self, before: &Policy) -> Result<(), Refusal> {
        let mut owned = BTreeMap::<&str, usize>::new();
        for publisher in self.policy.publishers() {
            *owned.entry(&publisher.owner).or_default() += 1;
        }
        for new in self.policy.publishers().filter(|new| before.publisher_like(new) != Some(*new)) {
            let Publisher { owner, name, scope, claims, .. } = &**new;
            let what = format!("the publisher {name:?} of {owner:?}");
            let over = |what, count, limit| Err(Refusal::ImportOverLimit { what, count, limit });
            let count = owned.get(owner.as_str()).copied().unwrap_or_default();
            if count > PUBLISHERS_PER_USER {
                return over(format!("publishers for {owner:?}"), count, PUBLISHERS_PER_USER);
            }
            let count = scope.packages.iter().len();
            if count > PACKAGES_PER_TOKEN {
                return over(format!("packages in {what}"), count, PACKAGES_PER_TOKEN);
            }
            claims.check(None).map_err(|problem| Refusal::ImportedClaims { what, problem })?;
        }
        Ok(())
    }
}

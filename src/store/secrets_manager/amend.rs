//! Writes changes into a document, and leaves the rest of it as it is.

use super::document::{Document, DocumentError};
use crate::policy::{Change, Name, Policy, RuleSet, Subject, User};

impl Document {
    /// `after` is the policy that the changes lead to.
    pub fn amend(&mut self, changes: &[Change], after: &Policy) -> Result<(), DocumentError> {
        let mut rules = foldhash::HashMap::default();
        let mut records = Vec::new();
        for change in changes {
            match change {
                Change::User(name, user) => self.set_user(name, user.as_ref()),
                Change::Group { name, exists: true } => {
                    self.groups.entry(name.to_string()).or_default();
                }
                Change::Group { name, exists: false } => drop(self.groups.remove(&**name)),
                Change::Member { group, user, member } => {
                    if let Some(members) = self.groups.get_mut(&**group) {
                        set_listed(members, user, *member);
                    }
                }
                Change::Rules(pattern, new) => drop(rules.insert(&**pattern, new)),
                Change::Record(change) => records.push(change),
                Change::Registration(allow) => self.allow_registration = Some((*allow).into()),
            }
        }
        self.packages.retain(|spelling, package| {
            let pattern = after.naming().pattern(spelling).unwrap_or(spelling.into());
            if !rules.contains_key(&*pattern) {
                return true;
            }
            package.users.clear();
            package.groups.clear();
            !package.unknown.is_empty()
        });
        for (pattern, new) in rules {
            new.iter().for_each(|new| self.add_rules(pattern, new));
        }
        if !records.is_empty() {
            self.pkgauth =
                self.pkgauth.take().unwrap_or_default().amend(records, after.records())?;
        }
        Ok(())
    }

    fn set_user(&mut self, name: &Name, user: Option<&User>) {
        self.users.remove(&**name);
        self.pending_users.remove(&**name);
        set_listed(&mut self.admins, name, user.is_some_and(|user| user.admin));
        if let Some(user) = user {
            let table = if user.pending { &mut self.pending_users } else { &mut self.users };
            table.insert(name.to_string(), Some(user.password.to_string()));
        }
    }

    fn add_rules(&mut self, pattern: &str, rules: &RuleSet) {
        let package = self.packages.entry(pattern.to_owned()).or_default();
        for grant in rules.grants() {
            let table = match grant.subject {
                Subject::User(_) => &mut package.users,
                Subject::Group(_) => &mut package.groups,
            };
            let words = grant.rights.words().iter().map(ToString::to_string);
            table.insert(grant.subject.name().to_string(), words.collect());
        }
    }
}

/// PyPICloud's lists may hold a name several times.
fn set_listed(list: &mut Vec<String>, name: &str, listed: bool) {
    list.retain(|entry| entry != name);
    list.extend(listed.then(|| name.to_owned()));
}

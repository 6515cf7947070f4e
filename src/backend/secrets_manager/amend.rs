//! Writes changes into a document, and leaves the rest of it as it is.

use serde_json::Value;

use super::document::{Document, without_values};
use crate::policy::{Change, Name, Policy, RuleSet, Subject, User, dump::Extras};

impl Document {
    /// `after` is the policy that the changes lead to.
    pub fn amend(&mut self, changes: &[Change], after: &Policy) -> Result<(), String> {
        let mut rules = foldhash::HashMap::default();
        let mut extras_changed = false;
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
                Change::Token(..) | Change::Signup(..) => extras_changed = true,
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
        if extras_changed {
            self.pkgauth = extras(self.pkgauth.take(), after)?;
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

fn extras(old: Option<Value>, policy: &Policy) -> Result<Option<Value>, String> {
    let mut old = match old {
        Some(Value::Object(old)) => old,
        _ => serde_json::Map::new(),
    };
    let old_tokens = old.remove("tokens").unwrap_or_default();
    old.remove("signups");
    let Some(extras) = Extras::of(policy) else {
        return Ok(old.keys().any(|key| key != "format").then_some(old.into()));
    };
    let mut new = serde_json::to_value(extras).map_err(without_values)?;
    for token in new.get_mut("tokens").and_then(Value::as_array_mut).into_iter().flatten() {
        let mut old_tokens = old_tokens.as_array().into_iter().flatten();
        if let Some(old) = old_tokens.find(|old| old.get("sha256") == token.get("sha256")) {
            keep_unknown_keys(token, old);
        }
    }
    keep_unknown_keys(&mut new, &old.into());
    Ok(Some(new))
}

fn keep_unknown_keys(new: &mut Value, old: &Value) {
    let (Value::Object(new), Value::Object(old)) = (new, old) else { return };
    for (key, old) in old {
        keep_unknown_keys(new.entry(key).or_insert_with(|| old.clone()), old);
    }
}

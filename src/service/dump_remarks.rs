//! Entries of a dump that are imported, but cannot do what they seem to.
//!
//! These are warnings and not errors, because a store can hold all of them, and its dump must open.

use std::collections::{BTreeMap, BTreeSet};

use super::Service;
use crate::{
    credential::StoredHash,
    policy::{
        InvalidName, Policy, Publisher, Subject, TOKEN_USERNAME, Token, check_new_name,
        is_automatic_group, password_mark,
    },
    telemetry::Event,
};

impl Service {
    /// The remarks that `validate` makes of a config file. `store` is what the dump is added to.
    pub(super) fn remarks_on_dump(&self, dump: &Policy, store: &Policy) -> Vec<String> {
        let mut remarks = BTreeSet::from_iter(unusable_passwords(dump));
        remarks.extend(invalid_names(dump));
        remarks.extend(self.undefined_names(dump, store));
        remarks.extend(self.unusable_tokens(dump, store));
        remarks.into_iter().collect()
    }

    fn undefined_names(&self, dump: &Policy, store: &Policy) -> Vec<String> {
        let is_defined = |subject: &Subject| match subject {
            Subject::User(name) => {
                dump.user(name).or(store.user(name)).is_some() || self.users.is_in_directory(name)
            }
            Subject::Group(name) => {
                is_automatic_group(name)
                    || [dump, store].iter().any(|policy| policy.groups().contains(name))
                    || self.users.has_directory()
            }
        };
        // Only the first place in sorted order is reported for each name.
        let mut undefined = BTreeMap::<Subject, String>::new();
        let mut check = |subject: &Subject, kind: &str, name: &str| {
            if !is_defined(subject) {
                let place = format!("{kind} {:?}", Event::clip(name));
                let first = undefined.entry(subject.clone()).or_insert_with(|| place.clone());
                *first = place.min(std::mem::take(first));
            }
        };
        for (pattern, rules) in dump.all_rules() {
            rules.grants().iter().for_each(|grant| check(&grant.subject, "a grant on", pattern));
        }
        for (group, members) in dump.members() {
            for user in members {
                check(&Subject::User(user.clone()), "the group", group);
            }
        }
        let remark =
            |(subject, place)| format!("{place} names the {subject}, which is not defined");
        undefined.into_iter().map(remark).collect()
    }

    fn unusable_tokens(&self, dump: &Policy, store: &Policy) -> Vec<String> {
        let mut remarks = Vec::new();
        for token in dump.tokens() {
            let (name, owner) = (Event::clip(&token.name), Event::clip(&token.owner));
            let user = dump.user(&token.owner).or(store.user(&token.owner));
            if !self.users.is_in_directory(&token.owner)
                && user.is_none_or(|user| password_mark(&user.password) != token.owner_mark)
            {
                remarks.push(format!(
                    "the token {name:?} of {owner:?} has ended: its owner is gone, or has a new \
                     password hash"
                ));
            }
            if token.expires.is_some_and(|expires| expires > Token::LATEST_EXPIRY) {
                remarks.push(format!(
                    "the token {name:?} of {owner:?} expires after the year 9999: times are in \
                     seconds, not milliseconds"
                ));
            }
            let is_normalised = |name: &str| dump.naming().pattern(name).is_ok_and(|n| n == name);
            if let Some(package) = token.scope.packages.iter().find(|name| !is_normalised(name)) {
                remarks.push(format!(
                    "the token {name:?} of {owner:?} names {:?}, which matches nothing: it is not \
                     a normalised package name",
                    Event::clip(package)
                ));
            }
        }
        remarks.extend(self.unusable_publishers(dump, store));
        remarks
    }

    fn unusable_publishers(&self, dump: &Policy, store: &Policy) -> Vec<String> {
        let remark = |publisher: &Publisher| {
            let Publisher { owner, owner_mark, name, issuer, claims, .. } = publisher;
            let user = dump.user(owner).or(store.user(owner));
            let has_ended = !self.users.is_in_directory(owner)
                && user.is_none_or(|user| password_mark(&user.password) != *owner_mark);
            let why = match has_ended {
                true => "its owner is gone, or has a new password hash".to_owned(),
                false => self.check_issuer_and_claims(issuer, claims).err()?.to_string(),
            };
            let (name, owner) = (Event::clip(name), Event::clip(owner));
            Some(format!("nothing matches the publisher {name:?} of {owner:?}: {why}"))
        };
        dump.publishers().filter_map(|publisher| remark(publisher)).collect()
    }
}

fn unusable_passwords(dump: &Policy) -> impl Iterator<Item = String> {
    dump.users().filter_map(|(name, user)| {
        let why = match StoredHash::parse(&user.password) {
            _ if **name == *TOKEN_USERNAME => "this name is for API tokens".to_owned(),
            Err(why) if !user.password.is_empty() && !user.has_no_password() => {
                format!("the hash {why}")
            }
            _ => return None,
        };
        Some(format!("the user {:?} can never log in: {why}", Event::clip(name)))
    })
}

fn invalid_names(dump: &Policy) -> impl Iterator<Item = String> {
    let users = dump.users().map(|(name, _)| ("user", &**name));
    let groups = dump.groups().iter().map(|name| ("group", &**name));
    let tokens = dump.tokens().map(|token| ("token", token.name.as_str()));
    users.chain(groups).chain(tokens).filter_map(|(kind, name)| {
        // Reading the dump has already warned of a long name.
        let problem = check_new_name(name).err().filter(|why| *why != InvalidName::TooLong)?;
        Some(format!("the {kind} name {name:?} is kept, but is not valid: it {problem}"))
    })
}

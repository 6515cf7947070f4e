//! What an edit took away besides its own subject.

use serde_json::{Value, json};

use crate::{
    policy::{Change, Grant, Name, Publisher, Rights, RuleSet, Subject, Token},
    store::Applied,
};

#[derive(Default)]
pub(super) struct Removed<'a> {
    /// Each with its package or namespace.
    pub grants: Vec<(&'a Name, &'a Grant)>,
    /// A group, and the user who has left it.
    pub memberships: Vec<(&'a Name, &'a Name)>,
    pub tokens: Vec<&'a Token>,
    pub publishers: Vec<&'a Publisher>,
    pub owners: Vec<(&'a Name, Subject)>,
    /// The packages and namespaces whose last grant went.
    pub closed: Vec<&'a Name>,
}

impl<'a> Removed<'a> {
    /// Sorted throughout.
    pub fn by(applied: &'a Applied) -> Self {
        let mut removed = Self::default();
        for change in &applied.changes {
            match change {
                Change::Rules(pattern, new) => {
                    let Some(old) = applied.before.rules(pattern) else { continue };
                    let is_gone = |grant: &&Grant| {
                        let kept = new.as_ref().and_then(|new| new.rights_of(&grant.subject));
                        grant.rights != Rights::NONE && kept.unwrap_or_default() == Rights::NONE
                    };
                    let gone = old.grants().iter().filter(is_gone);
                    removed.grants.extend(gone.map(|grant| (pattern, grant)));
                    if !old.is_closed() && new.as_ref().is_some_and(RuleSet::is_closed) {
                        removed.closed.push(pattern);
                    }
                }
                Change::Member { group, user, member: false } => {
                    removed.memberships.push((group, user));
                }
                _ => {}
            }
        }
        let tokens = applied.before.tokens().map(|token| &**token);
        removed.tokens.extend(tokens.filter(|token| applied.after.token(&token.digest).is_none()));
        let publishers = applied.before.publishers().map(|publisher| &**publisher);
        removed
            .publishers
            .extend(publishers.filter(|old| applied.after.publisher_like(old).is_none()));
        for (pattern, owner, _) in applied.before.ownerships() {
            let left = applied.after.records().owners.get(pattern);
            if !left.is_some_and(|left| left.subjects().any(|subject| subject == owner)) {
                removed.owners.push((pattern, owner));
            }
        }
        removed.owners.sort();
        removed.grants.sort_by_key(|&(pattern, grant)| (pattern, &grant.subject));
        removed.memberships.sort();
        removed.tokens.sort_by_key(|&token| (&token.owner, &token.name));
        removed.publishers.sort_by_key(|&publisher| (&publisher.owner, &publisher.name));
        removed.closed.sort();
        removed
    }

    /// Adds to an audit record the lists that are not empty.
    pub fn add_to(&self, details: &mut Value) {
        let grants = self.grants.iter().map(|(pattern, Grant { subject, rights })| {
            json!({"package": ***pattern, subject.kind(): **subject.name(), "rights": rights.letters()})
        });
        let memberships = self
            .memberships
            .iter()
            .map(|(group, user)| json!({"group": ***group, "user": ***user}));
        let tokens =
            self.tokens.iter().map(|token| json!({"owner": token.owner, "name": token.name}));
        let owners = self.owners.iter();
        let owners =
            owners.map(|(name, owner)| json!({"package": ***name, owner.kind(): **owner.name()}));
        let publishers =
            self.publishers.iter().map(|old| json!({"owner": old.owner, "name": old.name}));
        let lists: [(_, Vec<_>); 5] = [
            ("removed_owners", owners.collect()),
            ("removed_grants", grants.collect()),
            ("removed_memberships", memberships.collect()),
            ("removed_tokens", tokens.collect()),
            ("removed_publishers", publishers.collect()),
        ];
        for (key, list) in lists.into_iter().filter(|(_, list)| !list.is_empty()) {
            details[key] = list.into();
        }
    }
}

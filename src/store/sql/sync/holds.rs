//! Keeps in force the restrictions that vanish from the tables by other means than an edit.
//!
//! Rows that are gone may be on their way back, as during a restore, or lost, as after a truncation.
//! A package without rules falls to its namespace or the defaults, so it is held closed instead,
//! until its rules return or an edit lifts them on purpose. The same goes for a record that takes
//! access away.

use super::super::schema::table::{Key, Keys, key_of_change};
use crate::policy::{Change, RuleSet};

/// More names than these would bury the rest of the log.
const LOGGED_NAMES: usize = 20;

#[derive(Default)]
pub struct Holds(Keys);

/// Whether a change removes a restriction.
pub fn lifts(change: &Change) -> bool {
    match change {
        Change::Rules(_, rules) => rules.is_none(),
        Change::Record(record) => record.json.is_none() && record.id.kind.restricts(),
        _ => false,
    }
}

impl Holds {
    /// Takes the changes that were read under `keys`, and returns those to apply in their place.
    pub fn review(&mut self, keys: &Keys, changes: Vec<Change>, lifted: &Keys) -> Vec<Change> {
        let were_held: Keys = self.0.extract_if(.., |key| keys.contains(key)).collect();
        let (mut reviewed, mut newly_held) = (Vec::with_capacity(changes.len()), Vec::new());
        for change in changes {
            let key = lifts(&change).then(|| key_of_change(&change));
            let Some(key) = key.filter(|key| !lifted.contains(key)) else {
                reviewed.push(change);
                continue;
            };
            if !were_held.contains(&key) {
                newly_held.push(key.clone());
                if let Change::Rules(pattern, _) = change {
                    reviewed.push(Change::Rules(pattern, Some(RuleSet::new(Vec::new()))));
                }
            }
            self.0.insert(key);
        }
        warn_of(&newly_held);
        reviewed
    }

    pub fn contains(&self, key: &Key) -> bool {
        self.0.contains(key)
    }

    pub fn keys(&self) -> impl Iterator<Item = &Key> {
        self.0.iter()
    }

    pub fn release(&mut self, keys: &Keys) {
        self.0.retain(|key| !keys.contains(key));
    }
}

fn warn_of(held: &[Key]) {
    if !held.is_empty() {
        let names: Vec<&str> = held.iter().take(LOGGED_NAMES).map(|(_, name)| &**name).collect();
        tracing::warn!(
            count = held.len(),
            names = ?names,
            "rules or restrictions have vanished from the database outside pkgauth, and stay in \
             force as denials; `pkgauth reset` or `user enable` lifts one, and a restart all"
        );
    }
}

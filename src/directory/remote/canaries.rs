//! Remembers a few packages that have rules, to notice a server that has lost its data.
//!
//! Such a server answers "no rules" about every package, which would open them all to the
//! defaults.

use std::{
    collections::VecDeque,
    sync::{Mutex, MutexGuard, PoisonError},
};

/// Each may cost two requests, for every decision on a server that has lost its rules.
const KEPT: usize = 4;

/// The names are as the server spells them, the most recently seen first.
#[derive(Default)]
pub struct Canaries(Mutex<VecDeque<String>>);

impl Canaries {
    pub fn saw_rules_on(&self, package: &str) {
        let mut names = self.lock();
        if names.front().is_none_or(|first| first != package) {
            names.retain(|name| name != package);
            names.push_front(package.to_owned());
            names.truncate(KEPT);
        }
    }

    pub fn names(&self) -> Vec<String> {
        self.lock().iter().cloned().collect()
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

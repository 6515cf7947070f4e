//! When this daemon saw each user become disabled, or be removed. Enabling or restoring them leaves
//! no trace in the policy, and must not bring their sessions back.

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
};

use crate::{
    clock::now_ms,
    policy::{Name, Policy},
};

#[derive(Default)]
pub struct DisabledTimes(Mutex<HashMap<Name, u64>>);

impl DisabledTimes {
    pub(super) fn note(&self, before: &Policy, after: &Policy) {
        let disabled = after.records().disabled.iter().map(|(name, _)| name);
        let newly = disabled.filter(|name| !before.is_disabled(name));
        let removed =
            before.users().map(|(name, _)| name).filter(|name| after.user(name).is_none());
        let mut times = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        times.extend(newly.chain(removed).map(|name| (name.clone(), now_ms())));
    }

    /// The latest such time, in milliseconds since the Unix epoch.
    pub fn of(&self, name: &str) -> Option<u64> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get(name).copied()
    }
}

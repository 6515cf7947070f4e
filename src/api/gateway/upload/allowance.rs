//! Limits what each user has on disk in forms that have not yet named a file that they may write.
//!
//! Otherwise a user who may write nothing could fill the temporary folder, and stop all uploads.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
};

use super::spool::SpoolError;

pub struct Allowances {
    bytes_per_user: u64,
    used: Mutex<HashMap<String, u64>>,
}

/// One form's part of its sender's allowance. Freed when dropped.
pub struct Share<'a> {
    allowances: &'a Allowances,
    user: &'a str,
    bytes: u64,
}

impl Allowances {
    pub fn new(bytes_per_user: u64) -> Self {
        Self { bytes_per_user, used: Mutex::default() }
    }

    /// Anonymous clients count as one user.
    pub fn share<'a>(&'a self, user: &'a str) -> Share<'a> {
        Share { allowances: self, user, bytes: 0 }
    }

    fn used(&self) -> MutexGuard<'_, HashMap<String, u64>> {
        self.used.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Share<'_> {
    pub fn grow(&mut self, bytes: u64) -> Result<(), SpoolError> {
        let mut used = self.allowances.used();
        let total = used.get(self.user).copied().unwrap_or(0) + bytes;
        if total > self.allowances.bytes_per_user {
            return Err(SpoolError::OverBudget);
        }
        used.insert(self.user.to_owned(), total);
        self.bytes += bytes;
        Ok(())
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        let mut used = self.allowances.used();
        if let Some(total) = used.get_mut(self.user) {
            *total -= self.bytes;
            if *total == 0 {
                used.remove(self.user);
            }
        }
    }
}

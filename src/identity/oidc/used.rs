//! The JWTs that have been exchanged and the tokens that have been burned, as this daemon knows them.

use std::{
    collections::HashMap,
    sync::{PoisonError, RwLock},
};

use crate::{backend::BackendError, policy::TokenDigest};

/// Forgetting one early would let it be used again, so a full set refuses new ones.
const MOST_ENTRIES: usize = 500_000;

/// Each digest with the Unix time after which it can be forgotten.
#[derive(Default)]
pub struct UsedTokens(RwLock<HashMap<TokenDigest, u64>>);

impl UsedTokens {
    pub fn contains(&self, digest: &TokenDigest) -> bool {
        self.0.read().unwrap_or_else(PoisonError::into_inner).contains_key(digest)
    }

    /// Says whether it is new.
    pub fn insert(&self, digest: TokenDigest, until: u64) -> Result<bool, BackendError> {
        let mut used = self.0.write().unwrap_or_else(PoisonError::into_inner);
        if used.len() >= MOST_ENTRIES && !used.contains_key(&digest) {
            return Err(BackendError::Busy(format!(
                "the limit of {MOST_ENTRIES} exchanged JWTs that have not expired is reached"
            )));
        }
        let kept = used.entry(digest);
        let is_new = matches!(kept, std::collections::hash_map::Entry::Vacant(_));
        kept.or_insert(until);
        Ok(is_new)
    }

    pub fn forget_expired(&self, now: u64) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).retain(|_, until| *until > now);
    }
}

//! When each API token was last accepted by this daemon.
//!
//! Every stored token has a slot in a table that is replaced whole, so noting a use takes no lock,
//! and writes to shared memory at most once a second for each token.

use std::sync::{
    Arc, Mutex, MutexGuard, PoisonError, Weak,
    atomic::{AtomicBool, AtomicU64, Ordering},
};

use arc_swap::ArcSwap;
use foldhash::HashMap;

use crate::{
    policy::{Policy, TokenDigest},
    store::TokenUse,
};

/// Unix times, and 0 for none.
#[derive(Default)]
struct Slot {
    used: AtomicU64,
    saved: AtomicU64,
}

#[derive(Default)]
pub struct TokenUses {
    /// A new table shares the old one's slots, so no use is lost while it is built.
    slots: ArcSwap<HashMap<TokenDigest, Arc<Slot>>>,
    /// The policy whose tokens have slots.
    followed: Mutex<Weak<Policy>>,
    /// Uses of tokens that are too new to have a slot.
    awaiting_slot: Mutex<HashMap<TokenDigest, u64>>,
    /// Set by a use. Whoever saves the uses clears it.
    pub save_is_due: AtomicBool,
    /// Set when a token leaves the policy. Whoever removes its saved use clears it.
    pub cleanup_is_due: AtomicBool,
}

impl TokenUses {
    pub fn record(&self, digest: &TokenDigest, now: u64) {
        match self.slots.load().get(digest) {
            Some(slot) => self.advance(slot, now),
            None => drop(lock(&self.awaiting_slot).insert(*digest, now)),
        }
    }

    fn advance(&self, slot: &Slot, time: u64) {
        if slot.used.load(Ordering::Relaxed) < time {
            slot.used.fetch_max(time, Ordering::Relaxed);
            self.save_is_due.store(true, Ordering::Release);
        }
    }

    pub fn last_use(&self, digest: &TokenDigest) -> Option<u64> {
        // In this order, a use that is just moving to its slot is seen in one place or the other.
        let awaiting = lock(&self.awaiting_slot).get(digest).copied();
        let in_slot = self.slots.load().get(digest).map(|slot| slot.used.load(Ordering::Relaxed));
        awaiting.max(in_slot).filter(|time| *time > 0)
    }

    /// Whether [`Self::follow`] has nothing to do.
    pub fn is_following(&self, policy: &Arc<Policy>) -> bool {
        let followed = self.followed.try_lock();
        followed.is_ok_and(|followed| std::ptr::eq(followed.as_ptr(), Arc::as_ptr(policy)))
            && lock(&self.awaiting_slot).is_empty()
    }

    /// Gives each token of the policy in force a slot, and forgets all others.
    pub fn follow(&self, policy_in_force: impl Fn() -> Arc<Policy>) {
        let mut followed = lock(&self.followed);
        let (policy, old) = (policy_in_force(), self.slots.load_full());
        let some_ended = old.keys().any(|digest| policy.token(digest).is_none());
        if some_ended || policy.tokens().count() != old.len() {
            let slot = |digest| (digest, old.get(&digest).cloned().unwrap_or_default());
            self.slots.store(Arc::new(policy.tokens().map(|token| slot(token.digest)).collect()));
            self.cleanup_is_due.fetch_or(some_ended, Ordering::Release);
        }
        *followed = Arc::downgrade(&policy);

        let mut awaiting = lock(&self.awaiting_slot);
        // Asked again, since a token may have been made and used meanwhile.
        let (policy, slots) = (policy_in_force(), self.slots.load());
        awaiting.retain(|digest, time| match slots.get(digest) {
            Some(slot) => {
                self.advance(slot, *time);
                false
            }
            None => policy.token(digest).is_some(),
        });
    }

    /// Sorted, so that two daemons lock a database's rows in the same order.
    pub fn unsaved(&self) -> Vec<TokenUse> {
        let mut uses = Vec::new();
        for (digest, slot) in self.slots.load().iter() {
            let time = slot.used.load(Ordering::Relaxed);
            if time > slot.saved.load(Ordering::Relaxed) {
                uses.push(TokenUse { digest: *digest, time });
            }
        }
        uses.sort_unstable_by_key(|used| used.digest);
        uses
    }

    pub fn mark_saved(&self, uses: &[TokenUse]) {
        let slots = self.slots.load();
        for TokenUse { digest, time } in uses {
            if let Some(slot) = slots.get(digest) {
                slot.saved.fetch_max(*time, Ordering::Relaxed);
            }
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::{Accounts, Edit, Scope, Token};

    fn policy_with(numbers: &[u8]) -> Arc<Policy> {
        let add = |policy: Policy, number: &u8| {
            let token = Token {
                digest: [*number; 32],
                owner: "ann".into(),
                owner_mark: String::new(),
                name: number.to_string(),
                scope: Scope::default(),
                created: 1,
                expires: None,
                created_by: None,
            };
            let edit = Edit::CreateToken(token.into());
            policy.apply(&edit, Accounts::AlsoInDirectory).unwrap().policy
        };
        numbers.iter().fold(Policy::default(), add).into()
    }

    #[test]
    fn a_use_is_kept_from_before_its_slot_until_its_token_ends() {
        let (uses, both, second) = (TokenUses::default(), policy_with(&[1, 2]), policy_with(&[2]));
        uses.record(&[1; 32], 10);
        uses.record(&[9; 32], 10);
        assert_eq!(uses.last_use(&[1; 32]), Some(10));
        uses.follow(|| both.clone());
        assert!(uses.is_following(&both) && !uses.is_following(&second));
        assert_eq!([1, 2, 9].map(|n| uses.last_use(&[n; 32])), [Some(10), None, None]);
        assert!(!uses.cleanup_is_due.load(Ordering::Acquire));

        uses.record(&[2; 32], 20);
        uses.follow(|| second.clone());
        assert_eq!([1, 2].map(|n| uses.last_use(&[n; 32])), [None, Some(20)]);
        assert_eq!(uses.slots.load().len(), 1);
        assert!(uses.cleanup_is_due.load(Ordering::Acquire));
    }

    #[test]
    fn a_use_during_a_save_is_still_unsaved() {
        let (uses, policy) = (TokenUses::default(), policy_with(&[1, 2]));
        uses.follow(|| policy.clone());
        uses.record(&[1; 32], 10);
        uses.record(&[2; 32], 10);
        let saving = uses.unsaved();
        uses.record(&[2; 32], 11);
        uses.record(&[2; 32], 9);
        uses.mark_saved(&saving);
        assert_eq!(uses.unsaved(), [TokenUse { digest: [2; 32], time: 11 }]);
    }
}

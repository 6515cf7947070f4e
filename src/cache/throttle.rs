//! Slows down the guessing of passwords.

use std::{
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use tokio::{
    sync::Semaphore,
    time::{Instant, sleep, sleep_until},
};

use super::{Cache, bounded};
use crate::backend::BackendError;

/// Wrong passwords that cost no wait. One more is allowed for each `INTERVAL` that passes.
const FREE_GUESSES: u32 = 10;
const INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(2);
const TRACKED_USERS: u64 = 20_000;
/// Each waiting call takes memory, so further refusals go out at once.
pub(super) const HELD_REFUSALS: usize = 4_096;

pub struct Throttle {
    /// For each user, when all their guesses so far will have been paid for.
    debts: Cache<u64, Arc<Mutex<Instant>>>,
    held_refusals: Semaphore,
}

/// A guess that counts against its user. Unless it is charged, dropping it refunds it.
pub struct Guess {
    debt: Arc<Mutex<Instant>>,
    charged: bool,
}

impl Throttle {
    pub fn new() -> Self {
        Self { debts: bounded(TRACKED_USERS), held_refusals: Semaphore::new(HELD_REFUSALS) }
    }

    /// A flood that is refused at once comes back at once, and crowds out the cached logins.
    pub async fn hold_refusal(&self) {
        if let Ok(_place) = self.held_refusals.try_acquire() {
            // At random, so that the flood does not return in waves.
            sleep(INTERVAL.mul_f32(rand::random_range(0.5..1.5))).await;
        }
    }

    /// Charges before the password is checked, so that guessing in parallel gains nothing.
    pub async fn admit(&self, user: u64) -> Result<Guess, BackendError> {
        let now = Instant::now();
        let debt = self.debts.get_with(user, || Arc::new(Mutex::new(now)));
        let wait = {
            let mut paid_at = debt.lock().unwrap_or_else(PoisonError::into_inner);
            let owed = paid_at.saturating_duration_since(now) + INTERVAL;
            let wait = owed.saturating_sub(INTERVAL * FREE_GUESSES);
            if wait > LONGEST_WAIT {
                return Err(BackendError::Busy(format!(
                    "too many wrong passwords for this user (the limit is {FREE_GUESSES}, then \
                     one a second); try again"
                )));
            }
            *paid_at = now + owed;
            wait
        };
        let guess = Guess { debt, charged: false };
        if !wait.is_zero() {
            sleep_until(now + wait).await;
        }
        Ok(guess)
    }
}

impl Guess {
    pub fn set_charged(&mut self, charged: bool) {
        self.charged = charged;
    }
}

impl Drop for Guess {
    fn drop(&mut self) {
        if self.charged {
            return;
        }
        let mut paid_at = self.debt.lock().unwrap_or_else(PoisonError::into_inner);
        *paid_at = paid_at.checked_sub(INTERVAL).unwrap_or(*paid_at);
    }
}

//! Login rate limiting: a leaky bucket of wrong passwords for each user.

use std::{
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use tokio::{
    sync::Semaphore,
    time::{Instant, sleep, sleep_until},
};

use crate::{
    backend::BackendError,
    cache::{Cache, bounded},
};

/// Wrong passwords that cost no wait. One more is allowed for each `INTERVAL` that passes.
const FREE_GUESSES: u32 = 10;
const INTERVAL: Duration = Duration::from_secs(1);
const MAX_WAIT: Duration = Duration::from_secs(2);
const TRACKED_USERS: u64 = 20_000;
/// Each waiting call takes memory, so further refusals go out at once.
pub(super) const HELD_REFUSALS: usize = 4_096;

pub struct LoginRateLimiter {
    /// For each user, when their bucket will be empty again.
    buckets: Cache<u64, Arc<Mutex<Instant>>>,
    held_refusals: Semaphore,
}

/// A guess that counts against its user. Unless it is charged, dropping it refunds it.
pub struct Guess {
    bucket: Arc<Mutex<Instant>>,
    charged: bool,
}

impl LoginRateLimiter {
    pub fn new() -> Self {
        Self { buckets: bounded(TRACKED_USERS), held_refusals: Semaphore::new(HELD_REFUSALS) }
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
        let bucket = self.buckets.get_with(user, || Arc::new(Mutex::new(now)));
        let wait = {
            let mut empty_at = bucket.lock().unwrap_or_else(PoisonError::into_inner);
            let backlog = empty_at.saturating_duration_since(now) + INTERVAL;
            let wait = backlog.saturating_sub(INTERVAL * FREE_GUESSES);
            if wait > MAX_WAIT {
                return Err(BackendError::Busy(format!(
                    "too many wrong passwords for this user (the limit is {FREE_GUESSES}, then \
                     one a second); try again"
                )));
            }
            *empty_at = now + backlog;
            wait
        };
        let guess = Guess { bucket, charged: false };
        if !wait.is_zero() {
            sleep_until(now + wait).await;
        }
        Ok(guess)
    }
}

impl Guess {
    pub fn charge(mut self) {
        self.charged = true;
    }
}

impl Drop for Guess {
    fn drop(&mut self) {
        if self.charged {
            return;
        }
        let mut empty_at = self.bucket.lock().unwrap_or_else(PoisonError::into_inner);
        *empty_at = empty_at.checked_sub(INTERVAL).unwrap_or(*empty_at);
    }
}

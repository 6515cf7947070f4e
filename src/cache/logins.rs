//! Remembers which passwords were right and which were wrong, for every backend.

use std::time::Duration;

use tokio::time::Instant;

use super::{Cache, bounded, flight::Flights, throttle::Throttle};
use crate::{backend::BackendError, telemetry::CacheMetrics};

const ACCEPTED: u64 = 50_000;
/// Kept apart, so that a flood of wrong passwords evicts no right one.
const REJECTED: u64 = 10_000;
/// A directory's password can change unseen, and its owner will try the new one at once.
const DIRECTORY_REJECTION: Duration = Duration::from_secs(2);

/// A keyed hash of the login. The password itself is never kept.
type Key = [u8; 32];

/// There is no `Debug`, so that this cannot reach a log.
pub struct Attempt<'a> {
    pub username: &'a str,
    pub password: &'a str,
    pub validity: Validity<'a>,
}

/// How long an answer holds.
#[derive(Clone, Copy)]
pub enum Validity<'a> {
    /// For as long as this is the stored hash.
    WhileStored(&'a str),
    /// For `ttl`, and while the caller passes the same `generation`.
    Directory { ttl: Duration, generation: u64 },
}

#[derive(Clone, Copy)]
struct Stamp {
    asked: Instant,
    generation: u64,
}

impl Validity<'_> {
    fn generation(self) -> u64 {
        match self {
            Self::WhileStored(_) => 0,
            Self::Directory { generation, .. } => generation,
        }
    }

    fn covers(self, stamp: Stamp, at_most: Duration) -> bool {
        match self {
            Self::WhileStored(_) => true,
            Self::Directory { ttl, generation } => {
                stamp.generation == generation && stamp.asked.elapsed() < ttl.min(at_most)
            }
        }
    }
}

pub struct Logins {
    secret: [u8; 32],
    accepted: Cache<Key, Stamp>,
    rejected: Cache<Key, Stamp>,
    flights: Flights<(Key, u64), Result<bool, BackendError>>,
    throttle: Throttle,
    metrics: CacheMetrics,
}

impl Logins {
    pub fn new() -> Self {
        Self {
            secret: rand::random(),
            accepted: bounded(ACCEPTED),
            rejected: bounded(REJECTED),
            flights: Flights::new(),
            throttle: Throttle::new(),
            metrics: CacheMetrics::new("passwords"),
        }
    }

    /// Answers from memory if it can, and otherwise through `verify`, once for all who ask.
    pub async fn check<F>(
        &self,
        attempt: Attempt<'_>,
        verify: impl FnOnce() -> F,
    ) -> Result<bool, BackendError>
    where
        F: Future<Output = Result<bool, BackendError>>,
    {
        let key = self.key(&attempt);
        let remembered = self.remembered(&key, attempt.validity);
        self.metrics.count(remembered.is_some());
        if let Some(answer) = remembered {
            return Ok(answer);
        }
        let flight = (key, attempt.validity.generation());
        let slow_path = || async {
            let answer = self.flights.share(flight, self.ask(key, &attempt, verify)).await;
            if let Err(BackendError::Busy(_)) = answer {
                self.hold_refusal().await;
            }
            answer
        };
        // Boxed, to keep its state out of every request's future.
        Box::pin(slow_path()).await
    }

    /// Waits before a caller is told that the daemon is too busy with passwords.
    pub async fn hold_refusal(&self) {
        self.throttle.hold_refusal().await;
    }

    /// A number that stands for a name, and that nobody outside can predict.
    pub fn fingerprint(&self, username: &str) -> u64 {
        let hash = blake3::keyed_hash(&self.secret, username.as_bytes());
        u64::from_le_bytes(hash.as_bytes().first_chunk().copied().unwrap_or_default())
    }

    fn key(&self, attempt: &Attempt<'_>) -> Key {
        let (kind, stored) = match attempt.validity {
            Validity::WhileStored(hash) => (0, hash),
            Validity::Directory { .. } => (1, ""),
        };
        let mut hasher = blake3::Hasher::new_keyed(&self.secret);
        let lengths = [kind, attempt.username.len(), attempt.password.len()];
        hasher.update(lengths.map(|length| (length as u32).to_le_bytes()).as_flattened());
        for part in [attempt.username, attempt.password, stored] {
            hasher.update(part.as_bytes());
        }
        hasher.finalize().into()
    }

    fn remembered(&self, key: &Key, validity: Validity<'_>) -> Option<bool> {
        if self.accepted.get(key).is_some_and(|stamp| validity.covers(stamp, Duration::MAX)) {
            return Some(true);
        }
        let rejected = self.rejected.get(key);
        rejected.is_some_and(|stamp| validity.covers(stamp, DIRECTORY_REJECTION)).then_some(false)
    }

    async fn ask<F>(
        &self,
        key: Key,
        attempt: &Attempt<'_>,
        verify: impl FnOnce() -> F,
    ) -> Result<bool, BackendError>
    where
        F: Future<Output = Result<bool, BackendError>>,
    {
        if let Some(answer) = self.remembered(&key, attempt.validity) {
            return Ok(answer);
        }
        // A password seen before, right or wrong, is no new guess even if its answer has expired.
        let guess = if self.accepted.contains_key(&key) || self.rejected.contains_key(&key) {
            None
        } else {
            // A directory ignores case and spaces, so other spellings must not buy more guesses.
            let user = attempt.username.trim().to_lowercase();
            Some(self.throttle.admit(self.fingerprint(&user)).await?)
        };
        let stamp = Stamp { asked: Instant::now(), generation: attempt.validity.generation() };
        let answer = verify().await;
        match answer {
            Ok(true) => {
                self.accepted.insert(key, stamp);
                self.rejected.invalidate(&key);
            }
            Ok(false) => {
                self.rejected.insert(key, stamp);
                self.accepted.invalidate(&key);
            }
            Err(_) => {}
        }
        if let Some(guess) = guess.filter(|_| answer != Ok(false)) {
            guess.refund();
        }
        answer
    }
}

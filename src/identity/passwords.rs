//! Checks and makes the password hashes of the store's own users.

use std::sync::Arc;

use super::{Attempt, Logins, Validity};
use crate::{
    backend::BackendError,
    credential::{self, HashPool, Hasher, StoredHash, UnusablePasswordError},
    policy::Policy,
    telemetry::METRICS,
};

#[derive(Clone)]
pub struct StoredPasswords {
    pub logins: Arc<Logins>,
    pub hash_pool: HashPool,
    pub hasher: Hasher,
}

impl StoredPasswords {
    /// An unknown user, who has no `hash`, goes through every step that a wrong password does.
    pub async fn verify(
        &self,
        policy: &Arc<Policy>,
        username: &str,
        password: &str,
        hash: Option<&Arc<str>>,
    ) -> Result<bool, BackendError> {
        let validity = Validity::WhileStored(hash.map_or("", |hash| hash));
        let verify = || {
            let (policy, password, hash) = (policy.clone(), password.to_owned(), hash.cloned());
            let (choice, hasher) = (self.logins.fingerprint(username), self.hasher);
            let job = move || {
                METRICS.password_hashes.inc();
                if let Some(hash) = hash.filter(|hash| StoredHash::parse(hash).is_ok()) {
                    return credential::verify(&password, &hash);
                }
                match decoy(&policy, choice) {
                    Some(decoy) => std::hint::black_box(credential::verify(&password, decoy)),
                    None => std::hint::black_box(hasher.hash(&password)).is_ok(),
                };
                false
            };
            let verified = self.hash_pool.run(job);
            async { Ok(verified.await?) }
        };
        self.logins.check(Attempt { username, password, validity }, verify).await
    }

    /// The outer error is the daemon's, and the inner one the password's.
    pub async fn hash(
        &self,
        password: &str,
    ) -> Result<Result<String, UnusablePasswordError>, BackendError> {
        let (hasher, password) = (self.hasher, password.to_owned());
        METRICS.password_hashes.inc();
        let hash = self.hash_pool.run(move || hasher.hash(&password)).await;
        if hash.is_err() {
            self.logins.hold_refusal().await;
        }
        Ok(hash?)
    }
}

/// A real user's hash, so that an unknown name costs what a known one does in this policy.
fn decoy(policy: &Policy, choice: u64) -> Option<&str> {
    let start = choice.checked_rem(policy.users().len() as u64)? as usize;
    let users = policy.users().skip(start).chain(policy.users());
    users.map(|(_, user)| &*user.password).find(|hash| StoredHash::parse(hash).is_ok())
}

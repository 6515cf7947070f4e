//! moka in front of the backends: time to live, one flight per key, and invalidation.

mod flight;
pub mod ldap;
mod logins;
mod lookup;
pub mod remote;
mod throttle;

use std::hash::Hash;

use foldhash::quality::RandomState;
use moka::policy::EvictionPolicy;

pub use logins::{Attempt, Logins, Validity};
pub use lookup::{Lifetimes, Lookup};

type Cache<K, V> = moka::sync::Cache<K, V, RandomState>;

fn bounded<K, V>(capacity: u64) -> Cache<K, V>
where
    K: Eq + Hash + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    moka::sync::Cache::builder()
        .max_capacity(capacity)
        // moka's default policy may refuse a newcomer, who would never be cached or throttled.
        .eviction_policy(EvictionPolicy::lru())
        .build_with_hasher(RandomState::default())
}

#[cfg(test)]
mod tests;

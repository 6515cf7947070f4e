//! moka in front of the backends: time to live, request coalescing, and invalidation.

mod flight;
pub mod ldap;
mod logins;
mod lookup;
pub mod remote;
mod throttle;
mod validity;

use std::hash::Hash;

use foldhash::quality::RandomState;
use moka::policy::EvictionPolicy;

pub use logins::{Attempt, Logins};
pub use lookup::{Lifetimes, Lookup};
pub use validity::Validity;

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

//! Request coalescing: identical work that is asked for at the same time is done once.

use std::{convert::Infallible, hash::Hash, marker::PhantomData, sync::Arc};

pub struct Coalescer<K, T> {
    /// Always empty: only moka's table of computations in progress is used.
    cache: moka::future::Cache<K, Infallible>,
    outcome: PhantomData<fn() -> T>,
}

impl<K, T> Coalescer<K, T>
where
    K: Eq + Hash + Send + Sync + 'static,
    T: Clone + Send + Sync + 'static,
{
    pub fn new() -> Self {
        Self { cache: moka::future::Cache::builder().build(), outcome: PhantomData }
    }

    /// Runs `work`, or waits for whoever is running it for this key. If they are cancelled, a
    /// waiter takes over.
    pub async fn run(&self, key: K, work: impl Future<Output = T>) -> T {
        // moka hands an error to every waiter and stores nothing, so the outcome travels as one.
        let Err(outcome) = self.cache.try_get_with(key, async { Err(work.await) }).await;
        Arc::unwrap_or_clone(outcome)
    }
}

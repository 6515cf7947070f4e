//! Makes two uploads of one file take turns, so that the second finds the first in the index.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError, Weak},
};

use tokio::sync::{Mutex as AsyncMutex, OwnedMutexGuard};

pub type FileLock = OwnedMutexGuard<()>;

#[derive(Default)]
pub struct FileLocks(Mutex<HashMap<String, Weak<AsyncMutex<()>>>>);

impl FileLocks {
    /// Every spelling of a file's name has the same lock, and so has its signature.
    pub async fn lock(&self, filename: &str) -> FileLock {
        let filename = filename.to_ascii_lowercase();
        let key = filename.trim_end_matches(".asc").replace(['-', '_', '.'], "");
        self.mutex(key).lock_owned().await
    }

    fn mutex(&self, key: String) -> Arc<AsyncMutex<()>> {
        let mut mutexes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        mutexes.retain(|_, mutex| mutex.strong_count() > 0);
        mutexes.get(&key).and_then(Weak::upgrade).unwrap_or_else(|| {
            let mutex = Arc::default();
            mutexes.insert(key, Arc::downgrade(&mutex));
            mutex
        })
    }
}

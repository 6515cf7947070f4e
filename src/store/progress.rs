//! Lets a store say that it is busy, and not unreachable.

use std::{
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use tokio::time::Instant;

/// A large import, or reading one, can outlast `pkgauth.max_stale` on a healthy backend. So the
/// policy does not grow stale during a call that the backend has begun to answer. The call's own
/// time limits bound that.
#[derive(Clone, Default)]
pub struct Progress(Arc<Mutex<Option<Instant>>>);

impl Progress {
    /// The backend has answered, and the rest of this call is reading or writing rows.
    pub fn report(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_with(Instant::now);
    }

    /// The time since the call under way first reported, which does not count as staleness.
    pub(super) fn elapsed(&self) -> Duration {
        let since = *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    pub(super) fn end_call(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

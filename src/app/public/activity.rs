//! Notices a connection that is idle, or whose client has stopped reading.

use std::{
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    task::{Context, Poll},
    time::Duration,
};

use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::slots::Slot;
use crate::api::public::MIN_PROGRESS_BYTES;

/// During a drain, how long a connection with no request in progress may keep the daemon running.
const DRAINING_IDLE_TIMEOUT: Duration = Duration::from_secs(5);
const CHECKS_PER_TIMEOUT: u32 = 4;

/// What is happening on one connection.
#[derive(Default)]
pub struct Activity {
    /// Bytes sent and received since the connection last made enough progress.
    bytes: AtomicUsize,
    requests: AtomicUsize,
    /// Requests that wait for pkgauth or for the index, and not for the client to read.
    working: AtomicUsize,
    wants_write_retry: AtomicBool,
}

impl Activity {
    pub fn count_bytes(&self, bytes: usize) {
        self.bytes.fetch_add(bytes, Relaxed);
    }

    pub fn has_requests(&self) -> bool {
        self.requests.load(Relaxed) > 0
    }

    /// True once after each check for progress.
    pub fn take_write_retry(&self) -> bool {
        self.wants_write_retry.swap(false, Relaxed)
    }

    /// Returns when the client has kept the connection waiting for too long. Poll it in the
    /// connection's own task, so that each check also polls the connection.
    pub async fn stalled(&self, idle_timeout: Duration, draining: &CancellationToken) {
        let draining_timeout = idle_timeout.min(DRAINING_IDLE_TIMEOUT);
        let mut last_progress = Instant::now();
        loop {
            sleep(draining_timeout / CHECKS_PER_TIMEOUT).await;
            self.wants_write_retry.store(true, Relaxed);
            if self.working.load(Relaxed) > 0 || self.bytes.load(Relaxed) >= MIN_PROGRESS_BYTES {
                self.bytes.store(0, Relaxed);
                last_progress = Instant::now();
            }
            let holds_up_drain = draining.is_cancelled() && !self.has_requests();
            let timeout = if holds_up_drain { draining_timeout } else { idle_timeout };
            if last_progress.elapsed() >= timeout {
                return;
            }
        }
    }
}

/// A request, from its headers to the end of its response.
pub struct RequestInProgress {
    activity: Arc<Activity>,
    is_working: bool,
    _slot: Option<Slot>,
}

impl RequestInProgress {
    pub fn begin(activity: Arc<Activity>, slot: Option<Slot>) -> Self {
        activity.requests.fetch_add(1, Relaxed);
        let mut request = Self { activity, is_working: false, _slot: slot };
        request.set_working(true);
        request
    }

    /// Keeps the request in progress for as long as its response's body is.
    pub fn until_end_of(mut self, body: axum::body::Body) -> ResponseBody {
        self.set_working(false);
        // However small a request is, the wait for the client begins anew.
        self.activity.count_bytes(MIN_PROGRESS_BYTES);
        ResponseBody { body, request: self }
    }

    fn set_working(&mut self, is_working: bool) {
        match (std::mem::replace(&mut self.is_working, is_working), is_working) {
            (false, true) => self.activity.working.fetch_add(1, Relaxed),
            (true, false) => self.activity.working.fetch_sub(1, Relaxed),
            _ => return,
        };
    }
}

impl Drop for RequestInProgress {
    fn drop(&mut self) {
        self.set_working(false);
        self.activity.requests.fetch_sub(1, Relaxed);
    }
}

pub struct ResponseBody {
    body: axum::body::Body,
    request: RequestInProgress,
}

impl Body for ResponseBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let frame = Pin::new(&mut self.body).poll_frame(cx);
        self.request.set_working(frame.is_pending());
        frame
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

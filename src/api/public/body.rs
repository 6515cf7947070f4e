//! A request's body, which fails if its sender is too slow.

use std::{
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use tokio::time::{Instant, Sleep, sleep};

use crate::telemetry::METRICS;

/// A client must send or receive this much in each `pkgauth.public_idle_timeout` that it keeps
/// pkgauth waiting. Nothing limits how long a whole transfer takes.
pub const MIN_PROGRESS_BYTES: usize = 16 << 10;

#[derive(Debug, thiserror::Error)]
pub enum BodyError {
    #[error("the request's body arrived too slowly")]
    TooSlow,
    #[error("the request's body was cut off")]
    CutOff(#[source] hyper::Error),
}

pub struct RequestBody<B = Incoming> {
    inner: B,
    idle_timeout: Duration,
    /// How much longer the client may keep us waiting. Time in which nobody reads does not count.
    allowance: Duration,
    bytes_in_allowance: usize,
    /// Set while we wait for the client.
    deadline: Option<Pin<Box<Sleep>>>,
}

impl<B> RequestBody<B> {
    pub fn new(inner: B, idle_timeout: Duration) -> Self {
        Self { inner, idle_timeout, allowance: idle_timeout, bytes_in_allowance: 0, deadline: None }
    }

    fn count(&mut self, bytes: usize) {
        if let Some(deadline) = self.deadline.take() {
            self.allowance = deadline.deadline().saturating_duration_since(Instant::now());
        }
        self.bytes_in_allowance += bytes;
        if self.bytes_in_allowance >= MIN_PROGRESS_BYTES {
            (self.allowance, self.bytes_in_allowance) = (self.idle_timeout, 0);
        }
    }
}

impl<B: Body<Data = Bytes, Error = hyper::Error> + Unpin> Body for RequestBody<B> {
    type Data = Bytes;
    type Error = BodyError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BodyError>>> {
        let Poll::Ready(frame) = Pin::new(&mut self.inner).poll_frame(cx) else {
            let allowance = self.allowance;
            let deadline = self.deadline.get_or_insert_with(|| Box::pin(sleep(allowance)));
            ready!(deadline.as_mut().poll(cx));
            METRICS.public.count_limit("slow_request");
            return Poll::Ready(Some(Err(BodyError::TooSlow)));
        };
        if let Some(Ok(frame)) = &frame {
            self.count(frame.data_ref().map_or(0, Bytes::len));
        }
        Poll::Ready(frame.map(|frame| frame.map_err(BodyError::CutOff)))
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}

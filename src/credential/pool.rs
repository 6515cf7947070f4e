//! Threads for password hashing, apart from those that answer requests.

use std::{
    io,
    sync::{
        Arc, Mutex,
        mpsc::{Receiver, SyncSender, sync_channel},
    },
    thread,
    time::{Duration, Instant},
};

use tokio::sync::oneshot;

const QUEUE_LENGTH: usize = 1024;
const MAX_WAIT: Duration = Duration::from_secs(10);

type Job = Box<dyn FnOnce() + Send>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error(
    "too many passwords are waiting to be hashed (the limit is {QUEUE_LENGTH}, for {} s); try again",
    MAX_WAIT.as_secs()
)]
pub struct OverloadedError;

#[derive(Clone)]
pub struct HashPool {
    jobs: SyncSender<Job>,
}

impl HashPool {
    /// The threads end when the last clone of the pool is dropped.
    pub fn start(threads: usize) -> io::Result<Self> {
        let (jobs, queue) = sync_channel(QUEUE_LENGTH);
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..threads {
            let queue = queue.clone();
            thread::Builder::new().name("hash".into()).spawn(move || work(&queue))?;
        }
        Ok(Self { jobs })
    }

    /// Queues the job at once. It is skipped if the future is dropped before its turn.
    pub fn run<T, Work>(
        &self,
        job: Work,
    ) -> impl Future<Output = Result<T, OverloadedError>> + use<T, Work>
    where
        T: Send + 'static,
        Work: FnOnce() -> T + Send + 'static,
    {
        let (reply, result) = oneshot::channel();
        let queued = Instant::now();
        let job = move || {
            if !reply.is_closed() && queued.elapsed() < MAX_WAIT {
                let _ = reply.send(job());
            }
        };
        let sent = self.jobs.try_send(Box::new(job)).map_err(|_| OverloadedError);
        async move {
            sent?;
            result.await.map_err(|_| OverloadedError)
        }
    }
}

fn work(queue: &Mutex<Receiver<Job>>) {
    lower_priority();
    let next = || queue.lock().ok()?.recv().ok();
    while let Some(job) = next() {
        job();
    }
}

/// A flood of wrong passwords must not slow the logins that are cached.
fn lower_priority() {
    // Only on Linux does a priority belong to the thread rather than the process.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(5);
}

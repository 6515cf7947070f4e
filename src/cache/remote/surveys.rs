//! Keeps the latest survey of a remote server.
//!
//! A survey can take longer than any caller waits, so it runs in a task of its own.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures_util::{
    FutureExt,
    future::{BoxFuture, Shared},
};
use tokio::time::{Instant, timeout};

use crate::{
    backend::{
        BackendError,
        remote::{Extent, RemoteServer, Survey},
    },
    policy::Naming,
};

const TIME_LIMIT: Duration = Duration::from_secs(240);
/// The least time between surveys that nobody is waiting for.
const BACKGROUND_PAUSE: Duration = Duration::from_secs(15);
/// For this long a failure is repeated, or anonymous requests could keep a sick server surveyed.
const FAILURE_PAUSE: Duration = Duration::from_secs(2);

type Outcome = Result<Arc<Survey>, BackendError>;
type Running = Shared<BoxFuture<'static, Outcome>>;

pub struct Surveys {
    server: Arc<RemoteServer>,
    naming: Naming,
    extent: Extent,
    lifetime: Duration,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    latest: Option<Arc<Survey>>,
    /// When `latest` was begun. `None` once it is invalidated.
    asked: Option<Instant>,
    running: Option<Running>,
    last_started: Option<Instant>,
    failed: Option<(Instant, BackendError)>,
    /// Counts invalidations. A survey that was begun before the last one is not kept.
    epoch: u64,
}

impl Surveys {
    pub fn new(
        server: Arc<RemoteServer>,
        naming: Naming,
        extent: Extent,
        lifetime: Duration,
    ) -> Arc<Self> {
        Arc::new(Self { server, naming, extent, lifetime, state: Mutex::default() })
    }

    /// Late in a survey's life, a caller sets off the next one and does not wait for it.
    pub async fn get(self: &Arc<Self>) -> Outcome {
        let lifetime = self.lifetime;
        let running = {
            let mut state = self.state();
            let age = state.asked.map(|asked| asked.elapsed()).filter(|age| *age < lifetime);
            if let Some((age, latest)) = age.zip(state.latest.clone()) {
                let rested = state.last_started.is_none_or(|at| at.elapsed() > BACKGROUND_PAUSE);
                if age > lifetime - lifetime / 5 && rested {
                    drop(self.start(&mut state));
                }
                return Ok(latest);
            }
            if let Some((_, error)) =
                state.failed.as_ref().filter(|(at, _)| at.elapsed() < FAILURE_PAUSE)
            {
                return Err(error.clone());
            }
            self.start(&mut state)
        };
        running.await
    }

    pub fn invalidate(&self) {
        let mut state = self.state();
        (state.asked, state.running, state.failed) = (None, None, None);
        state.epoch += 1;
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Or joins the survey that is under way.
    fn start(self: &Arc<Self>, state: &mut State) -> Running {
        if let Some(running) = &state.running {
            return running.clone();
        }
        state.last_started = Some(Instant::now());
        let task = tokio::spawn(self.clone().run(state.epoch, state.latest.clone()));
        let interrupted = |_| BackendError::Unavailable("the listing was interrupted".into());
        let running = async move { task.await.map_err(interrupted)? }.boxed().shared();
        state.running.insert(running).clone()
    }

    async fn run(self: Arc<Self>, epoch: u64, earlier: Option<Arc<Survey>>) -> Outcome {
        let asked = Instant::now();
        let survey = Survey::take(&self.server, self.naming, self.extent, earlier.as_deref());
        let outcome = timeout(TIME_LIMIT, survey).await.unwrap_or_else(|_| {
            let message = format!("listing the remote server's rules took over {TIME_LIMIT:?}");
            Err(BackendError::Unavailable(message))
        });
        let outcome = outcome.map(Arc::new);
        if let Ok(Survey { policy: Err(gap), .. }) = outcome.as_deref()
            && self.extent == Extent::OtherNames
            && earlier.is_none_or(|earlier| earlier.policy.is_ok())
        {
            tracing::warn!(
                error = %gap,
                "the remote server does not list all its rules, so those under a namespace or an \
                 unusual spelling of a package may be missed"
            );
        }
        let mut state = self.state();
        if state.epoch == epoch {
            state.running = None;
            state.failed = outcome.clone().err().map(|error| (Instant::now(), error));
            if let Ok(survey) = &outcome {
                (state.latest, state.asked) = (Some(survey.clone()), Some(asked));
            }
        }
        outcome
    }
}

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
    backend::BackendError,
    directory::remote::{RemoteServer, Survey, SurveyScope},
    policy::Naming,
};

const TIME_LIMIT: Duration = Duration::from_secs(240);
/// The least time between surveys that nobody is waiting for.
const BACKGROUND_PAUSE: Duration = Duration::from_secs(15);
/// An error is cached this long, or anonymous requests could keep surveying a failing server.
const FAILURE_PAUSE: Duration = Duration::from_secs(2);

type Outcome = Result<Arc<Survey>, BackendError>;
type Running = Shared<BoxFuture<'static, Outcome>>;

pub struct Surveys {
    server: Arc<RemoteServer>,
    naming: Naming,
    scope: SurveyScope,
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
        scope: SurveyScope,
        lifetime: Duration,
    ) -> Arc<Self> {
        Arc::new(Self { server, naming, scope, lifetime, state: Mutex::default() })
    }

    /// Shortly before a survey expires, a caller starts the next one in the background.
    pub async fn get(self: &Arc<Self>) -> Outcome {
        let lifetime = self.lifetime;
        let running = {
            let mut state = self.state();
            let age = state.asked.map(|asked| asked.elapsed()).filter(|age| *age < lifetime);
            if let Some((age, latest)) = age.zip(state.latest.clone()) {
                let pause_is_over =
                    state.last_started.is_none_or(|at| at.elapsed() > BACKGROUND_PAUSE);
                if age > lifetime - lifetime / 5 && pause_is_over {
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

    /// Starts a survey, or joins the one that is running.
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
        let survey = Survey::take(&self.server, self.naming, self.scope, earlier.as_deref());
        let outcome = timeout(TIME_LIMIT, survey).await.unwrap_or_else(|_| {
            let message = format!("listing the remote server's rules took over {TIME_LIMIT:?}");
            Err(BackendError::Unavailable(message))
        });
        let outcome = outcome.map(Arc::new);
        if let Ok(Survey { policy: Err(missing_list), .. }) = outcome.as_deref()
            && self.scope == SurveyScope::OtherNames
            && earlier.is_none_or(|earlier| earlier.policy.is_ok())
        {
            tracing::warn!(
                error = %missing_list,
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

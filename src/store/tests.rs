use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use futures_util::future::join;
use tokio::time::{sleep, timeout};

use super::*;
use crate::{
    backend::BackendHealth,
    policy::{Accounts, Lists},
};

const SECOND: Duration = Duration::from_secs(1);

/// Takes a second over each call, and answers a load with what it held when the load began.
struct SlowStore {
    policy: Arc<Policy>,
    down: Arc<AtomicBool>,
}

#[async_trait]
impl Store for SlowStore {
    fn poll_interval(&self) -> Duration {
        SECOND
    }

    async fn load(&mut self, _: Load) -> Result<Arc<Policy>, BackendError> {
        let read = self.policy.clone();
        sleep(SECOND).await;
        if self.down.load(Relaxed) {
            Err(BackendError::Unavailable("down".into()))
        } else {
            Ok(read)
        }
    }

    async fn edit(
        &mut self,
        edit: &Edit,
        preconditions: &EditPreconditions,
    ) -> Result<Applied, EditError> {
        let applied = Applied::plan(self.policy.clone(), edit, preconditions)?;
        sleep(SECOND / 10).await;
        self.policy = applied.after.clone();
        Ok(applied)
    }
}

fn live() -> (Arc<LivePolicy>, Arc<AtomicBool>) {
    let down = Arc::new(AtomicBool::new(false));
    let store = Box::new(SlowStore { policy: Arc::default(), down: down.clone() });
    let health = Arc::new(BackendHealth::new("test"));
    (Arc::new(LivePolicy::stored(store, health, Lists::default(), 60 * SECOND)), down)
}

async fn open_registration(live: &Arc<LivePolicy>) {
    live.edit(Edit::SetRegistration { enabled: true }, Accounts::Stored.into(), |_, _| {})
        .await
        .unwrap();
}

#[tokio::test(start_paused = true)]
async fn there_is_no_policy_before_the_first_load_or_after_max_stale() {
    let (live, down) = live();
    assert!(live.current().is_err());
    tokio::spawn(live.clone().keep_fresh());
    live.wait_until_loaded().await;
    down.store(true, Relaxed);
    sleep(55 * SECOND).await;
    assert!(live.current().is_ok());
    sleep(10 * SECOND).await;
    assert!(live.current().unwrap_err().to_string().contains("pkgauth.max_stale"));
    down.store(false, Relaxed);
    sleep(5 * SECOND).await;
    assert!(live.current().is_ok());
}

#[tokio::test(start_paused = true)]
async fn a_slow_reload_cannot_undo_an_edit() {
    let (live, _) = live();
    join(live.refresh(Load::Whole), open_registration(&live)).await.0.unwrap();
    assert!(live.current().unwrap().policy.allow_register());
}

#[tokio::test(start_paused = true)]
async fn an_edit_that_has_begun_finishes_without_its_caller() {
    let (live, _) = live();
    assert!(timeout(SECOND / 100, open_registration(&live)).await.is_err());
    sleep(SECOND).await;
    assert!(live.current().unwrap().policy.allow_register());
}

use std::time::Duration;

use futures_util::future::join;
use tokio::time::{advance, sleep};

use super::*;
use crate::backend::BackendError;

const SECOND: Duration = Duration::from_secs(1);

fn lookup() -> Lookup<u32> {
    Lookup::new("test", 100, Lifetimes { found: 60 * SECOND, absent: SECOND })
}

#[tokio::test(start_paused = true)]
async fn answers_last_their_lifetime_and_errors_not_at_all() {
    let lookup = lookup();
    let down = || BackendError::Unavailable("down".into());
    assert_eq!(lookup.get("ann", || async { Err(down()) }).await, Err(down()));
    assert_eq!(lookup.get("ann", || async { Ok(None) }).await, Ok(None));
    assert_eq!(lookup.get("ann", || async { Ok(Some(1)) }).await, Ok(None));
    advance(SECOND).await;
    assert_eq!(lookup.get("ann", || async { Ok(Some(1)) }).await, Ok(Some(1)));
    advance(59 * SECOND).await;
    assert_eq!(lookup.get("ann", || async { Ok(Some(2)) }).await, Ok(Some(1)));
    advance(SECOND).await;
    assert_eq!(lookup.get("ann", || async { Err(down()) }).await, Err(down()));
}

#[tokio::test(start_paused = true)]
async fn a_look_up_in_flight_cannot_undo_an_invalidation() {
    let lookup = lookup();
    let slow = lookup.get("ann", || async {
        sleep(2 * SECOND).await;
        Ok(Some(1))
    });
    let later = async {
        sleep(SECOND).await;
        lookup.invalidate(|_, _| true);
        lookup.get("ann", || async { Ok(Some(2)) }).await
    };
    assert_eq!(join(slow, later).await, (Ok(Some(1)), Ok(Some(2))));
    assert_eq!(lookup.get("ann", || async { Ok(Some(3)) }).await, Ok(Some(2)));
}

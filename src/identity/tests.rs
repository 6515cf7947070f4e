use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use futures_util::future::{join, join_all};
use tokio::time::{Instant, advance, sleep, timeout};

use super::*;

const SECOND: Duration = Duration::from_secs(1);
const STORED: Validity<'_> = Validity::WhileStored("hash");

/// A backend whose one right password is `right`.
struct Verifier {
    logins: Arc<Logins>,
    delay: Duration,
    calls: AtomicUsize,
}

impl Verifier {
    fn new() -> Self {
        Self {
            logins: Logins::new().into(),
            delay: Duration::from_millis(5),
            calls: AtomicUsize::new(0),
        }
    }

    async fn check(
        &self,
        username: &str,
        password: &str,
        validity: Validity<'_>,
    ) -> Result<bool, BackendError> {
        let verify = || {
            self.calls.fetch_add(1, Relaxed);
            let (delay, right) = (self.delay, password == "right");
            async move {
                sleep(delay).await;
                Ok(right)
            }
        };
        self.logins.check(Attempt { username, password, validity }, verify).await
    }

    /// How many tries, of half a second each, the right password needs.
    async fn impatient_tries(&self) -> Option<u32> {
        for tries in 1..=20 {
            match timeout(SECOND / 2, self.check("ann", "right", STORED)).await {
                Ok(Ok(true)) => return Some(tries),
                _ => continue,
            }
        }
        None
    }

    async fn flood(&self, username: &str) -> Vec<Result<bool, BackendError>> {
        let guesses: Vec<_> = (0..100).map(|n| format!("guess {n}")).collect();
        join_all(guesses.iter().map(|guess| self.check(username, guess, STORED))).await
    }
}

#[tokio::test(start_paused = true)]
async fn identical_logins_at_once_are_verified_once_and_never_cross() {
    let verifier = Verifier::new();
    let passwords = ["right", "wrong"].repeat(100);
    let answers =
        join_all(passwords.iter().map(|password| verifier.check("ann", password, STORED))).await;
    assert_eq!(answers, [true, false].repeat(100).into_iter().map(Ok).collect::<Vec<_>>());
    assert_eq!(verifier.calls.load(Relaxed), 2);
}

#[tokio::test(start_paused = true)]
async fn a_new_stored_hash_is_verified_anew() {
    let verifier = Verifier::new();
    for hash in ["one", "one", "two"] {
        verifier.check("ann", "right", Validity::WhileStored(hash)).await.unwrap();
    }
    assert_eq!(verifier.calls.load(Relaxed), 2);
}

#[tokio::test(start_paused = true)]
async fn moving_a_byte_between_name_and_password_is_another_login() {
    let verifier = Verifier::new();
    assert_eq!(verifier.check("ann", "right", STORED).await, Ok(true));
    assert_eq!(verifier.check("annr", "ight", STORED).await, Ok(false));
}

#[tokio::test(start_paused = true)]
async fn a_bounded_number_of_refusals_are_held_back() {
    let (logins, start) = (Arc::new(Logins::new()), Instant::now());
    let busy = Err(BackendError::Busy("full".into()));
    let refusal_time = async |number: usize| {
        let username = &number.to_string();
        let attempt = Attempt { username, password: "guess", validity: STORED };
        assert_eq!(logins.check(attempt, || std::future::ready(busy.clone())).await, busy);
        start.elapsed()
    };
    let times = join_all((0..rate_limit::HELD_REFUSALS + 10).map(refusal_time)).await;
    let (at_once, held): (Vec<Duration>, _) = times.into_iter().partition(Duration::is_zero);
    assert_eq!(at_once.len(), 10);
    assert!(held.iter().all(|time| (SECOND / 2..SECOND * 2).contains(time)));
}

#[tokio::test(start_paused = true)]
async fn guessing_in_parallel_is_cut_short_for_that_user_alone() {
    let verifier = Verifier::new();
    let answers = verifier.flood("ann").await;
    assert_eq!(answers.iter().filter(|answer| answer.is_ok()).count(), 12);
    assert!(matches!(answers[99], Err(BackendError::Busy(_))));
    let start = Instant::now();
    assert_eq!(verifier.check("ben", "right", STORED).await, Ok(true));
    assert!(start.elapsed() < SECOND);
}

#[tokio::test(start_paused = true)]
async fn a_login_seen_before_is_never_locked_out_even_when_it_has_expired() {
    let verifier = Verifier::new();
    let expired = Validity::Directory { ttl: Duration::ZERO, generation: 1 };
    for validity in [STORED, expired] {
        verifier.check("ann", "right", validity).await.unwrap();
    }
    let logins =
        join_all([STORED, expired].map(|validity| verifier.check("ann", "right", validity)));
    assert_eq!(join(verifier.flood("ann"), logins).await.1, [Ok(true), Ok(true)]);
}

#[tokio::test(start_paused = true)]
async fn the_same_wrong_password_counts_once() {
    let verifier = Verifier::new();
    let never_cached = Validity::Directory { ttl: Duration::ZERO, generation: 1 };
    let start = Instant::now();
    for _ in 0..100 {
        assert_eq!(verifier.check("ann", "stale", never_cached).await, Ok(false));
    }
    assert_eq!(verifier.check("ann", "right", never_cached).await, Ok(true));
    assert_eq!(verifier.calls.load(Relaxed), 101);
    assert!(start.elapsed() < SECOND);
}

#[tokio::test(start_paused = true)]
async fn a_login_cancelled_while_it_waits_costs_no_guess() {
    let verifier = Verifier::new();
    verifier.flood("ann").await;
    assert!(verifier.impatient_tries().await.is_some_and(|tries| tries <= 3));
}

#[tokio::test(start_paused = true)]
async fn a_verification_outlives_its_caller_and_a_retry_joins_it() {
    let verifier = Verifier { delay: SECOND * 7 / 4, ..Verifier::new() };
    assert_eq!(verifier.impatient_tries().await, Some(4));
    assert_eq!(verifier.calls.load(Relaxed), 1);
}

#[tokio::test(start_paused = true)]
async fn leaving_before_the_answer_buys_no_extra_guesses() {
    let verifier = Verifier::new();
    for number in 0..100 {
        let password = format!("guess {number}");
        let _ = timeout(SECOND / 1000, verifier.check("ann", &password, STORED)).await;
    }
    assert_eq!(verifier.calls.load(Relaxed), 10);
}

#[tokio::test(start_paused = true)]
async fn a_password_that_a_locking_directory_keeps_rejecting_is_tried_less_and_less() {
    let verifier = Verifier::new();
    let validity =
        |generation| Validity::LockingDirectory { ttl: 60 * SECOND, generation, account: 7 };
    let mut tried_at = Vec::new();
    for second in 0..2500 {
        // The entry is read again every 300 s.
        assert_eq!(verifier.check("ann", "stale", validity(second / 300)).await, Ok(false));
        if verifier.calls.load(Relaxed) > tried_at.len() {
            tried_at.push(second);
        }
        advance(SECOND).await;
    }
    assert_eq!(tried_at, [0, 2, 10, 42, 170, 682, 1582, 2482]);
    for (account, calls) in [(8, 8), (7, 9)] {
        verifier.logins.forget_rejections(|chosen| chosen == account);
        assert_eq!(verifier.check("ann", "stale", validity(9)).await, Ok(false));
        assert_eq!(verifier.calls.load(Relaxed), calls);
    }
    assert_eq!(verifier.check("ann", "right", validity(9)).await, Ok(true));
}

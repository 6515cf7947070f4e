//! Saves the times of tokens' last uses to a store that keeps them, and finds them for a listing.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::{
    task::spawn_blocking,
    time::{Instant, sleep, timeout},
};

use super::Service;
use crate::{
    policy::TokenDigest,
    store::{EditError, TOKEN_USES_PER_CALL},
};

const CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// The shortest time between two saves, and between two clean-ups.
const WRITE_INTERVAL: Duration = Duration::from_secs(60);
/// How long a listing waits for the store. Tokens must be found and revoked during an outage too.
const READ_LIMIT: Duration = Duration::from_secs(5);
const SHUTDOWN_LIMIT: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LastUse {
    /// Seconds since the Unix epoch. `None` if the source knows of no use.
    pub time: Option<u64>,
    pub source: LastUseSource,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LastUseSource {
    /// What every daemon has saved, and what this one has seen.
    Database,
    /// Only what this daemon has seen since it started.
    ThisDaemon,
}

/// A write that is made when it is due, but at most once in [`WRITE_INTERVAL`].
struct PacedWrite<'a> {
    is_due: &'a AtomicBool,
    last_attempt: Option<Instant>,
    is_failing: bool,
    warning: &'static str,
}

impl<'a> PacedWrite<'a> {
    fn new(is_due: &'a AtomicBool, warning: &'static str) -> Self {
        Self { is_due, last_attempt: None, is_failing: false, warning }
    }

    /// Says whether `write` was run and succeeded.
    async fn run_if_due(&mut self, write: impl Future<Output = Result<(), EditError>>) -> bool {
        let is_too_soon = self.last_attempt.is_some_and(|at| at.elapsed() < WRITE_INTERVAL);
        if is_too_soon || !self.is_due.swap(false, Ordering::AcqRel) {
            return false;
        }
        let outcome = write.await;
        if let Err(error) = &outcome {
            // A daemon that may not write waits for new work, so that it sends nothing when idle.
            self.is_due.fetch_or(!matches!(error, EditError::ReadOnly(_)), Ordering::AcqRel);
            if !self.is_failing {
                tracing::warn!(%error, "{}", self.warning);
            }
        }
        (self.last_attempt, self.is_failing) = (Some(Instant::now()), outcome.is_err());
        outcome.is_ok()
    }
}

const CANNOT_SAVE: &str = "tokens' uses cannot be saved, so other daemons do not list them";
const CANNOT_CLEAN_UP: &str = "the saved uses of revoked tokens cannot be removed";

impl Service {
    /// Runs for the daemon's life.
    pub async fn keep_token_uses(self: Arc<Self>) {
        let uses = &self.users.token_uses;
        let mut save = PacedWrite::new(&uses.save_is_due, CANNOT_SAVE);
        let mut cleanup = PacedWrite::new(&uses.cleanup_is_due, CANNOT_CLEAN_UP);
        let mut has_saved = false;
        self.policy.wait_until_loaded().await;
        loop {
            self.follow_tokens().await;
            if self.policy.keeps_token_uses() {
                if save.run_if_due(self.save_token_uses()).await && !has_saved {
                    has_saved = true;
                    // For tokens that ended while no daemon was running. Seldom does it find any,
                    // so it does not hold back the next clean-up.
                    let _ = self.policy.clean_up_token_uses().await;
                }
                cleanup.run_if_due(self.policy.clean_up_token_uses()).await;
            }
            sleep(CHECK_INTERVAL).await;
        }
    }

    /// At shutdown: writes what is waiting, without delay.
    pub async fn flush_token_uses(self: &Arc<Self>) {
        if !self.policy.keeps_token_uses() {
            return;
        }
        let flush = async {
            self.follow_tokens().await;
            self.save_token_uses().await?;
            if self.users.token_uses.cleanup_is_due.load(Ordering::Acquire) {
                let _ = self.policy.clean_up_token_uses().await;
            }
            Ok::<_, EditError>(())
        };
        match timeout(SHUTDOWN_LIMIT, flush).await {
            Ok(Ok(())) => {}
            Ok(Err(error)) => tracing::warn!(%error, "{CANNOT_SAVE}"),
            Err(_) => tracing::warn!(error = "the database does not answer", "{CANNOT_SAVE}"),
        }
    }

    async fn follow_tokens(self: &Arc<Self>) {
        if !self.users.token_uses.is_following(&self.policy.last().policy) {
            let service = self.clone();
            let follow =
                move || service.users.token_uses.follow(|| service.policy.last().policy.clone());
            let _ = spawn_blocking(follow).await;
        }
    }

    async fn save_token_uses(&self) -> Result<(), EditError> {
        let uses = &self.users.token_uses;
        for batch in uses.unsaved().chunks(TOKEN_USES_PER_CALL) {
            self.policy.save_token_uses(batch.to_vec()).await?;
            uses.mark_saved(batch);
        }
        Ok(())
    }

    /// One for each digest, in order.
    pub(super) async fn last_uses(&self, digests: &[TokenDigest]) -> Vec<LastUse> {
        let saved = timeout(READ_LIMIT, self.saved_uses(digests)).await.ok().flatten();
        let source = match saved {
            Some(_) => LastUseSource::Database,
            None => LastUseSource::ThisDaemon,
        };
        let saved = saved.unwrap_or_default();
        let time = |digest| self.users.token_uses.last_use(digest).max(saved.get(digest).copied());
        digests.iter().map(|digest| LastUse { time: time(digest), source }).collect()
    }

    /// `None` if the store keeps none, or cannot be read.
    async fn saved_uses(&self, digests: &[TokenDigest]) -> Option<HashMap<TokenDigest, u64>> {
        if !self.policy.keeps_token_uses() {
            return None;
        }
        let mut saved = HashMap::new();
        for batch in digests.chunks(TOKEN_USES_PER_CALL) {
            let uses = self.policy.read_token_uses(batch.to_vec()).await.ok()?;
            saved.extend(uses.into_iter().map(|used| (used.digest, used.time)));
        }
        Some(saved)
    }
}

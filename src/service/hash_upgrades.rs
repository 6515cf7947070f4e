//! Replaces a weak password hash in the background, once a login has shown the password.
//!
//! The replacement is an ordinary password change, so the user's tokens follow it. Its
//! precondition is the hash that the login matched, so it never undoes another change.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use serde_json::json;
use tokio::{sync::watch, time::Instant};

use super::{Error, edits};
use crate::{
    credential::is_weak,
    identity::StoredPasswords,
    policy::{
        Accounts, Edit, EditPreconditions, Name, Refusal, Requester, Token, User, password_mark,
    },
    store::{Applied, LivePolicy},
    telemetry::{AuditLog, METRICS},
};

/// A store that could not take one replacement, as when it is read-only, gets none for this long.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(10 * 60);
const DAY: Duration = Duration::from_secs(24 * 60 * 60);

pub struct HashUpgrades {
    policy: Arc<LivePolicy>,
    passwords: StoredPasswords,
    audit: Arc<AuditLog>,
    /// For a store that takes only so many writes, which admins' edits need more.
    daily_limit: Option<usize>,
    state: Mutex<State>,
    /// One at a time, so that many first logins hold up neither an admin's edit nor a poll.
    turn: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct State {
    /// Each user's latest attempt, unless it failed.
    attempts: HashMap<Name, Attempt>,
    paused_until: Option<Instant>,
    /// When each replacement of the last day was written. Kept only under a daily limit.
    written: Vec<Instant>,
}

struct Attempt {
    weak_hash: Arc<str>,
    /// A strong hash of the same password, once the store holds it. Closed when the attempt ends.
    replacement: watch::Receiver<Option<Arc<str>>>,
}

impl HashUpgrades {
    /// Each write makes a version of the secret, and AWS keeps about 100 for at least a day.
    pub const DAILY_LIMIT_ON_A_SECRET: usize = 10;

    pub fn new(
        policy: Arc<LivePolicy>,
        passwords: StoredPasswords,
        audit: Arc<AuditLog>,
        daily_limit: Option<usize>,
    ) -> Self {
        let (state, turn) = Default::default();
        Self { policy, passwords, audit, daily_limit, state, turn }
    }

    /// Returns at once. `password` must have matched the weak hash of `user`.
    pub(super) fn start(self: &Arc<Self>, name: &Name, user: &User, password: &str) {
        if password.is_empty() || self.policy.require_editable().is_err() {
            return;
        }
        let mut state = self.state();
        let is_under_way = |attempt: &Attempt| {
            attempt.weak_hash == user.password && attempt.replacement.borrow().is_none()
        };
        if state.attempts.get(name).is_some_and(is_under_way) || state.is_paused() {
            return;
        }
        let (sender, replacement) = watch::channel(None);
        let attempt = Attempt { weak_hash: user.password.clone(), replacement };
        state.attempts.insert(name.clone(), attempt);
        drop(state);
        let (upgrades, name, user) = (self.clone(), name.clone(), user.clone());
        let password = password.to_owned();
        tokio::spawn(async move {
            match upgrades.replace(&name, user, &password).await {
                Some(hash) => drop(sender.send_replace(Some(hash))),
                None => drop(upgrades.state().attempts.remove(&name)),
            }
        });
    }

    /// The strong hash that the store now holds for this password, whoever wrote it.
    async fn replace(&self, name: &Name, user: User, password: &str) -> Option<Arc<str>> {
        let turn = self.turn.lock().await;
        let unchanged = self.policy.last().policy.user(name) == Some(&user);
        if unchanged && !self.state().is_paused() {
            match self.write(name, user, password).await {
                Ok(hash) => return Some(hash),
                // The refusal has brought this daemon up to date.
                Err(Error::Refused(Refusal::Outdated)) => {}
                Err(error) => {
                    tracing::info!(user = &**name, %error, "a weak password hash stays for now");
                    self.state().paused_until = Some(Instant::now() + PAUSE_AFTER_FAILURE);
                }
            }
        }
        drop(turn);
        let policy = self.policy.last().policy.clone();
        let hash = policy.user(name).map(|user| &user.password).filter(|hash| !is_weak(hash))?;
        let is_same_password = self.passwords.verify(&policy, name, password, Some(hash)).await;
        is_same_password.ok()?.then(|| hash.clone())
    }

    async fn write(&self, name: &Name, user: User, password: &str) -> Result<Arc<str>, Error> {
        let hash: Arc<str> = self.passwords.hash(password).await??.into();
        let edit = Edit::SetPassword { name: name.clone(), password: hash.clone() };
        let mut preconditions = EditPreconditions::from(Accounts::Stored);
        preconditions.unchanged_users.push((name.clone(), user));
        let (audit, details) = (self.audit.clone(), json!({"user": **name}));
        let committed = move |_: &Edit, _: &Applied| {
            METRICS.edits.inc();
            edits::record(&audit, &Requester::Anonymous, "upgrade_password_hash", details, true);
        };
        self.policy.edit(edit, preconditions, committed).await?;
        if let Some(limit) = self.daily_limit {
            self.state().count_write(limit);
        }
        Ok(hash)
    }

    /// Restates an edit that was planned before its users' hashes were replaced, and says whether
    /// any was. Otherwise a user's first request could be refused because of their own login.
    pub(super) async fn follow(
        &self,
        edit: &mut Edit,
        preconditions: &mut EditPreconditions,
    ) -> bool {
        let mut followed = false;
        for (name, user) in &mut preconditions.unchanged_users {
            let Some(hash) = self.replacement_of(name, &user.password).await else { continue };
            if let Edit::CreateToken(token) = edit
                && token.owner == **name
                && token.owner_mark == password_mark(&user.password)
            {
                *token = Token { owner_mark: password_mark(&hash), ..Token::clone(token) }.into();
            }
            if let Edit::AddPublisher(publisher) = edit
                && publisher.owner == **name
                && publisher.owner_mark == password_mark(&user.password)
            {
                Arc::make_mut(publisher).owner_mark = password_mark(&hash);
            }
            if let Edit::RotateToken(rotation) = edit
                && rotation.owner == **name
                && rotation.owner_mark == password_mark(&user.password)
            {
                rotation.owner_mark = password_mark(&hash);
            }
            user.password = hash;
            followed = true;
        }
        followed
    }

    /// Waits for an attempt that is under way.
    async fn replacement_of(&self, name: &str, weak_hash: &str) -> Option<Arc<str>> {
        let mut replacement = {
            let state = self.state();
            let attempt = state.attempts.get(name).filter(|it| *it.weak_hash == *weak_hash)?;
            attempt.replacement.clone()
        };
        replacement.wait_for(Option::is_some).await.ok()?.clone()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn is_paused(&self) -> bool {
        self.paused_until.is_some_and(|until| Instant::now() < until)
    }

    fn count_write(&mut self, daily_limit: usize) {
        self.written.retain(|at| at.elapsed() < DAY);
        self.written.push(Instant::now());
        if self.written.len() >= daily_limit {
            self.paused_until = self.written.first().map(|oldest| *oldest + DAY);
        }
    }
}

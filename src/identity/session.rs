//! Browser sessions. The browser keeps each one, sealed, so any replica with the key serves it.

use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};

use crate::{
    cache::{Cache, bounded},
    clock::now_ms,
    config::web::SessionLimits,
    credential::SealingKey,
};

const ENDED_SESSIONS: u64 = 100_000;
const LABEL: &str = "session";

/// There is no `Debug`, so that a password cannot reach a log.
#[derive(Clone, Serialize, Deserialize)]
pub struct Session {
    /// Random. Forms repeat it, which a page on another site cannot.
    pub id: String,
    pub username: String,
    pub proof: Proof,
    /// Milliseconds since the Unix epoch.
    pub started_ms: u64,
    last_seen_ms: u64,
}

/// What ties a session to the password that began it.
#[derive(Clone, Serialize, Deserialize)]
pub enum Proof {
    /// The mark of a stored user's hash.
    Mark(String),
    /// A directory shows a new password in no other way than by refusing the old one.
    Password(String),
}

pub struct Sessions {
    pub key: SealingKey,
    limits: SessionLimits,
    /// Logged out or refused on this daemon, so that a copy of the cookie is refused here too.
    ended: Cache<String, ()>,
}

impl Sessions {
    /// Without a signing key, sessions work on this daemon only, until it stops.
    pub fn new(signing_key: Option<&SecretString>, limits: SessionLimits) -> Self {
        let random: [u8; 32] = rand::random();
        let secret = signing_key.map_or(&random[..], |key| key.expose_secret().as_bytes());
        let key = SealingKey::derive("pkgauth web sessions", secret);
        Self { key, limits, ended: bounded(ENDED_SESSIONS) }
    }

    pub fn begin(&self, username: &str, proof: Proof) -> Session {
        let id = format!("{:032x}", rand::random::<u128>());
        Session {
            id,
            username: username.to_owned(),
            proof,
            started_ms: now_ms(),
            last_seen_ms: now_ms(),
        }
    }

    /// Also starts the idle limit again.
    pub fn seal(&self, session: &Session) -> String {
        self.key.seal(LABEL, &Session { last_seen_ms: now_ms(), ..session.clone() })
    }

    /// `None` if it is forged, has run out, or has ended.
    pub fn open(&self, sealed: &str) -> Option<Session> {
        let session: Session = self.key.open(LABEL, sealed)?;
        let age = |since: u64| Duration::from_millis(now_ms().saturating_sub(since));
        (age(session.last_seen_ms) <= self.limits.idle
            && age(session.started_ms) <= self.limits.lifetime
            && !self.ended.contains_key(&session.id))
        .then_some(session)
    }

    pub fn end(&self, session: &Session) {
        self.ended.insert(session.id.clone(), ());
    }
}

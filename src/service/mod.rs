//! The use cases, free of any transport.
//!
//! [`Service::session`] authenticates a requester. The [`Session`] decides, and is the only way to
//! an [`Admin`] or to a user's own [`Owner`] handle.

mod access;
mod account;
mod admin;
mod authenticate;
mod dump_file;
mod dump_remarks;
mod edits;
mod effects;
mod error;
mod error_kind;
mod listing;
mod page;
mod removed;
mod rules;
mod token_status;
mod tokens;
pub mod transfer;
mod what_if;

use std::{
    sync::Arc,
    time::{SystemTime, UNIX_EPOCH},
};

pub use access::{Session, Verdict};
pub use account::{Owner, Registration};
pub use admin::{Admin, Outcome, UserView};
pub use error::Error;
pub use error_kind::ErrorKind;
pub use page::{Page, PageRequest};
pub use token_status::TokenStatus;
pub use tokens::TokenRequest;

use crate::{
    backend::{Directory, LivePolicy, RuleDirectory},
    cache::Logins,
    credential::{HashPool, Hasher, SignupKey},
    telemetry::AuditLog,
};

pub struct Service {
    /// The short form of `pypi.auth`.
    pub backend: &'static str,
    pub policy: Arc<LivePolicy>,
    /// Takes the place of the policy's users, for the names it owns.
    pub directory: Option<Arc<dyn Directory>>,
    /// Takes the place of the policy's rules.
    pub rule_directory: Option<Arc<dyn RuleDirectory>>,
    pub logins: Arc<Logins>,
    pub hash_pool: HashPool,
    pub hasher: Hasher,
    pub signup_key: Option<SignupKey>,
    pub audit: Arc<AuditLog>,
}

impl Service {
    fn directory_of(&self, username: &str) -> Option<&dyn Directory> {
        self.directory.as_deref().filter(|directory| directory.owns(username))
    }
}

/// Seconds since the Unix epoch.
pub fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}

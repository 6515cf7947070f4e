//! What an edit needs to know, and what must still hold when it is committed.

use super::Refusal;
use crate::policy::{Name, Policy, TokenDigest, User};

/// Where the users and groups that an edit names are defined.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Accounts {
    Stored,
    /// In a directory too, so a grant may name a user or group that the policy lacks.
    AlsoInDirectory,
}

/// What an edit needs to know besides the policy.
#[derive(Debug, Clone, Copy)]
pub struct EditContext {
    pub accounts: Accounts,
    /// `None` without `auth.signing_key`.
    pub invitations: Option<InvitationClock>,
}

/// Unix times.
#[derive(Debug, Clone, Copy)]
pub struct InvitationClock {
    pub now: u64,
    /// An invitation that was issued earlier has expired, and needs no record.
    pub expired_before: u64,
}

impl From<Accounts> for EditContext {
    fn from(accounts: Accounts) -> Self {
        Self { accounts, invitations: None }
    }
}

/// A daemon authorizes an edit by its own copy of the policy, which may be stale. The records
/// that it relied on are checked again in the store's transaction, or an admin who has just been
/// demoted on another replica could promote themselves here.
#[derive(Debug, Clone)]
pub struct EditPreconditions {
    pub context: EditContext,
    pub unchanged_users: Vec<(Name, User)>,
    pub live_token: Option<TokenDigest>,
}

impl From<Accounts> for EditPreconditions {
    fn from(accounts: Accounts) -> Self {
        Self { context: accounts.into(), unchanged_users: Vec::new(), live_token: None }
    }
}

impl EditPreconditions {
    pub fn check(&self, policy: &Policy) -> Result<(), Refusal> {
        let hold = self.unchanged_users.iter().all(|(name, user)| policy.user(name) == Some(user))
            && self.live_token.is_none_or(|digest| policy.token(&digest).is_some());
        if hold { Ok(()) } else { Err(Refusal::Outdated) }
    }
}

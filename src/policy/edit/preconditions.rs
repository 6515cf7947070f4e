//! What an edit needs to know, and what must still hold when it is committed.

use std::sync::Arc;

use super::{Edit, Refusal};
use crate::policy::{Identity, Name, Policy, TokenDigest, User};

/// Where the users and groups that an edit names are defined.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Accounts {
    Stored,
    /// In a directory too, so a grant may name a user or group that the policy lacks.
    AlsoInDirectory,
}

/// What an edit needs to know besides the policy.
#[derive(Clone)]
pub struct EditContext {
    pub accounts: Accounts,
    /// `None` without `auth.signing_key`.
    pub invitations: Option<InvitationClock>,
    /// Whether a username is a directory's, so that a stored user of that name cannot log in.
    pub is_in_directory: Arc<dyn Fn(&str) -> bool + Send + Sync>,
    pub is_usable_hash: fn(&str) -> bool,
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
        Self {
            accounts,
            invitations: None,
            is_in_directory: Arc::new(move |_| accounts == Accounts::AlsoInDirectory),
            is_usable_hash: |hash| !hash.is_empty() && !hash.starts_with(User::NO_PASSWORD),
        }
    }
}

/// A daemon authorizes an edit by its own copy of the policy, which may be stale. The records
/// that it relied on are checked again in the store's transaction, or an admin who has just been
/// demoted on another replica could promote themselves here.
#[derive(Clone)]
pub struct EditPreconditions {
    pub context: EditContext,
    pub author: Option<Author>,
    pub unchanged_users: Vec<(Name, User)>,
    pub live_token: Option<TokenDigest>,
}

/// Who asks for an edit.
#[derive(Debug, Clone)]
pub struct Author {
    /// With only the groups that a directory gives them. The store's are read again.
    pub identity: Identity,
    pub may_administer: bool,
}

impl<T: Into<EditContext>> From<T> for EditPreconditions {
    fn from(context: T) -> Self {
        Self {
            context: context.into(),
            author: None,
            unchanged_users: Vec::new(),
            live_token: None,
        }
    }
}

impl EditPreconditions {
    pub fn check(&self, policy: &Policy, edit: &Edit) -> Result<(), Refusal> {
        let hold = self.unchanged_users.iter().all(|(name, user)| policy.user(name) == Some(user))
            && self.live_token.is_none_or(|digest| policy.token(&digest).is_some())
            && self.author.as_ref().is_none_or(|author| author.still_may(policy, edit));
        if hold { Ok(()) } else { Err(Refusal::Outdated) }
    }
}

impl Author {
    fn still_may(&self, policy: &Policy, edit: &Edit) -> bool {
        let name = &self.identity.name;
        let needs_an_owner = matches!(
            edit,
            Edit::Grant { .. }
                | Edit::Revoke { .. }
                | Edit::AddOwner { .. }
                | Edit::RemoveOwner { .. }
        );
        let is_owner = || {
            let identity = self.identity.clone().joining(policy.groups_of(name));
            policy.permits_owner(&identity, edit).is_ok()
        };
        !policy.is_disabled(name) && (self.may_administer || !needs_an_owner || is_owner())
    }
}

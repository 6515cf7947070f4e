//! Whether an API token still works, and if not, why.

use super::Account;
use crate::policy::Token;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TokenStatus {
    Active,
    Expired,
    /// The owner is removed, disabled or waiting for approval.
    OwnerGone,
    /// The name is another user's now, or the owner's password was changed outside pkgauth.
    OwnerChanged,
}

impl TokenStatus {
    /// For a token that has not expired, given the account that has its owner's name now.
    pub fn by_owner(token: &Token, owner: Option<&Account>) -> Self {
        Self::by_mark(&token.owner_mark, owner)
    }

    /// The same, for anything else that is tied to its owner's mark.
    pub fn by_mark(mark: &str, owner: Option<&Account>) -> Self {
        match owner {
            None => Self::OwnerGone,
            Some(owner) if *owner.mark != *mark => Self::OwnerChanged,
            Some(_) => Self::Active,
        }
    }
}

//! Whether an API token still works, and if not, why.

use std::{collections::HashMap, sync::Arc};

use super::{Page, Service, now};
use crate::{
    backend::Account,
    policy::{Policy, Token},
};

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
    pub(super) fn by_owner(token: &Token, owner: Option<&Account>) -> Self {
        match owner {
            None => Self::OwnerGone,
            Some(owner) if *owner.mark != token.owner_mark => Self::OwnerChanged,
            Some(_) => Self::Active,
        }
    }
}

impl Service {
    /// A status is `None` if the directory could not be asked. That is no error, because tokens
    /// must be found and revoked during an outage too.
    pub(super) async fn with_statuses(
        &self,
        policy: &Policy,
        tokens: Page<&Arc<Token>>,
    ) -> Page<(Arc<Token>, Option<TokenStatus>)> {
        let now = now();
        let mut owners = HashMap::new();
        let mut directory_failed = false;
        for token in tokens.items.iter().filter(|token| !token.has_expired(now)) {
            let name = &token.owner;
            if owners.contains_key(name) || (directory_failed && self.directory_of(name).is_some())
            {
                continue;
            }
            match self.find(policy, name).await {
                Ok(account) => drop(owners.insert(name.clone(), account)),
                Err(_) => directory_failed = true,
            }
        }
        tokens.map(|token| {
            let by_owner = |owner: &Option<Account>| TokenStatus::by_owner(token, owner.as_ref());
            let status = match token.has_expired(now) {
                true => Some(TokenStatus::Expired),
                false => owners.get(&token.owner).map(by_owner),
            };
            (token.clone(), status)
        })
    }
}

//! The status of each token in a listing.

use std::{collections::HashMap, sync::Arc};

use super::{Page, Service, now};
use crate::{
    identity::{Account, TokenStatus},
    policy::{Policy, Token},
};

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
            if owners.contains_key(name) || (directory_failed && self.users.is_in_directory(name)) {
                continue;
            }
            match self.users.find(policy, name).await {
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

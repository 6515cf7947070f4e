//! Edits to API tokens.

use std::sync::Arc;

use super::{Draft, Refusal};
use crate::{
    limits::TOKENS_PER_USER,
    policy::{Subject, Token, TokenDigest, check_new_name},
};

/// A new secret for a token. The scope is the stored token's, which a replica may not have seen yet.
#[derive(Debug, Clone)]
pub struct TokenRotation {
    pub owner: String,
    pub owner_mark: String,
    pub name: String,
    pub digest: TokenDigest,
    pub rotated_by: String,
    /// Whether a new token could have the admin scope. Rotation must not be a way around that.
    pub allows_admin_scope: bool,
    /// Seconds since the Unix epoch, as are the next two.
    pub now: u64,
    /// With `None`, the new secret lasts as long as the old one was made to.
    pub expires: Option<u64>,
    pub latest_expiry: Option<u64>,
}

impl TokenRotation {
    /// The expiry before `latest_expiry` is applied.
    pub fn wanted_expiry(&self, old: &Token) -> Option<u64> {
        let as_long_again = |expires: u64| {
            let lifetime = expires.saturating_sub(old.created).max(1);
            self.now.saturating_add(lifetime).min(Token::LATEST_EXPIRY)
        };
        self.expires.or(old.expires.map(as_long_again))
    }

    /// A token of an earlier user of the same name has ended, and must not come back.
    fn replaces(&self, token: &Token) -> bool {
        token.owner == self.owner && token.owner_mark == self.owner_mark && token.name == self.name
    }
}

impl Draft {
    pub(super) fn create_token(&mut self, token: &Arc<Token>) -> Result<(), Refusal> {
        check_new_name(&token.name).map_err(Refusal::invalid("token"))?;
        self.require(&Subject::User(token.owner.as_str().into()))?;
        if self.policy.token(&token.digest).is_some() {
            return Ok(());
        }
        self.remove_tokens(|old| {
            old.owner == token.owner
                && (old.owner_mark != token.owner_mark || old.has_expired(token.created))
        });
        let owned = || self.policy.tokens().filter(|old| old.owner == token.owner);
        if owned().any(|old| old.name == token.name) {
            return Err(Refusal::TokenExists(token.name.clone()));
        }
        if owned().count() >= TOKENS_PER_USER {
            return Err(Refusal::TooMany { what: "tokens for one user", limit: TOKENS_PER_USER });
        }
        self.policy.records.tokens.insert(token.digest, token.clone());
        Ok(())
    }

    pub(super) fn rotate_token(&mut self, rotation: &TokenRotation) -> Result<(), Refusal> {
        let old = self.policy.tokens().find(|token| rotation.replaces(token)).cloned();
        let old = old.ok_or_else(|| Refusal::NoSuchToken(rotation.name.clone()))?;
        if old.scope.admin && !rotation.allows_admin_scope {
            return Err(Refusal::AdminScope(rotation.name.clone()));
        }
        let new = Token {
            digest: rotation.digest,
            created: rotation.now,
            expires: rotation.wanted_expiry(&old).into_iter().chain(rotation.latest_expiry).min(),
            created_by: Some(rotation.rotated_by.clone()),
            ..Token::clone(&old)
        };
        // A config file or a dump can give two tokens one name, and neither secret may stay.
        self.remove_tokens(|token| rotation.replaces(token));
        self.policy.records.tokens.insert(new.digest, new);
        Ok(())
    }

    pub(super) fn remove_tokens(&mut self, gone: impl Fn(&Token) -> bool) {
        self.policy.records.tokens.remove_where(|_, token| gone(token));
    }
}

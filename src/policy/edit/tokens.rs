//! Edits to API tokens.

use std::sync::Arc;

use super::{Draft, Refusal};
use crate::{
    limits::TOKENS_PER_USER,
    policy::{Subject, Token, check_new_name},
};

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

    pub(super) fn remove_tokens(&mut self, gone: impl Fn(&Token) -> bool) {
        self.policy.records.tokens.remove_where(|_, token| gone(token));
    }
}

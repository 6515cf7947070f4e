//! The exchanged JWTs and burned tokens, which a store may keep beside its policy for every daemon.

use async_trait::async_trait;

use super::EditError;
use crate::policy::TokenDigest;

/// No call changes the policy. Times are seconds since the Unix epoch.
#[async_trait]
pub trait ExchangeStore: Send {
    /// True for exactly one of all the calls with this id, on any daemon.
    async fn spend(&mut self, jwt: TokenDigest, keep_until: u64) -> Result<bool, EditError>;

    async fn burn(&mut self, token: TokenDigest, keep_until: u64) -> Result<(), EditError>;

    /// Each with the time until which it is kept.
    async fn burned(&mut self, now: u64) -> Result<Vec<(TokenDigest, u64)>, EditError>;

    async fn forget_expired(&mut self, now: u64) -> Result<(), EditError>;
}

//! The times at which tokens were last used, which a store may keep beside its policy.

use async_trait::async_trait;

use super::EditError;
use crate::policy::TokenDigest;

/// The most tokens in one call to a [`TokenUseStore`], so that the policy's loads get their turn.
pub const TOKEN_USES_PER_CALL: usize = 500;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TokenUse {
    pub digest: TokenDigest,
    /// Seconds since the Unix epoch.
    pub time: u64,
}

/// No call changes the policy. [`EditError::ReadOnly`] means that trying again will not help.
#[async_trait]
pub trait TokenUseStore: Send {
    /// Leaves out tokens that have no saved use.
    async fn read(&mut self, digests: &[TokenDigest]) -> Result<Vec<TokenUse>, EditError>;

    /// Never replaces a later time.
    async fn save(&mut self, uses: &[TokenUse]) -> Result<(), EditError>;

    /// Removes the uses of tokens that are no longer stored.
    async fn clean_up(&mut self) -> Result<(), EditError>;
}

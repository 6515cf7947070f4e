//! Credentials that give only a part of what their owner may do.

use std::fmt::Debug;

use serde::{Deserialize, Serialize};

use super::{Patterns, TokenDigest};

/// What a credential may do, of all that its owner may.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scope {
    /// If empty, every package.
    pub packages: Patterns,
    pub write: bool,
    /// Keeps the owner's admin status.
    pub admin: bool,
}

impl Scope {
    /// Whether the credential can do all that its owner can. A narrower one must not administer,
    /// or it could make itself a wider token.
    pub fn is_full(&self) -> bool {
        self.admin && self.write && self.packages.is_empty()
    }
}

/// A token of any kind, stored or not.
pub trait ScopedCredential: Debug + Send + Sync {
    /// For explanations and the audit log.
    fn name(&self) -> &str;

    fn scope(&self) -> &Scope;

    /// Seconds since the Unix epoch.
    fn expires(&self) -> Option<u64>;

    /// The stored token that must still exist when an edit by this credential is committed.
    fn stored_digest(&self) -> Option<TokenDigest>;
}

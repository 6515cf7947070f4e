//! A publisher: an API token with no secret, which a job proves with a JWT.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{ClaimRules, Policy, Record, Scope, ScopedCredential, TokenDigest};

/// The serialised form is stored in databases, secrets and dumps: it must stay readable.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Publisher {
    pub owner: String,
    /// As [`Token::owner_mark`](super::Token::owner_mark).
    pub owner_mark: String,
    pub name: String,
    /// The `NAME` of `pkgauth.oidc.issuer.NAME.url`.
    pub issuer: String,
    pub claims: ClaimRules,
    /// Its `admin` has no effect.
    pub scope: Scope,
    /// Milliseconds since the Unix epoch, to tell it from a publisher that it has just replaced.
    pub created_ms: u64,
    /// Seconds since the Unix epoch.
    pub expires: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub created_by: Option<String>,
}

impl Record for Publisher {
    type Key = TokenDigest;
    const KIND: &'static str = "publisher";

    fn belongs_under(&self, key: &TokenDigest) -> bool {
        self.key() == *key
    }
}

impl ScopedCredential for Publisher {
    fn name(&self) -> &str {
        &self.name
    }

    fn scope(&self) -> &Scope {
        &self.scope
    }

    fn expires(&self) -> Option<u64> {
        self.expires
    }

    fn stored_digest(&self) -> Option<TokenDigest> {
        None
    }
}

impl Publisher {
    /// One for each owner and name, whatever characters they hold.
    pub fn key(&self) -> TokenDigest {
        Sha256::digest(format!("{}:{}{}", self.owner.len(), self.owner, self.name)).into()
    }

    pub fn has_expired(&self, now: u64) -> bool {
        self.expires.is_some_and(|expires| now >= expires)
    }
}

impl Policy {
    /// In no particular order.
    pub fn publishers(&self) -> impl Iterator<Item = &Arc<Publisher>> {
        self.records.publishers.iter().map(|(_, publisher)| publisher)
    }

    /// This policy's publisher of the same owner and name.
    pub fn publisher_like(&self, other: &Publisher) -> Option<&Arc<Publisher>> {
        self.records.publishers.get(&other.key())
    }
}

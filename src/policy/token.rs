//! What is stored of an API token.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Record, Scope, ScopedCredential};

/// The SHA-256 of a token's secret.
pub type TokenDigest = [u8; 32];

/// The serialised form is stored in databases, secrets and dumps: it must stay readable.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Token {
    #[serde(with = "hex::serde", rename = "sha256")]
    pub digest: TokenDigest,
    pub owner: String,
    /// Tells the owner from a later user of the same name: [`password_mark`] for a stored user,
    /// the entry's unique id for a directory user.
    pub owner_mark: String,
    pub name: String,
    pub scope: Scope,
    /// Seconds since the Unix epoch.
    pub created: u64,
    pub expires: Option<u64>,
    /// The user who made it. `None` if it was made with no daemon, or by the first release.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub created_by: Option<String>,
}

impl Record for Token {
    type Key = TokenDigest;
    const KIND: &'static str = "token";

    fn belongs_under(&self, digest: &TokenDigest) -> bool {
        self.digest == *digest
    }
}

impl ScopedCredential for Token {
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
        Some(self.digest)
    }
}

impl Token {
    /// The end of the year 9999, the last time that protobuf and RFC 3339 can express.
    pub const LATEST_EXPIRY: u64 = 253_402_300_799;

    pub fn has_expired(&self, now: u64) -> bool {
        self.expires.is_some_and(|expires| now >= expires)
    }
}

/// Identifies a stored user by their salted password hash.
///
/// PyPICloud, or someone with an SQL prompt, can delete a user and create the name again without
/// touching pkgauth's tokens. The new user's hash has a new salt, so the old tokens stay dead.
pub fn password_mark(password_hash: &str) -> String {
    hex::encode(&Sha256::digest(password_hash)[..16])
}

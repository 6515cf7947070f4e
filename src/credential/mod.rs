//! Password hashes, sign-up tokens, API tokens, JWTs and minted tokens.

pub mod api_token;
mod header;
pub mod jwt;
pub mod minted;
mod password;
mod pool;
mod scheme;
mod seal;
mod signup;
mod stored_hash;
mod weak_hash;

pub use header::Credentials;
pub use password::{Hasher, UnusablePasswordError};
pub use pool::{HashPool, OverloadedError};
pub use scheme::Scheme;
pub use seal::SealingKey;
pub use signup::{SignupKey, SignupTokenError};
pub use stored_hash::{StoredHash, verify};
pub use weak_hash::is_weak;

#[cfg(test)]
mod tests;

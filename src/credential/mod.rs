//! Password hashes, sign-up tokens and API tokens.

pub mod api_token;
mod header;
mod password;
mod pool;
mod scheme;
mod signup;

pub use header::Credentials;
pub use password::{Hasher, StoredHash, UnusablePasswordError, verify};
pub use pool::{HashPool, OverloadedError};
pub use scheme::Scheme;
pub use signup::{BadSignupToken, SignupKey};

#[cfg(test)]
mod tests;

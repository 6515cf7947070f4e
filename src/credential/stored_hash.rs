//! Checks a password against a stored hash of any scheme.

use super::{
    password::{PasslibHash, UnreadableHashError},
    weak_hash::{WeakHash, is_weak},
};

/// A well-formed hash of bounded cost.
pub enum StoredHash {
    Passlib(PasslibHash),
    Weak(WeakHash),
}

impl StoredHash {
    pub fn parse(text: &str) -> Result<Self, UnreadableHashError> {
        match is_weak(text) {
            true => WeakHash::parse(text).map(Self::Weak).ok_or(UnreadableHashError::Malformed),
            false => PasslibHash::parse(text).map(Self::Passlib),
        }
    }
}

/// An unreadable hash matches no password.
pub fn verify(password: &str, hash: &str) -> bool {
    // HMAC pads its key with NULs and bcrypt stops at one, so they would make passwords collide.
    !password.contains('\0')
        && StoredHash::parse(hash).is_ok_and(|stored| match stored {
            StoredHash::Passlib(hash) => hash.matches(password),
            StoredHash::Weak(hash) => hash.matches(password),
        })
}

//! The secret of an API token.

use sha2::{Digest, Sha256};

use crate::policy::TokenDigest;

/// Lets secret scanners recognise a token: `pkgauth_[0-9a-f]{64}`.
pub const PREFIX: &str = "pkgauth_";
const SECRET_BYTES: usize = 32;

pub fn generate() -> (String, TokenDigest) {
    let secret = format!("{PREFIX}{}", hex::encode(rand::random::<[u8; SECRET_BYTES]>()));
    let digest = Sha256::digest(&secret).into();
    (secret, digest)
}

/// `None` if the text is not shaped like a token. A fast hash will do, as nobody can guess 256
/// random bits.
pub fn digest(secret: &str) -> Option<TokenDigest> {
    let shaped = secret.strip_prefix(PREFIX)?.len() == 2 * SECRET_BYTES;
    shaped.then(|| Sha256::digest(secret).into())
}

//! Apache's `$apr1$` and `{SHA}` hashes, which are verified but never written.

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use base64::{Engine, engine::general_purpose::STANDARD};
use md5::{Digest, Md5};
use subtle::ConstantTimeEq;

use super::password::CRYPT_ALPHABET;

const APR1_PREFIX: &str = "$apr1$";
const APR1_SALT_BYTES: usize = 8;
const APR1_ROUNDS: usize = 1_000;
/// The order in which a digest's bytes are encoded, the least significant first.
const APR1_BYTE_ORDER: [usize; 16] = [12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11];
const SHA1_PREFIX: &str = "{SHA}";

/// Whether a hash is in one of these schemes, well formed or not.
pub fn is_weak(hash: &str) -> bool {
    hash.starts_with(APR1_PREFIX) || hash.starts_with(SHA1_PREFIX)
}

pub enum WeakHash {
    /// The digest is kept as text.
    Apr1 {
        salt: Vec<u8>,
        digest: [u8; 22],
    },
    Sha1([u8; 20]),
}

impl WeakHash {
    pub(super) fn parse(text: &str) -> Option<Self> {
        if let Some(encoded) = text.strip_prefix(SHA1_PREFIX) {
            return STANDARD.decode(encoded).ok()?.try_into().ok().map(Self::Sha1);
        }
        let (salt, digest) = text.strip_prefix(APR1_PREFIX)?.split_once('$')?;
        let digest: [u8; 22] = digest.as_bytes().try_into().ok()?;
        let well_formed = salt.len() <= APR1_SALT_BYTES
            && digest.iter().all(|byte| CRYPT_ALPHABET.contains(byte));
        well_formed.then(|| Self::Apr1 { salt: salt.into(), digest })
    }

    pub(super) fn matches(&self, password: &str) -> bool {
        let password = password.as_bytes();
        match self {
            Self::Apr1 { salt, digest } => {
                apr1_text(apr1(password, salt)).as_slice().ct_eq(digest.as_slice()).into()
            }
            Self::Sha1(expected) => {
                let computed = digest(&SHA1_FOR_LEGACY_USE_ONLY, password);
                computed.as_ref().ct_eq(expected.as_slice()).into()
            }
        }
    }
}

/// MD5-crypt with Apache's prefix. The crates for it are unmaintained, or bring their own MD5.
fn apr1(password: &[u8], salt: &[u8]) -> [u8; 16] {
    let alternate = md5(&[password, salt, password]);
    let mut input = [password, APR1_PREFIX.as_bytes(), salt].concat();
    input.extend(alternate.iter().cycle().take(password.len()));
    let mut length = password.len();
    while length > 0 {
        input.push(if length & 1 == 1 { 0 } else { password[0] });
        length >>= 1;
    }
    (0..APR1_ROUNDS).fold(md5(&[&input]), |previous, round| {
        let previous = previous.as_slice();
        let (first, last) =
            if round & 1 == 1 { (password, previous) } else { (previous, password) };
        let salt = if round.is_multiple_of(3) { &[] } else { salt };
        let password = if round.is_multiple_of(7) { &[] } else { password };
        md5(&[first, salt, password, last])
    })
}

fn md5(parts: &[&[u8]]) -> [u8; 16] {
    parts.iter().fold(Md5::new(), |hasher, part| hasher.chain_update(part)).finalize().into()
}

fn apr1_text(digest: [u8; 16]) -> [u8; 22] {
    let bits = u128::from_le_bytes(APR1_BYTE_ORDER.map(|index| digest[index]));
    std::array::from_fn(|n| CRYPT_ALPHABET[(bits >> (6 * n)) as usize % 64])
}

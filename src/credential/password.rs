//! Reads, verifies and writes password hashes in passlib's formats.

use std::num::NonZeroU32;

use argon2::{Algorithm, Argon2, Version};
use aws_lc_rs::pbkdf2;
use base64::{
    Engine,
    alphabet::{self, Alphabet},
    engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig},
};
use subtle::ConstantTimeEq;

use super::Scheme;
use crate::limits::PASSWORD_BYTES;

pub(super) const CRYPT_ALPHABET: &[u8; 64] =
    b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const CRYPT_IMPLICIT_ROUNDS: u32 = 5_000;
const SALT_BYTES: usize = 16;
const ARGON2_MAX_KIB: u32 = 512 * 1024;
/// What passlib writes.
const ARGON2_DEFAULT: Argon2Shape =
    Argon2Shape { algorithm: Algorithm::Argon2id, version: Version::V0x13, kib: 65_536, lanes: 4 };

const BASE64: GeneralPurpose = unpadded(&alphabet::STANDARD);
const BCRYPT64: GeneralPurpose = unpadded(&alphabet::BCRYPT);

/// Old bcrypt libraries left stray bits at the end of a salt, and passlib forgives them.
const fn unpadded(alphabet: &Alphabet) -> GeneralPurpose {
    let config = GeneralPurposeConfig::new()
        .with_encode_padding(false)
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent);
    GeneralPurpose::new(alphabet, config)
}

/// Completes the sentence "the hash …", and never quotes it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum UnreadableHashError {
    #[error("is not in a known scheme; make one with `pkgauth hash-password`")]
    UnknownScheme,
    #[error("is cut short or malformed")]
    Malformed,
    #[error("{0}")]
    Cost(#[from] RoundsError),
    #[error("asks for more than the limit of {ARGON2_MAX_KIB} KiB of memory")]
    Memory,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("is outside the limit on rounds for {0}, {least} to {most}", least = .0.rounds().start(), most = .0.rounds().end())]
pub struct RoundsError(Scheme);

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum UnusablePasswordError {
    #[error("the password is empty")]
    Empty,
    #[error("the password is longer than the limit of {PASSWORD_BYTES} bytes")]
    TooLong,
    #[error("the password has a NUL character")]
    Nul,
    #[error("the password could not be hashed")]
    Failed,
}

#[derive(Clone, Copy)]
struct Argon2Shape {
    algorithm: Algorithm,
    version: Version,
    kib: u32,
    lanes: u32,
}

/// A well-formed hash of bounded cost.
pub struct PasslibHash {
    scheme: Scheme,
    rounds: u32,
    argon2: Argon2Shape,
    salt: Vec<u8>,
    /// As text for the sha-crypt schemes, as bytes for the others.
    digest: Vec<u8>,
}

impl PasslibHash {
    pub(super) fn matches(&self, password: &str) -> bool {
        self.compute(password).is_some_and(|digest| digest.ct_eq(&self.digest).into())
    }

    pub(super) fn parse(text: &str) -> Result<Self, UnreadableHashError> {
        let fields: Vec<&str> = text.splitn(7, '$').collect();
        let ["", id, fields @ ..] = fields.as_slice() else {
            return Err(UnreadableHashError::UnknownScheme);
        };
        let hash = match *id {
            "6" => Self::parse_crypt(Scheme::Sha512Crypt, fields),
            "5" => Self::parse_crypt(Scheme::Sha256Crypt, fields),
            "pbkdf2-sha512" => Self::parse_pbkdf2(Scheme::Pbkdf2Sha512, fields),
            "pbkdf2-sha256" => Self::parse_pbkdf2(Scheme::Pbkdf2Sha256, fields),
            "2a" | "2b" | "2y" => Self::parse_bcrypt(fields),
            "argon2id" => Self::parse_argon2(Algorithm::Argon2id, fields),
            "argon2i" => Self::parse_argon2(Algorithm::Argon2i, fields),
            "argon2d" => Self::parse_argon2(Algorithm::Argon2d, fields),
            _ => return Err(UnreadableHashError::UnknownScheme),
        };
        let hash = hash.filter(Self::has_whole_digest).ok_or(UnreadableHashError::Malformed)?;
        if hash.argon2.kib > ARGON2_MAX_KIB {
            return Err(UnreadableHashError::Memory);
        }
        Hasher::new(hash.scheme, Some(hash.rounds))?;
        Ok(hash)
    }

    fn new(scheme: Scheme, rounds: u32, salt: Vec<u8>, digest: Vec<u8>) -> Self {
        Self { scheme, rounds, argon2: ARGON2_DEFAULT, salt, digest }
    }

    fn parse_crypt(scheme: Scheme, fields: &[&str]) -> Option<Self> {
        let (rounds, salt, digest) = match fields {
            [rounds, salt, digest] => (number(rounds.strip_prefix("rounds=")?)?, salt, digest),
            [salt, digest] => (CRYPT_IMPLICIT_ROUNDS, salt, digest),
            _ => return None,
        };
        let well_formed =
            salt.len() <= SALT_BYTES && digest.bytes().all(|byte| CRYPT_ALPHABET.contains(&byte));
        well_formed
            .then(|| Self::new(scheme, rounds, salt.as_bytes().into(), digest.as_bytes().into()))
    }

    fn parse_pbkdf2(scheme: Scheme, fields: &[&str]) -> Option<Self> {
        let [rounds, salt, digest] = fields else { return None };
        let decode = |text: &str| BASE64.decode(text.replace('.', "+")).ok();
        Some(Self::new(scheme, number(rounds)?, decode(salt)?, decode(digest)?))
    }

    fn parse_bcrypt(fields: &[&str]) -> Option<Self> {
        let [cost, rest] = fields else { return None };
        let (salt, digest) = rest.split_at_checked(22)?;
        let (salt, digest) = (BCRYPT64.decode(salt).ok()?, BCRYPT64.decode(digest).ok()?);
        Some(Self::new(Scheme::Bcrypt, number(cost)?, salt, digest))
    }

    fn parse_argon2(algorithm: Algorithm, fields: &[&str]) -> Option<Self> {
        let (version, costs, salt, digest) = match fields {
            ["v=19", costs, salt, digest] => (Version::V0x13, costs, salt, digest),
            ["v=16", costs, salt, digest] | [costs, salt, digest] => {
                (Version::V0x10, costs, salt, digest)
            }
            _ => return None,
        };
        let (kib, costs) = costs.strip_prefix("m=")?.split_once(",t=")?;
        let (rounds, lanes) = costs.split_once(",p=")?;
        let lanes = number(lanes).filter(|lanes| *lanes <= 255)?;
        Some(Self {
            scheme: Scheme::Argon2,
            rounds: number(rounds)?,
            argon2: Argon2Shape { algorithm, version, kib: number(kib)?, lanes },
            salt: BASE64.decode(salt).ok()?,
            digest: BASE64.decode(digest).ok()?,
        })
    }

    fn has_whole_digest(&self) -> bool {
        match self.scheme {
            // The length is an input of Argon2, so a shortened digest matches nothing.
            Scheme::Argon2 => (8..=1024).contains(&self.digest.len()),
            scheme => self.digest.len() == digest_length(scheme),
        }
    }

    fn compute(&self, password: &str) -> Option<Vec<u8>> {
        let (password, salt) = (password.as_bytes(), self.salt.as_slice());
        let mut digest = vec![0; self.digest.len()];
        let rounds = NonZeroU32::new(self.rounds)?;
        let crypt_rounds = || sha_crypt::Params::new(self.rounds).ok();
        match self.scheme {
            Scheme::Sha512Crypt => {
                digest = crypt_text(&sha_crypt::sha512_crypt(password, salt, crypt_rounds()?));
            }
            Scheme::Sha256Crypt => {
                digest = crypt_text(&sha_crypt::sha256_crypt(password, salt, crypt_rounds()?));
            }
            Scheme::Pbkdf2Sha512 => {
                pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA512, rounds, salt, password, &mut digest);
            }
            Scheme::Pbkdf2Sha256 => {
                pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA256, rounds, salt, password, &mut digest);
            }
            Scheme::Bcrypt => {
                let hash = bcrypt::hash_with_salt(password, self.rounds, salt.try_into().ok()?);
                let text = hash.ok()?.format_for_version(bcrypt::Version::TwoB);
                digest = Self::parse(&text).ok()?.digest;
            }
            Scheme::Argon2 => {
                let Argon2Shape { algorithm, version, kib, lanes } = self.argon2;
                let params = argon2::Params::new(kib, self.rounds, lanes, Some(digest.len()));
                let argon2 = Argon2::new(algorithm, version, params.ok()?);
                argon2.hash_password_into(password, salt, &mut digest).ok()?;
            }
        }
        Some(digest)
    }

    fn to_text(&self) -> String {
        let Self { rounds, salt, digest, argon2: Argon2Shape { kib, lanes, .. }, .. } = self;
        let crypt = |id| {
            let [salt, digest] = [salt, digest].map(|text| String::from_utf8_lossy(text));
            format!("${id}$rounds={rounds}${salt}${digest}")
        };
        let encoded = |engine: &GeneralPurpose| [salt, digest].map(|bytes| engine.encode(bytes));
        let pbkdf2 =
            |id| format!("${id}${rounds}${}", encoded(&BASE64).join("$").replace('+', "."));
        match self.scheme {
            Scheme::Sha512Crypt => crypt(6),
            Scheme::Sha256Crypt => crypt(5),
            Scheme::Pbkdf2Sha512 => pbkdf2("pbkdf2-sha512"),
            Scheme::Pbkdf2Sha256 => pbkdf2("pbkdf2-sha256"),
            Scheme::Bcrypt => format!("$2b${rounds:02}${}", encoded(&BCRYPT64).concat()),
            Scheme::Argon2 => {
                format!(
                    "$argon2id$v=19$m={kib},t={rounds},p={lanes}${}",
                    encoded(&BASE64).join("$")
                )
            }
        }
    }
}

fn digest_length(scheme: Scheme) -> usize {
    match scheme {
        Scheme::Sha512Crypt => 86,
        Scheme::Sha256Crypt => 43,
        Scheme::Pbkdf2Sha512 => 64,
        Scheme::Pbkdf2Sha256 | Scheme::Argon2 => 32,
        Scheme::Bcrypt => 23,
    }
}

/// Saturates, so that an absurd cost is reported as a cost.
fn number(digits: &str) -> Option<u32> {
    let numeric = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    numeric.then(|| digits.parse().unwrap_or(u32::MAX))
}

/// Encodes a sha-crypt digest. The crate's own verifier would do this, but refuses an empty salt.
///
/// Each group of four characters holds one byte from each third of the digest, in an order that
/// rotates from group to group: one way for SHA-512, the other for SHA-256.
fn crypt_text<const N: usize>(digest: &[u8; N]) -> Vec<u8> {
    let third = N / 3;
    let mut text = Vec::new();
    let mut emit = |bits: u32, characters: u32| {
        text.extend((0..characters).map(|n| CRYPT_ALPHABET[(bits >> (6 * n)) as usize % 64]));
    };
    for group in 0..third {
        let mut bytes = [digest[group], digest[group + third], digest[group + 2 * third]];
        if N == 64 {
            bytes.rotate_left(group % 3);
        } else {
            bytes.rotate_right(group % 3);
        }
        emit(u32::from_be_bytes([0, bytes[0], bytes[1], bytes[2]]), 4);
    }
    let rest = &digest[3 * third..];
    let bits = rest.iter().rev().fold(0, |bits, byte| bits << 8 | u32::from(*byte));
    emit(bits, rest.len() as u32 + 1);
    text
}

/// Writes new hashes: `auth.scheme` and `auth.rounds`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Hasher {
    scheme: Scheme,
    rounds: u32,
}

impl Hasher {
    pub fn new(scheme: Scheme, rounds: Option<u32>) -> Result<Self, RoundsError> {
        let rounds = rounds.unwrap_or(scheme.default_rounds());
        if !scheme.rounds().contains(&rounds) {
            return Err(RoundsError(scheme));
        }
        Ok(Self { scheme, rounds })
    }

    pub fn hash(self, password: &str) -> Result<String, UnusablePasswordError> {
        match password.len() {
            0 => return Err(UnusablePasswordError::Empty),
            1..=PASSWORD_BYTES if password.contains('\0') => {
                return Err(UnusablePasswordError::Nul);
            }
            1..=PASSWORD_BYTES => {}
            _ => return Err(UnusablePasswordError::TooLong),
        }
        let mut salt: [u8; SALT_BYTES] = rand::random();
        if matches!(self.scheme, Scheme::Sha512Crypt | Scheme::Sha256Crypt) {
            salt = salt.map(|byte| CRYPT_ALPHABET[usize::from(byte) % 64]);
        }
        let blank = vec![0; digest_length(self.scheme)];
        let mut hash = PasslibHash::new(self.scheme, self.rounds, salt.into(), blank);
        hash.digest = hash.compute(password).ok_or(UnusablePasswordError::Failed)?;
        Ok(hash.to_text())
    }
}

//! The six passlib schemes that PyPICloud accepts, and their costs.

use std::{fmt, ops::RangeInclusive, str::FromStr};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Scheme {
    #[default]
    Sha512Crypt,
    Sha256Crypt,
    Pbkdf2Sha512,
    Pbkdf2Sha256,
    Bcrypt,
    Argon2,
}

impl Scheme {
    pub const ALL: [Self; 6] = [
        Self::Sha512Crypt,
        Self::Sha256Crypt,
        Self::Pbkdf2Sha512,
        Self::Pbkdf2Sha256,
        Self::Bcrypt,
        Self::Argon2,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Sha512Crypt => "sha512_crypt",
            Self::Sha256Crypt => "sha256_crypt",
            Self::Pbkdf2Sha512 => "pbkdf2_sha512",
            Self::Pbkdf2Sha256 => "pbkdf2_sha256",
            Self::Bcrypt => "bcrypt",
            Self::Argon2 => "argon2",
        }
    }

    /// PyPICloud's defaults.
    pub fn default_rounds(self) -> u32 {
        match self {
            Self::Sha512Crypt => 20_500,
            Self::Sha256Crypt => 16_000,
            Self::Pbkdf2Sha512 => 10_500,
            Self::Pbkdf2Sha256 => 13_000,
            Self::Bcrypt => 7,
            Self::Argon2 => 1,
        }
    }

    /// The ceiling keeps one stored hash from holding a thread for more than seconds.
    pub fn rounds(self) -> RangeInclusive<u32> {
        match self {
            Self::Sha512Crypt | Self::Sha256Crypt => 1_000..=5_000_000,
            Self::Pbkdf2Sha512 | Self::Pbkdf2Sha256 => 1..=5_000_000,
            Self::Bcrypt => 4..=16,
            Self::Argon2 => 1..=32,
        }
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the scheme must be one of {}", Scheme::ALL.map(Scheme::as_str).join(", "))]
pub struct UnknownSchemeError;

impl FromStr for Scheme {
    type Err = UnknownSchemeError;

    fn from_str(name: &str) -> Result<Self, UnknownSchemeError> {
        match name {
            "sha" => Ok(Self::Sha512Crypt),
            "pbkdf2" => Ok(Self::Pbkdf2Sha512),
            _ => Self::ALL
                .into_iter()
                .find(|scheme| scheme.as_str() == name)
                .ok_or(UnknownSchemeError),
        }
    }
}

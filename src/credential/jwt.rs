//! A JWT's three parts, and the claims that every issuer's must have.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use jsonwebtoken::{Algorithm, AlgorithmFamily};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::{limits::JWT_BYTES, policy::TokenDigest};

/// How far an issuer's clock, or another daemon's, may differ from ours.
pub const LEEWAY_SECONDS: u64 = 30;

/// What is wrong with a caller's own token. No message says anything about a publisher's rules.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum JwtError {
    #[error("the token is over the limit of {JWT_BYTES} bytes")]
    TooLarge,
    #[error("the token is not a signed JWT")]
    Malformed,
    #[error("the JWT's algorithm is not accepted; it must be signed with RSA, ECDSA or Ed25519")]
    Algorithm,
    #[error("the JWT's claim {0:?} is missing, or has the wrong type")]
    BadClaim(&'static str),
    #[error("the JWT's issuer (iss) is not one that this server trusts")]
    UnknownIssuer,
    #[error("the JWT's issuer does not list the key (kid) that it names")]
    UnknownKey,
    #[error("the JWT's signature is not valid")]
    Signature,
    #[error("the JWT's audience (aud) must be {0:?}")]
    Audience(String),
    #[error("the token has expired; get a new one")]
    Expired,
    #[error("the JWT is not valid yet (nbf); check the clocks")]
    NotYetValid,
    #[error("the JWT has already been exchanged; get a new one")]
    Replayed,
    #[error(
        "the JWT is valid, but no publisher matches its claims; `pkgauth publisher explain` shows why"
    )]
    NoPublisher,
    #[error("this issuer's JWTs must be exchanged for a token first")]
    NotDirect,
    #[error("the token was not minted with this server's auth.signing_key")]
    NotMinted,
    #[error("the token has been burned")]
    Burned,
}

impl JwtError {
    /// For the audit log, and for clients.
    pub fn code(&self) -> &'static str {
        match self {
            Self::TooLarge => "too_large",
            Self::Malformed => "malformed",
            Self::Algorithm => "wrong_algorithm",
            Self::BadClaim(_) => "missing_claim",
            Self::UnknownIssuer => "unknown_issuer",
            Self::UnknownKey => "unknown_key",
            Self::Signature => "wrong_signature",
            Self::Audience(_) => "wrong_audience",
            Self::Expired => "expired",
            Self::NotYetValid => "not_yet_valid",
            Self::Replayed => "replayed",
            Self::NoPublisher => "no_publisher",
            Self::NotDirect => "not_direct",
            Self::NotMinted => "unknown_token",
            Self::Burned => "burned",
        }
    }
}

/// Read, and not verified. There is no `Debug`, so that it cannot reach a log.
pub struct Jwt<'a> {
    /// The header and the claims, as they were signed.
    pub message: &'a str,
    pub signature: &'a str,
    pub algorithm: Algorithm,
    pub key_id: Option<String>,
    /// An object.
    pub claims: Value,
}

/// Cheap enough to ask of every password. `eyJ` is how a JSON object begins in base64.
pub fn is_shaped_like_one(text: &str) -> bool {
    text.len() > 64 && text.starts_with("eyJ") && text.matches('.').count() == 2
}

impl<'a> Jwt<'a> {
    /// Passes over `jku`, `jwk` and `x5u`: a token has no say in where its key comes from.
    pub fn parse(text: &'a str) -> Result<Self, JwtError> {
        if text.len() > JWT_BYTES {
            return Err(JwtError::TooLarge);
        }
        let object = |part: &str| {
            let json = URL_SAFE_NO_PAD.decode(part).ok()?;
            serde_json::from_slice(&json).ok().filter(Value::is_object)
        };
        let (message, signature) = text.rsplit_once('.').ok_or(JwtError::Malformed)?;
        let (header, claims) = message.split_once('.').ok_or(JwtError::Malformed)?;
        let (header, claims) = object(header).zip(object(claims)).ok_or(JwtError::Malformed)?;
        // It lists extensions that must be understood, and none is.
        if header.get("crit").is_some() {
            return Err(JwtError::Malformed);
        }
        let algorithm = header["alg"].as_str().and_then(|name| name.parse::<Algorithm>().ok());
        let algorithm = algorithm.filter(|algorithm| algorithm.family() != AlgorithmFamily::Hmac);
        Ok(Self {
            message,
            signature,
            algorithm: algorithm.ok_or(JwtError::Algorithm)?,
            key_id: header["kid"].as_str().map(str::to_owned),
            claims,
        })
    }

    pub fn issuer(&self) -> Result<&str, JwtError> {
        self.claims["iss"].as_str().ok_or(JwtError::BadClaim("iss"))
    }

    pub fn check_audience(&self, ours: &str) -> Result<(), JwtError> {
        let is_ours = match &self.claims["aud"] {
            Value::Array(audiences) => audiences.iter().any(|audience| audience == ours),
            audience => audience == ours,
        };
        if is_ours { Ok(()) } else { Err(JwtError::Audience(ours.to_owned())) }
    }

    /// Returns the first second in which the JWT is no longer accepted.
    pub fn check_times(&self, now: u64) -> Result<u64, JwtError> {
        // The cast saturates.
        let time = |claim| {
            self.claims[claim].as_f64().map(|time| time as u64).ok_or(JwtError::BadClaim(claim))
        };
        let ends = time("exp")?.saturating_add(LEEWAY_SECONDS);
        if now >= ends {
            return Err(JwtError::Expired);
        }
        if self.claims.get("nbf").is_some() && time("nbf")? > now.saturating_add(LEEWAY_SECONDS) {
            return Err(JwtError::NotYetValid);
        }
        Ok(ends)
    }

    /// Stands for this JWT when it is spent. The signature has no part in it, because anyone can
    /// turn an ECDSA signature into a second valid one.
    pub fn id(&self) -> TokenDigest {
        match self.claims["jti"].as_str().filter(|id| !id.is_empty()) {
            Some(id) => Sha256::digest(format!("{}{id}", self.claims["iss"])).into(),
            None => Sha256::digest(self.message).into(),
        }
    }
}

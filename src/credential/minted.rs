//! A minted token: the job's own JWT and the time of its exchange, compressed and encrypted.
//!
//! Every daemon checks the issuer's signature again, so whoever has the key still needs a genuine
//! JWT. No publisher is listed in it, so nobody can make it longer by adding some.

use std::io::Read;

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use flate2::{
    Compression,
    read::{DeflateDecoder, DeflateEncoder},
};
use secrecy::{ExposeSecret, SecretString};

use crate::limits::JWT_BYTES;

/// Lets secret scanners recognise a token.
pub const PREFIX: &str = "pkgauth_oidc_";
pub const LIFETIME_SECONDS: u64 = 15 * 60;

/// There is no `Debug`, so that it cannot reach a log.
pub struct MintedToken {
    pub jwt: String,
    /// Seconds since the Unix epoch.
    pub minted: u64,
    /// The `created_ms` of the newest publisher that matched. Later ones do not apply.
    pub newest_publisher: u64,
}

impl MintedToken {
    pub fn expires(&self) -> u64 {
        self.minted.saturating_add(LIFETIME_SECONDS)
    }
}

pub struct MintingKey(LessSafeKey);

impl MintingKey {
    pub fn derive(signing_key: &SecretString) -> Option<Self> {
        let secret = signing_key.expose_secret().as_bytes();
        let key = blake3::derive_key("pkgauth minted tokens, version 1", secret);
        Some(Self(LessSafeKey::new(UnboundKey::new(&AES_256_GCM, &key).ok()?)))
    }

    /// `None` unless the JWT is made of base64.
    pub fn seal(&self, token: &MintedToken) -> Option<String> {
        // Decoded JSON compresses far better, and has no zero byte.
        let parts = token.jwt.split('.').map(|part| URL_SAFE_NO_PAD.decode(part).ok());
        let jwt = parts.collect::<Option<Vec<_>>>()?.join(&0u8);
        let mut sealed = [token.minted, token.newest_publisher].map(u64::to_be_bytes).concat();
        DeflateEncoder::new(&jwt[..], Compression::default()).read_to_end(&mut sealed).ok()?;
        let nonce: [u8; NONCE_LEN] = rand::random();
        let unique = Nonce::assume_unique_for_key(nonce);
        self.0.seal_in_place_append_tag(unique, Aad::empty(), &mut sealed).ok()?;
        Some(format!("{PREFIX}{}", URL_SAFE_NO_PAD.encode([&nonce[..], &sealed].concat())))
    }

    pub fn open(&self, secret: &str) -> Option<MintedToken> {
        let encoded = secret.strip_prefix(PREFIX).filter(|text| text.len() <= 2 * JWT_BYTES)?;
        let mut bytes = URL_SAFE_NO_PAD.decode(encoded).ok()?;
        let (nonce, sealed) = bytes.split_first_chunk_mut::<NONCE_LEN>()?;
        let nonce = Nonce::assume_unique_for_key(*nonce);
        let plain = self.0.open_in_place(nonce, Aad::empty(), sealed).ok()?;
        let (minted, rest) = plain.split_first_chunk()?;
        let (newest_publisher, compressed) = rest.split_first_chunk()?;
        let mut jwt = Vec::new();
        DeflateDecoder::new(compressed).take(JWT_BYTES as u64).read_to_end(&mut jwt).ok()?;
        let parts = jwt.splitn(3, |byte| *byte == 0).map(|part| URL_SAFE_NO_PAD.encode(part));
        Some(MintedToken {
            jwt: parts.collect::<Vec<_>>().join("."),
            minted: u64::from_be_bytes(*minted),
            newest_publisher: u64::from_be_bytes(*newest_publisher),
        })
    }
}

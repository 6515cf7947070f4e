//! Encrypts what a client keeps for us, so that it can neither read nor alter it.

use aws_lc_rs::aead::{AES_256_GCM_SIV, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::{Serialize, de::DeserializeOwned};

pub struct SealingKey([u8; 32]);

impl SealingKey {
    /// `purpose` keeps this key apart from every other use of the secret.
    pub fn derive(purpose: &str, secret: &[u8]) -> Self {
        Self(blake3::derive_key(purpose, secret))
    }

    /// GCM-SIV stays safe if a random nonce repeats.
    fn cipher(&self) -> Option<LessSafeKey> {
        UnboundKey::new(&AES_256_GCM_SIV, &self.0).ok().map(LessSafeKey::new)
    }

    /// URL-safe text, which opens only under the same `label`. Empty if it cannot be made.
    pub fn seal(&self, label: &str, value: &impl Serialize) -> String {
        let nonce: [u8; NONCE_LEN] = rand::random();
        let sealed =
            self.cipher().zip(serde_json::to_vec(value).ok()).and_then(|(key, mut bytes)| {
                let unique = Nonce::assume_unique_for_key(nonce);
                key.seal_in_place_append_tag(unique, Aad::from(label), &mut bytes).ok()?;
                Some(URL_SAFE_NO_PAD.encode([&nonce[..], &bytes].concat()))
            });
        sealed.unwrap_or_default()
    }

    pub fn open<T: DeserializeOwned>(&self, label: &str, text: &str) -> Option<T> {
        let mut bytes = URL_SAFE_NO_PAD.decode(text).ok()?;
        let (nonce, sealed) = bytes.split_at_mut_checked(NONCE_LEN)?;
        let nonce = Nonce::try_assume_unique_for_key(nonce).ok()?;
        serde_json::from_slice(self.cipher()?.open_in_place(nonce, Aad::from(label), sealed).ok()?)
            .ok()
    }
}

//! The shared secret by which a listener recognises its callers.

use http::HeaderMap;
use secrecy::{ExposeSecret, SecretString};

use crate::api::grpc::CALLER_KEY_HEADER;

/// `pkgauth.caller_key`, if it is set.
#[derive(Clone)]
pub struct CallerKey(Option<blake3::Hash>);

impl CallerKey {
    pub fn new(key: Option<&SecretString>) -> Self {
        Self(key.map(|key| blake3::hash(key.expose_secret().as_bytes())))
    }

    pub fn is_set(&self) -> bool {
        self.0.is_some()
    }

    pub fn admits(&self, headers: &HeaderMap) -> bool {
        // These hashes compare in constant time.
        let given = || headers.get(CALLER_KEY_HEADER).map(|key| blake3::hash(key.as_bytes()));
        self.0.is_none() || self.0 == given()
    }
}

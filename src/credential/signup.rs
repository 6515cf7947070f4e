//! PyPICloud's sign-up tokens: `USER:ISSUED:HMAC-SHA256`.

use aws_lc_rs::hmac;
use secrecy::{ExposeSecret, SecretString};
use subtle::ConstantTimeEq;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum SignupTokenError {
    #[error("the sign-up token is not valid")]
    Invalid,
    #[error("the sign-up token has expired; ask for a new one")]
    Expired,
}

/// Times are seconds since the Unix epoch.
pub struct SignupKey {
    key: hmac::Key,
    lifetime: u64,
}

impl SignupKey {
    pub fn new(secret: &SecretString, lifetime: u64) -> Self {
        Self { key: hmac::Key::new(hmac::HMAC_SHA256, secret.expose_secret().as_bytes()), lifetime }
    }

    pub fn issue(&self, username: &str, now: u64) -> String {
        let message = format!("{username}:{now}");
        format!("{message}:{}", hex::encode(hmac::sign(&self.key, message.as_bytes())))
    }

    /// Returns the username and the time of issue.
    pub fn check<'a>(&self, token: &'a str, now: u64) -> Result<(&'a str, u64), SignupTokenError> {
        let mut fields = token.split(':');
        let username = fields.next().unwrap_or_default();
        let issued = fields.next().and_then(|time| time.parse().ok());
        let genuine =
            |at: &u64| self.issue(username, *at).as_bytes().ct_eq(token.as_bytes()).into();
        let issued = issued.filter(genuine).ok_or(SignupTokenError::Invalid)?;
        if issued < self.expired_before(now) {
            return Err(SignupTokenError::Expired);
        }
        Ok((username, issued))
    }

    pub fn expired_before(&self, now: u64) -> u64 {
        now.saturating_sub(self.lifetime)
    }
}

//! What stores and directories share: their error, their health, and how they reach a server.

pub mod ca_bundle;
mod health;
pub mod variables;

pub use self::health::BackendHealth;
use crate::credential::OverloadedError;

/// The backend gave no usable answer. This never means "no rules" or "wrong password".
///
/// The message reaches callers and logs, so it holds no password, hash or token.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum BackendError {
    #[error("{0}")]
    Unavailable(String),
    /// A limit of pkgauth's own is reached, and the backend is not at fault.
    #[error("{0}")]
    Busy(String),
}

impl From<OverloadedError> for BackendError {
    fn from(error: OverloadedError) -> Self {
        Self::Busy(error.to_string())
    }
}

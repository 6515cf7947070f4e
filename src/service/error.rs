//! The errors of the service. A denial is a result, not an error.

use crate::{
    backend::BackendError,
    credential::{OverloadedError, SignupTokenError, UnusablePasswordError, jwt::JwtError},
    identity::oidc::OidcError,
    policy::Refusal,
    store::EditError,
};

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Malformed(String),
    #[error("{what}: the limit is {limit}")]
    OverLimit { what: &'static str, limit: usize },
    #[error("this call needs credentials")]
    CredentialsRequired,
    #[error("the credentials are not valid")]
    InvalidCredentials,
    #[error("{0}")]
    Forbidden(String),
    #[error(
        "administration is off on the public listener (pkgauth.public_admin); use the daemon's \
         --listen address"
    )]
    NoPublicAdmin,
    #[error(transparent)]
    SignupToken(#[from] SignupTokenError),
    #[error("sign-up tokens need auth.signing_key to be set")]
    NoSigningKey,
    #[error("trusted publishing is not set up here: no pkgauth.oidc.issuer.NAME.url is set")]
    NoIssuer,
    #[error("minting a token needs auth.signing_key to be set, to the same on every daemon")]
    NoMintingKey,
    #[error(transparent)]
    Jwt(#[from] JwtError),
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("{0}")]
    ReadOnly(String),
    #[error("{0}")]
    DoesNotFit(String),
    #[error(transparent)]
    Backend(#[from] BackendError),
}

impl Error {
    pub fn malformed(message: impl ToString) -> Self {
        Self::Malformed(message.to_string())
    }

    pub fn check_limit(what: &'static str, size: usize, limit: usize) -> Result<(), Self> {
        if size > limit { Err(Self::OverLimit { what, limit }) } else { Ok(()) }
    }
}

impl From<EditError> for Error {
    fn from(error: EditError) -> Self {
        match error {
            EditError::Refused(refusal) => Self::Refused(refusal),
            EditError::ReadOnly(message) => Self::ReadOnly(message),
            EditError::DoesNotFit(message) => Self::DoesNotFit(message),
            EditError::Backend(error) => Self::Backend(error),
        }
    }
}

impl From<OidcError> for Error {
    fn from(error: OidcError) -> Self {
        match error {
            OidcError::Refused(why) => Self::Jwt(why),
            OidcError::Backend(error) => Self::Backend(error),
        }
    }
}

impl From<OverloadedError> for Error {
    fn from(error: OverloadedError) -> Self {
        Self::Backend(error.into())
    }
}

impl From<UnusablePasswordError> for Error {
    fn from(error: UnusablePasswordError) -> Self {
        Self::malformed(error)
    }
}

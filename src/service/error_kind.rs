//! The one classification of errors, free of any transport.

use super::Error;
use crate::{backend::BackendError, policy::Refusal};

/// The class of an [`Error`], which each API maps to a status of its own protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorKind {
    /// The request is malformed, or over a limit.
    InvalidInput,
    /// Credentials are missing or wrong.
    Unauthenticated,
    /// The requester may not do this.
    Forbidden,
    NotFound,
    AlreadyExists,
    /// The settings or the stored policy rule this out until they change.
    FailedPrecondition,
    /// The policy changed during the call, which can be repeated.
    Conflict,
    Busy,
    /// A backend cannot be read or written.
    Unavailable,
}

impl Error {
    /// The kind, and the stable reason that clients and metrics see.
    pub fn classify(&self) -> (ErrorKind, &'static str) {
        match self {
            Self::Malformed(_) => (ErrorKind::InvalidInput, "MALFORMED_REQUEST"),
            Self::OverLimit { .. } => (ErrorKind::InvalidInput, "OVER_LIMIT"),
            Self::CredentialsRequired => (ErrorKind::Unauthenticated, "CREDENTIALS_REQUIRED"),
            Self::InvalidCredentials => (ErrorKind::Unauthenticated, "INVALID_CREDENTIALS"),
            Self::Forbidden(_) | Self::NoPublicAdmin => (ErrorKind::Forbidden, "FORBIDDEN"),
            Self::SignupToken(_) => (ErrorKind::Forbidden, "INVALID_SIGNUP_TOKEN"),
            Self::Jwt(_) => (ErrorKind::Unauthenticated, "JWT_REFUSED"),
            Self::NoIssuer => (ErrorKind::FailedPrecondition, "NO_ISSUER"),
            Self::NoSigningKey | Self::NoMintingKey => {
                (ErrorKind::FailedPrecondition, "NO_SIGNING_KEY")
            }
            Self::ReadOnly(_) => (ErrorKind::FailedPrecondition, "READ_ONLY"),
            Self::DoesNotFit(_) => (ErrorKind::FailedPrecondition, "DOES_NOT_FIT"),
            Self::Backend(BackendError::Unavailable(_)) => {
                (ErrorKind::Unavailable, "BACKEND_UNAVAILABLE")
            }
            Self::Backend(BackendError::Busy(_)) => (ErrorKind::Busy, "BUSY"),
            Self::Refused(refusal) => match refusal {
                Refusal::InvalidName { .. } | Refusal::InvalidPackage { .. } => {
                    (ErrorKind::InvalidInput, "INVALID_NAME")
                }
                Refusal::NoSuchUser(_) => (ErrorKind::NotFound, "NO_SUCH_USER"),
                Refusal::NoSuchGroup(_) => (ErrorKind::NotFound, "NO_SUCH_GROUP"),
                Refusal::NoSuchToken(_) => (ErrorKind::NotFound, "NO_SUCH_TOKEN"),
                Refusal::AdminScope(_) => (ErrorKind::Forbidden, "FORBIDDEN"),
                Refusal::UserExists(_) => (ErrorKind::AlreadyExists, "USER_EXISTS"),
                Refusal::TokenExists(_) => (ErrorKind::AlreadyExists, "TOKEN_EXISTS"),
                Refusal::PublisherExists(_) => (ErrorKind::AlreadyExists, "PUBLISHER_EXISTS"),
                Refusal::Claims(_) | Refusal::ImportedClaims { .. } => {
                    (ErrorKind::InvalidInput, "INVALID_CLAIMS")
                }
                Refusal::NotAnAdmin { .. } | Refusal::UserDisabled(_) => {
                    (ErrorKind::NotFound, "NO_SUCH_USER")
                }
                Refusal::LastAdmin(_) | Refusal::DisablingOneself | Refusal::DumpLacksAdmin => {
                    (ErrorKind::FailedPrecondition, "LAST_ADMIN")
                }
                Refusal::Pending(_) => (ErrorKind::FailedPrecondition, "USER_PENDING"),
                Refusal::Outdated => (ErrorKind::Conflict, "OUTDATED"),
                Refusal::RegistrationOff => (ErrorKind::FailedPrecondition, "REGISTRATION_OFF"),
                Refusal::SignupSpent => (ErrorKind::FailedPrecondition, "SIGNUP_TOKEN_SPENT"),
                Refusal::TooMany { .. } | Refusal::ImportOverLimit { .. } => {
                    (ErrorKind::FailedPrecondition, "DOES_NOT_FIT")
                }
            },
        }
    }
}

//! What a failed call to Secrets Manager means, and what to do about it.

use aws_sdk_secretsmanager::error::{ProvideErrorMetadata, SdkError};

use super::client::CALL_TIMEOUT;
use crate::{backend::BackendError, store::EditError, text};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CallErrorKind {
    NotFound,
    Exists,
    /// Also the answer to a move of a label from a version that no longer has it.
    InvalidParameter,
    /// The secret is there, but cannot be used: it is scheduled for deletion.
    InvalidState,
    Denied,
    /// A copy in another region, which only AWS writes.
    Replica,
    Quota,
    Other,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct CallError {
    pub kind: CallErrorKind,
    pub message: String,
}

impl CallError {
    pub fn of<E>(operation: &str, secret_id: &str, error: &SdkError<E>) -> Self
    where
        E: ProvideErrorMetadata + std::error::Error + 'static,
    {
        let (kind, cause) = match (error.code(), error) {
            (Some(code), _) => {
                let message = error.message().unwrap_or("no message");
                let (kind, advice) = classify(code, message);
                (kind, format!("{code}{advice}: {message}"))
            }
            (None, SdkError::TimeoutError(_)) => {
                (CallErrorKind::Other, format!("no answer within {CALL_TIMEOUT:?}"))
            }
            // A parser's error could quote the reply, which holds hashes.
            (None, _) => match error.raw_response() {
                Some(reply) => (
                    CallErrorKind::Other,
                    format!("the reply (HTTP {}) cannot be read", reply.status()),
                ),
                None => (CallErrorKind::Other, text::with_causes(error)),
            },
        };
        Self { kind, message: format!("{operation} on the secret {secret_id:?} failed: {cause}") }
    }
}

fn classify(code: &str, message: &str) -> (CallErrorKind, &'static str) {
    match code {
        // There is no code for this alone.
        "InvalidParameterException" | "InvalidRequestException"
            if message.contains("replica secret") =>
        {
            (CallErrorKind::Replica, " (send edits to a daemon in the primary secret's region)")
        }
        "ResourceNotFoundException" => (CallErrorKind::NotFound, ""),
        "ResourceExistsException" => (CallErrorKind::Exists, ""),
        "InvalidParameterException" => (CallErrorKind::InvalidParameter, ""),
        "InvalidRequestException" => {
            (CallErrorKind::InvalidState, " (if the secret is scheduled for deletion, restore it)")
        }
        "AccessDeniedException" => {
            (CallErrorKind::Denied, " (allow the action in the IAM policy, and in the KMS key's)")
        }
        "LimitExceededException" => (
            CallErrorKind::Quota,
            " (AWS keeps about 100 versions of a secret, removes none under a day old, and allows \
             20 labels; wait, make many changes with one `pkgauth import`, or use pypi.auth = sql)",
        ),
        "ThrottlingException" => (
            CallErrorKind::Other,
            " (the account is over its request rate; try again, or raise pkgauth.poll_interval)",
        ),
        "DecryptionFailure" | "EncryptionFailure" => (
            CallErrorKind::Other,
            " (the KMS key must be enabled, and allow kms:Decrypt and kms:GenerateDataKey)",
        ),
        _ => (CallErrorKind::Other, ""),
    }
}

impl From<CallError> for BackendError {
    fn from(error: CallError) -> Self {
        Self::Unavailable(error.message)
    }
}

/// For writes. A sidecar that may only read is not unhealthy.
impl From<CallError> for EditError {
    fn from(error: CallError) -> Self {
        match error.kind {
            CallErrorKind::Denied | CallErrorKind::Replica => Self::ReadOnly(error.message),
            CallErrorKind::Quota => Self::DoesNotFit(error.message),
            _ => Self::Backend(error.into()),
        }
    }
}

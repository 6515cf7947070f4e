//! What a failed call to Secrets Manager means, and what to do about it.

use aws_sdk_secretsmanager::error::{ProvideErrorMetadata, SdkError};

use super::client::CALL_TIMEOUT;
use crate::{
    backend::{BackendError, EditError},
    text,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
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

#[derive(Debug)]
pub struct Failure {
    pub kind: Kind,
    pub message: String,
}

impl Failure {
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
                (Kind::Other, format!("no answer within {CALL_TIMEOUT:?}"))
            }
            // A parser's error could quote the reply, which holds hashes.
            (None, _) => match error.raw_response() {
                Some(reply) => {
                    (Kind::Other, format!("the reply (HTTP {}) cannot be read", reply.status()))
                }
                None => (Kind::Other, text::with_causes(error)),
            },
        };
        Self { kind, message: format!("{operation} on the secret {secret_id:?} failed: {cause}") }
    }
}

fn classify(code: &str, message: &str) -> (Kind, &'static str) {
    match code {
        // There is no code for this alone.
        "InvalidParameterException" | "InvalidRequestException"
            if message.contains("replica secret") =>
        {
            (Kind::Replica, " (send edits to a daemon in the primary secret's region)")
        }
        "ResourceNotFoundException" => (Kind::NotFound, ""),
        "ResourceExistsException" => (Kind::Exists, ""),
        "InvalidParameterException" => (Kind::InvalidParameter, ""),
        "InvalidRequestException" => {
            (Kind::InvalidState, " (if the secret is scheduled for deletion, restore it)")
        }
        "AccessDeniedException" => {
            (Kind::Denied, " (allow the action in the IAM policy, and in the KMS key's)")
        }
        "LimitExceededException" => (
            Kind::Quota,
            " (AWS keeps about 100 versions of a secret, removes none under a day old, and allows \
             20 labels; wait, make many changes with one `pkgauth import`, or use pypi.auth = sql)",
        ),
        "ThrottlingException" => (
            Kind::Other,
            " (the account is over its request rate; try again, or raise pkgauth.poll_interval)",
        ),
        "DecryptionFailure" | "EncryptionFailure" => (
            Kind::Other,
            " (the KMS key must be enabled, and allow kms:Decrypt and kms:GenerateDataKey)",
        ),
        _ => (Kind::Other, ""),
    }
}

impl From<Failure> for BackendError {
    fn from(failure: Failure) -> Self {
        Self::Unavailable(failure.message)
    }
}

/// For writes. A sidecar that may only read is not unhealthy.
impl From<Failure> for EditError {
    fn from(failure: Failure) -> Self {
        match failure.kind {
            Kind::Denied | Kind::Replica => Self::ReadOnly(failure.message),
            Kind::Quota => Self::DoesNotFit(failure.message),
            _ => Self::Backend(failure.into()),
        }
    }
}

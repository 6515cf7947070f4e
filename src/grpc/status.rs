//! The one place where errors become gRPC statuses.

use std::collections::HashMap;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::{backend::BackendError, policy::Refusal, service::Error, telemetry::METRICS};

const DOMAIN: &str = "pkgauth";
/// A status travels in a header, which clients cap at 8 KiB, and may quote the caller's input.
const MESSAGE_BYTES: usize = 1000;

/// A status with a `google.rpc.ErrorInfo`.
pub fn to_status(code: Code, reason: &'static str, message: &str) -> Status {
    METRICS.errors.with_label_values(&[reason]).inc();
    let message = &message[..message.floor_char_boundary(MESSAGE_BYTES)];
    let details = ErrorDetails::with_error_info(reason, DOMAIN, HashMap::new());
    Status::with_error_details(code, message, details)
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let (code, reason) = classify(&error);
        to_status(code, reason, &error.to_string())
    }
}

fn classify(error: &Error) -> (Code, &'static str) {
    match error {
        Error::Malformed(_) => (Code::InvalidArgument, "MALFORMED_REQUEST"),
        Error::OverLimit { .. } => (Code::InvalidArgument, "OVER_LIMIT"),
        Error::CredentialsRequired => (Code::Unauthenticated, "CREDENTIALS_REQUIRED"),
        Error::InvalidCredentials => (Code::Unauthenticated, "INVALID_CREDENTIALS"),
        Error::Forbidden(_) => (Code::PermissionDenied, "FORBIDDEN"),
        Error::SignupToken(_) => (Code::PermissionDenied, "INVALID_SIGNUP_TOKEN"),
        Error::NoSigningKey => (Code::FailedPrecondition, "NO_SIGNING_KEY"),
        Error::ReadOnly(_) => (Code::FailedPrecondition, "READ_ONLY"),
        Error::DoesNotFit(_) => (Code::FailedPrecondition, "DOES_NOT_FIT"),
        Error::Backend(BackendError::Unavailable(_)) => (Code::Unavailable, "BACKEND_UNAVAILABLE"),
        Error::Backend(BackendError::Busy(_)) => (Code::ResourceExhausted, "BUSY"),
        Error::Refused(refusal) => match refusal {
            Refusal::InvalidName { .. } | Refusal::InvalidPackage { .. } => {
                (Code::InvalidArgument, "INVALID_NAME")
            }
            Refusal::NoSuchUser(_) => (Code::NotFound, "NO_SUCH_USER"),
            Refusal::NoSuchGroup(_) => (Code::NotFound, "NO_SUCH_GROUP"),
            Refusal::UserExists(_) => (Code::AlreadyExists, "USER_EXISTS"),
            Refusal::TokenExists(_) => (Code::AlreadyExists, "TOKEN_EXISTS"),
            Refusal::LastAdmin(_) => (Code::FailedPrecondition, "LAST_ADMIN"),
            Refusal::Pending(_) => (Code::FailedPrecondition, "USER_PENDING"),
            Refusal::Outdated => (Code::Aborted, "OUTDATED"),
            Refusal::RegistrationOff => (Code::FailedPrecondition, "REGISTRATION_OFF"),
            Refusal::SignupSpent => (Code::FailedPrecondition, "SIGNUP_TOKEN_SPENT"),
            Refusal::TooMany { .. } | Refusal::ImportOverLimit { .. } => {
                (Code::FailedPrecondition, "DOES_NOT_FIT")
            }
        },
    }
}

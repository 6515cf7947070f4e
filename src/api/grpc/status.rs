//! The one place where errors become gRPC statuses.

use std::collections::HashMap;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::{
    service::{Error, ErrorKind},
    telemetry::METRICS,
};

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
        let (kind, reason) = error.classify();
        to_status(code(kind), reason, &error.to_string())
    }
}

fn code(kind: ErrorKind) -> Code {
    match kind {
        ErrorKind::InvalidInput => Code::InvalidArgument,
        ErrorKind::Unauthenticated => Code::Unauthenticated,
        ErrorKind::Forbidden => Code::PermissionDenied,
        ErrorKind::NotFound => Code::NotFound,
        ErrorKind::AlreadyExists => Code::AlreadyExists,
        ErrorKind::FailedPrecondition => Code::FailedPrecondition,
        ErrorKind::Conflict => Code::Aborted,
        ErrorKind::Busy => Code::ResourceExhausted,
        ErrorKind::Unavailable => Code::Unavailable,
    }
}

//! Why a form is not passed on, other than its sender's rights or a fault of the index.

use http::StatusCode;

use super::spool::SpoolError;
use crate::api::public::{Response, body::BodyError, text_response};

#[derive(Debug, thiserror::Error)]
pub enum UploadError {
    #[error("the upload is over the limit of {} MiB; see pkgauth.gateway.max_upload_mib", .0 >> 20)]
    TooLarge(u64),
    #[error("the form, apart from the package's file, is over the limit of {} KiB", .0 >> 10)]
    FieldsTooLarge(u64),
    #[error("no page of the index would list a file of this name; rename it")]
    NeverListed,
    #[error(transparent)]
    Body(#[from] BodyError),
    #[error(transparent)]
    Spool(#[from] SpoolError),
}

impl UploadError {
    pub fn into_response(self) -> Response {
        let status = match &self {
            Self::TooLarge(_) | Self::FieldsTooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::NeverListed => StatusCode::FORBIDDEN,
            Self::Body(BodyError::TooSlow) => StatusCode::REQUEST_TIMEOUT,
            Self::Body(BodyError::CutOff(_)) => StatusCode::BAD_REQUEST,
            Self::Spool(SpoolError::OverBudget) => StatusCode::SERVICE_UNAVAILABLE,
            Self::Spool(SpoolError::Disk(_)) => {
                tracing::error!(error = %self, "an upload failed");
                StatusCode::INSUFFICIENT_STORAGE
            }
        };
        text_response(status, self)
    }
}

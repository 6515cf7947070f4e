//! How a command ends.

use tonic::{Code, Status};

use super::output;
use crate::{app::StartError, config::ConfigError, service, text};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Success = 0,
    Refused = 1,
    Usage = 2,
    Unavailable = 3,
}

#[derive(Debug)]
pub struct CommandError {
    pub exit: Exit,
    pub message: String,
}

impl CommandError {
    pub fn usage(message: impl ToString) -> Self {
        Self { exit: Exit::Usage, message: message.to_string() }
    }

    pub fn refused(message: impl ToString) -> Self {
        Self { exit: Exit::Refused, message: message.to_string() }
    }

    pub fn unavailable(message: impl ToString) -> Self {
        Self { exit: Exit::Unavailable, message: message.to_string() }
    }

    pub fn report(self) -> Exit {
        output::note(format!("error: {}", self.message));
        self.exit
    }
}

impl From<Status> for CommandError {
    fn from(status: Status) -> Self {
        let exit = match status.code() {
            Code::InvalidArgument | Code::OutOfRange => Exit::Usage,
            Code::NotFound
            | Code::Aborted
            | Code::AlreadyExists
            | Code::PermissionDenied
            | Code::FailedPrecondition
            | Code::Unauthenticated => Exit::Refused,
            _ => Exit::Unavailable,
        };
        let message = match std::error::Error::source(&status) {
            Some(cause) => format!("the call failed: {}", text::with_causes(cause)),
            None if status.message().is_empty() => status.code().description().to_owned(),
            None => status.message().to_owned(),
        };
        Self { exit, message }
    }
}

impl From<service::Error> for CommandError {
    fn from(error: service::Error) -> Self {
        Status::from(error).into()
    }
}

impl From<ConfigError> for CommandError {
    fn from(error: ConfigError) -> Self {
        Self::usage(error)
    }
}

impl From<StartError> for CommandError {
    fn from(error: StartError) -> Self {
        match error {
            StartError::Config(_) | StartError::Usage(_) => Self::usage(error),
            StartError::System(_) => Self::unavailable(error),
        }
    }
}

//! What the HTTP requests of each kind of package index mean. No I/O.
//!
//! The package server parses each request again with its own code. The parsers here therefore
//! accept only what has a single interpretation.

pub mod pypi;

/// Why a request is denied whoever sent it. The message never quotes the request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct UnrecognisedError(pub &'static str);

pub fn require(condition: bool, otherwise: &'static str) -> Result<(), UnrecognisedError> {
    if condition { Ok(()) } else { Err(UnrecognisedError(otherwise)) }
}

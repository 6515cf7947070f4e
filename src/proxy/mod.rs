//! The front doors for proxies: Envoy ext_authz and `/forward-auth`.
//!
//! Each turns what its proxy sends into a [`Request`], and asks the [`Gate`]. The package server
//! reads that request again, with parsers of its own, so the readers here accept only what can be
//! read one way.

mod envoy;
pub mod filename;
pub mod form;
mod forward_auth;
mod gate;
pub mod need;
mod pypiserver;
mod request;
pub mod route;
mod version;

pub use envoy::Envoy;
pub use forward_auth::ForwardAuth;
pub use gate::Gate;
pub use request::{Body, Request};

use crate::policy::Naming;

/// Why a request is denied whoever sent it. It never quotes the request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unrecognised(&'static str);

fn require(condition: bool, otherwise: &'static str) -> Result<(), Unrecognised> {
    if condition { Ok(()) } else { Err(Unrecognised(otherwise)) }
}

/// Whether `text` is not empty, and has only ASCII letters, digits and `punctuation`.
fn is_word(text: &str, punctuation: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || punctuation.as_bytes().contains(&byte);
    !text.is_empty() && text.bytes().all(allowed)
}

/// The normalised name.
fn project(name: &str) -> Result<String, Unrecognised> {
    let name = Naming::Pypi.package(name);
    name.map(Into::into).map_err(|_| Unrecognised("the project's name is not valid"))
}

#[cfg(test)]
mod tests;

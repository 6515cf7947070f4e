//! The protocols that pkgauth serves. Each converts a request, asks `gate` or `service`, and
//! converts the answer.

pub mod envoy;
pub mod forward_auth;
pub mod gateway;
pub mod grpc;
pub mod public;

/// The state that a router lacks if it believes its caller about a client's request. Until it is
/// given this, such a router cannot be served, or merged into the public listener's pages.
#[derive(Clone)]
pub struct TrustedListener;
pub mod web;

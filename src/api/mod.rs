//! The protocols that pkgauth serves. Each converts a request, asks `gate` or `service`, and
//! converts the answer.

pub mod envoy;
pub mod forward_auth;
pub mod grpc;

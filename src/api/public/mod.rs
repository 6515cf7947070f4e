//! What the APIs on the public listener are given. That listener trusts nobody.
//!
//! Each request runs inside a [`crate::public_scope::PublicScope`], so `service` and `gate` limit
//! and audit it by its client's address without being told.

pub mod body;
mod client;
mod oidc;

use std::sync::Arc;

use futures_util::future::BoxFuture;
use http::{HeaderValue, StatusCode, header};
use tonic::server::NamedService;

pub use self::{
    body::{MIN_PROGRESS_BYTES, RequestBody},
    client::{Client, Peer},
    oidc::oidc_routes,
};
use crate::api::grpc::{AccountServer, AdminServer, PublisherServer};

/// Where pkgauth's own routes begin, whatever the public URL's prefix. No package's name begins with
/// `_`, so no index has such a path. Each request there has its [`Client`] as an extension.
pub const PAGES_PATH: &str = "/_/";

pub type Request = http::Request<RequestBody>;
pub type Response = http::Response<axum::body::Body>;

/// Answers every request that is neither a call to one of pkgauth's services nor under `/_/`.
pub trait Gateway: Send + Sync + 'static {
    /// The request is as the client sent it: its body is unread, and no path prefix is removed.
    fn handle(self: Arc<Self>, request: Request, client: Client) -> BoxFuture<'static, Response>;
}

/// A gRPC service that acts only on the credentials in each call, and so may be served in public.
pub trait PublicService: NamedService {}

impl PublicService for AccountServer {}
impl PublicService for AdminServer {}
impl PublicService for PublisherServer {}

/// A plain-text answer from pkgauth itself.
pub fn text_response(status: StatusCode, message: impl std::fmt::Display) -> Response {
    let mut response = Response::new(format!("pkgauth: {message}\n").into());
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

#[cfg(test)]
mod tests;

//! pkgauth's own paths on the public listener.

use std::sync::Arc;

use axum::Router;
use http::StatusCode;

use super::{oidc::oidc_routes, text_response};
use crate::service::Service;

/// No package's name begins with `_`, so no index has such a path.
pub const PAGES_PATH: &str = "/_/";

/// Routes begin with [`PAGES_PATH`], whatever the public URL's prefix. Each request has its
/// [`super::Client`] as an extension.
pub fn pages(service: &Arc<Service>) -> Router {
    oidc_routes(service.clone())
        .fallback(async || text_response(StatusCode::NOT_FOUND, "there is no such page"))
}

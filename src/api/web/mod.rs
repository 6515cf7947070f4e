//! The web pages, on the public listener. They hold no rule of their own: each asks `service`.
//!
//! A page builds a [`view::View`] from a few kinds of block, and only the templates write HTML. An
//! action takes a form, and on an error its page is shown again with what was typed.

mod cookies;
mod forms;
mod pages;
mod render;
mod routes;
mod view;
mod visit;

use std::sync::Arc;

use http::{HeaderMap, Method, header};

pub use self::{render::redirect_to_pages, routes::router};
use crate::{backend::BackendHealth, service::Service};

pub struct Web {
    pub service: Arc<Service>,
    pub backends: Vec<Arc<BackendHealth>>,
    /// Whether the index itself is served at the same address.
    pub has_gateway: bool,
}

/// A package client asks for other types first, or brings credentials.
pub fn is_browser_navigation(method: &Method, headers: &HeaderMap) -> bool {
    method == Method::GET
        && !headers.contains_key(header::AUTHORIZATION)
        && headers
            .get(header::ACCEPT)
            .is_some_and(|types| types.as_bytes().starts_with(b"text/html"))
}

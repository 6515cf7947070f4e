//! `/forward-auth`, for nginx, ingress-nginx, Traefik and Caddy.

use std::sync::Arc;

use axum::{Router, extract::State, routing::any};
use http::{HeaderMap, HeaderValue, Response, header, request::Parts};

use super::TrustedListener;
use crate::{
    config::proxy::HeaderSet,
    gate::{Body, Gate, Refusal, Request, USER_HEADER, Verdict},
    telemetry::Latency,
};

pub const PATH: &str = "/forward-auth";

/// Why the proxy's headers do not describe one request.
#[derive(Debug, thiserror::Error)]
enum HeaderError {
    #[error("the proxy did not send the request's method and URL; see pkgauth.proxy.headers")]
    Missing,
    #[error("the X-Original and X-Forwarded headers disagree; see pkgauth.proxy.headers")]
    Conflicting,
    #[error("the request's method or URL is not ASCII")]
    NotAscii,
    #[error("X-Original-URL is not a plain URL")]
    InvalidUrl,
}

struct ForwardAuth {
    gate: Arc<Gate>,
    latency: Latency,
}

pub fn router(gate: Arc<Gate>) -> Router<TrustedListener> {
    let state = ForwardAuth { gate, latency: Latency::new("ForwardAuth") };
    Router::new().route(PATH, any(check)).with_state(Arc::new(state))
}

/// Drops the body unread: nginx announces the client's, and does not send it.
async fn check(
    State(state): State<Arc<ForwardAuth>>,
    call: axum::extract::Request,
) -> Response<String> {
    let _timer = state.latency.start();
    let (Parts { headers, .. }, body) = call.into_parts();
    drop(body);
    response(match request(&headers, state.gate.settings().headers) {
        Ok(request) => state.gate.check(&request).await,
        Err(error) => Verdict::Refuse(Refusal::unrecognised(error)),
    })
}

/// A proxy overwrites one set of headers, and passes on whatever its client sends in the others.
/// Unless the settings say which set that is, all that are present must agree.
fn request(headers: &HeaderMap, trusted: Option<HeaderSet>) -> Result<Request<'_>, HeaderError> {
    let sets = trusted.as_ref().map_or(&HeaderSet::ALL[..], std::slice::from_ref);
    let (mut method, mut target, mut has_whole_set) = (None, None, false);
    for set in sets {
        let (method_header, target_header) = header_names(*set);
        for value in headers.get_all(method_header) {
            agree(&mut method, text(value)?)?;
        }
        for value in headers.get_all(target_header) {
            let value = text(value)?;
            agree(
                &mut target,
                if *set == HeaderSet::OriginalUrl { url_target(value)? } else { value },
            )?;
        }
        has_whole_set |= headers.contains_key(method_header) && headers.contains_key(target_header);
    }
    let (method, target) =
        method.zip(target).filter(|_| has_whole_set).ok_or(HeaderError::Missing)?;
    let headers = headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes())).collect();
    Ok(Request { method, target, headers, body: Body::Unseen })
}

/// The headers for the method and for the URL.
fn header_names(set: HeaderSet) -> (&'static str, &'static str) {
    match set {
        HeaderSet::OriginalUri => ("x-original-method", "x-original-uri"),
        HeaderSet::OriginalUrl => ("x-original-method", "x-original-url"),
        HeaderSet::ForwardedUri => ("x-forwarded-method", "x-forwarded-uri"),
    }
}

fn text(value: &HeaderValue) -> Result<&str, HeaderError> {
    value.to_str().map_err(|_| HeaderError::NotAscii)
}

fn agree<'a>(known: &mut Option<&'a str>, value: &'a str) -> Result<(), HeaderError> {
    if *known.get_or_insert(value) == value { Ok(()) } else { Err(HeaderError::Conflicting) }
}

/// The raw path and query of a full URL. Its host is the client's `Host` header, in which a `?` or
/// `#` could move the start of the path.
fn url_target(url: &str) -> Result<&str, HeaderError> {
    let rest = url.strip_prefix("https://").or_else(|| url.strip_prefix("http://"));
    let is_host = |c: char| c.is_ascii_alphanumeric() || "-._:[]".contains(c);
    let target = rest.map(|rest| rest.trim_start_matches(is_host));
    target.filter(|target| target.starts_with('/')).ok_or(HeaderError::InvalidUrl)
}

fn response(verdict: Verdict) -> Response<String> {
    let mut response = Response::new(String::new());
    let headers = response.headers_mut();
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    match verdict {
        // Sent even when empty, so that a proxy which copies it replaces the client's.
        Verdict::Allow { user } => {
            let user = HeaderValue::try_from(user).unwrap_or(HeaderValue::from_static(""));
            headers.insert(USER_HEADER, user);
        }
        Verdict::Refuse(refusal) => {
            headers.extend(
                refusal.headers().map(|(name, value)| (name, HeaderValue::from_static(value))),
            );
            *response.status_mut() = refusal.status;
            *response.body_mut() = refusal.body;
        }
    }
    response
}

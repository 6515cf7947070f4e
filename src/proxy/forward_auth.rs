//! `/forward-auth`, for nginx, ingress-nginx, Traefik and Caddy.

use std::sync::Arc;

use http::{HeaderMap, HeaderValue, Response, StatusCode, header};

use super::{
    Gate, Request, Unrecognised,
    gate::{Answer, CHALLENGE},
    request::{Body, USER_HEADER},
    require,
};
use crate::{config::proxy::HeaderSet, telemetry::Latency};

pub struct ForwardAuth {
    gate: Arc<Gate>,
    latency: Latency,
}

impl ForwardAuth {
    pub fn new(gate: Arc<Gate>) -> Self {
        Self { gate, latency: Latency::new("ForwardAuth") }
    }

    /// Never reads a body: nginx announces the client's, and does not send it.
    pub async fn answer(&self, headers: &HeaderMap) -> Response<String> {
        let _timer = self.latency.start();
        response(match request(headers, self.gate.settings.headers) {
            Ok(request) => self.gate.answer(&request).await,
            Err(why) => why.into(),
        })
    }
}

/// A proxy overwrites one set of headers, and passes on whatever its client sends in the others.
/// Unless the settings say which set that is, all that are present must agree.
fn request(headers: &HeaderMap, trusted: Option<HeaderSet>) -> Result<Request<'_>, Unrecognised> {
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
    let (method, target) = method.zip(target).filter(|_| has_whole_set).ok_or(Unrecognised(
        "the proxy did not send the request's method and URL; see pkgauth.proxy.headers",
    ))?;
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

fn text(value: &HeaderValue) -> Result<&str, Unrecognised> {
    value.to_str().map_err(|_| Unrecognised("the request's method or URL is not ASCII"))
}

fn agree<'a>(known: &mut Option<&'a str>, value: &'a str) -> Result<(), Unrecognised> {
    require(
        *known.get_or_insert(value) == value,
        "the X-Original and X-Forwarded headers disagree; see pkgauth.proxy.headers",
    )
}

/// The raw path and query of a full URL. Its host is the client's `Host` header, in which a `?` or
/// `#` could move the start of the path.
fn url_target(url: &str) -> Result<&str, Unrecognised> {
    let rest = url.strip_prefix("https://").or_else(|| url.strip_prefix("http://"));
    let is_host = |c: char| c.is_ascii_alphanumeric() || "-._:[]".contains(c);
    let target = rest.map(|rest| rest.trim_start_matches(is_host));
    target
        .filter(|target| target.starts_with('/'))
        .ok_or(Unrecognised("X-Original-URL is not a plain URL"))
}

fn response(answer: Answer) -> Response<String> {
    let mut response = Response::new(String::new());
    let headers = response.headers_mut();
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    match answer {
        // Sent even when empty, so that a proxy which copies it replaces the client's.
        Answer::Allow(user) => {
            let user = HeaderValue::try_from(user).unwrap_or(HeaderValue::from_static(""));
            headers.insert(USER_HEADER, user);
        }
        Answer::Refuse(status, why) => {
            let plain = HeaderValue::from_static("text/plain; charset=utf-8");
            headers.insert(header::CONTENT_TYPE, plain);
            if status == StatusCode::UNAUTHORIZED {
                headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static(CHALLENGE));
            }
            *response.status_mut() = status;
            *response.body_mut() = why;
        }
    }
    response
}

//! `/forward-auth`, for nginx, Traefik and Caddy.

use std::sync::Arc;

use http::{HeaderMap, HeaderValue, Response, StatusCode, header};

use super::{
    Gate, Request, Unrecognised,
    gate::{Answer, CHALLENGE},
    request::USER_HEADER,
    require,
};
use crate::telemetry::Latency;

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
        response(match request(headers) {
            Ok(request) => self.gate.answer(&request).await,
            Err(why) => why.into(),
        })
    }
}

/// A proxy sets one pair of headers, and passes on the other pair if the client sends it.
fn request(headers: &HeaderMap) -> Result<Request<'_>, Unrecognised> {
    let pairs =
        [["x-original-method", "x-original-uri"], ["x-forwarded-method", "x-forwarded-uri"]];
    let text = |name: &str| headers.get(name)?.to_str().ok();
    let whole = pairs.iter().find_map(|[method, target]| text(method).zip(text(target)));
    let (method, target) = whole.ok_or(Unrecognised(
        "the proxy must send X-Original-Method and X-Original-URI, or X-Forwarded-Method and \
         X-Forwarded-Uri",
    ))?;
    let says = |name: &str, expected: &str| headers.get_all(name).iter().all(|v| v == expected);
    require(
        pairs.iter().all(|names| says(names[0], method) && says(names[1], target)),
        "the X-Original and X-Forwarded headers disagree",
    )?;
    let headers = headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes())).collect();
    Ok(Request { method, target, headers, body: None })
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

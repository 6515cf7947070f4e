//! The ops port: health and metrics, and nothing that decides or edits.

use std::sync::Arc;

use futures_util::future::ready;
use http::{Method, Request, Response, StatusCode};
use hyper::body::Incoming;
use tonic::{Status, body::Body};
use tonic_health::{pb::health_server::HealthServer, server::HealthService};
use tower::Service as _;

use super::{
    listen::{Answer, Handler, text_response},
    router::{HEALTH_PATH, HEALTH_REQUEST_BYTES},
};
use crate::{backend::LivePolicy, telemetry::METRICS};

pub struct OpsRouter {
    health: HealthServer<HealthService>,
    policy: Arc<LivePolicy>,
}

impl OpsRouter {
    pub fn new(health: HealthServer<HealthService>, policy: Arc<LivePolicy>) -> Self {
        Self { health: health.max_decoding_message_size(HEALTH_REQUEST_BYTES), policy }
    }

    fn page(&self, path: &str) -> Response<Body> {
        match path {
            "/livez" => text_response(StatusCode::OK, "live\n"),
            "/readyz" if METRICS.ready.get() == 1 => text_response(StatusCode::OK, "ready\n"),
            "/readyz" => text_response(StatusCode::SERVICE_UNAVAILABLE, "not ready\n"),
            "/metrics" => {
                METRICS
                    .policy_age
                    .set(self.policy.age().map_or(f64::INFINITY, |age| age.as_secs_f64()));
                let mut response = text_response(StatusCode::OK, METRICS.render());
                let format = http::HeaderValue::from_static(prometheus::TEXT_FORMAT);
                response.headers_mut().insert(http::header::CONTENT_TYPE, format);
                response
            }
            _ => text_response(
                StatusCode::NOT_FOUND,
                "this port serves /livez, /readyz and /metrics\n",
            ),
        }
    }
}

impl Handler for OpsRouter {
    const HTTP1: bool = true;

    fn handle(self: Arc<Self>, request: Request<Incoming>) -> Answer {
        let path = request.uri().path();
        let content_type = request.headers().get(http::header::CONTENT_TYPE);
        let is_grpc =
            content_type.is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"));
        let response = match *request.method() {
            Method::POST if path.starts_with(HEALTH_PATH) => {
                return self.health.clone().call(request);
            }
            Method::POST if is_grpc => {
                Status::unimplemented("the ops port serves only health").into_http()
            }
            Method::GET | Method::HEAD => self.page(path),
            _ => text_response(StatusCode::METHOD_NOT_ALLOWED, "use GET\n"),
        };
        Box::pin(ready(Ok(response)))
    }
}

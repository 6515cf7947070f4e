//! The ops port: health and metrics, and nothing that decides or edits.

use std::sync::Arc;

use axum::{
    Router,
    extract::State,
    response::{IntoResponse, Response},
    routing::{get, post_service},
};
use http::{HeaderMap, Method, StatusCode, header::CONTENT_TYPE};
use tonic::Status;
use tonic_health::{pb::health_server::HealthServer, server::HealthService};

use super::router::{HEALTH_PATH, HEALTH_REQUEST_BYTES};
use crate::{clock::now, store::LivePolicy, telemetry::METRICS};

pub fn ops_router(health: HealthServer<HealthService>, policy: Arc<LivePolicy>) -> Router {
    let health = health.max_decoding_message_size(HEALTH_REQUEST_BYTES);
    Router::new()
        .route("/livez", get(async || "live\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
        .route(&format!("{HEALTH_PATH}{{*method}}"), post_service(health))
        .method_not_allowed_fallback(unknown_request)
        .fallback(unknown_request)
        .with_state(policy)
}

async fn readiness() -> (StatusCode, &'static str) {
    match METRICS.ready.get() {
        1 => (StatusCode::OK, "ready\n"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "not ready\n"),
    }
}

async fn metrics(State(policy): State<Arc<LivePolicy>>) -> impl IntoResponse {
    METRICS.policy_age.set(policy.age().map_or(f64::INFINITY, |age| age.as_secs_f64()));
    let (snapshot, now) = (policy.last(), now());
    let expiries = snapshot.policy.tokens().filter(|token| !token.has_expired(now));
    METRICS.set_expiring_tokens(expiries.filter_map(|token| Some(token.expires? - now)));
    ([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], METRICS.render())
}

async fn unknown_request(method: Method, headers: HeaderMap) -> Response {
    let content_type = headers.get(CONTENT_TYPE);
    let is_grpc = content_type.is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"));
    match method {
        Method::POST if is_grpc => {
            Status::unimplemented("the ops port serves only health").into_http()
        }
        Method::GET | Method::HEAD => {
            (StatusCode::NOT_FOUND, "this port serves /livez, /readyz and /metrics\n")
                .into_response()
        }
        _ => (StatusCode::METHOD_NOT_ALLOWED, "use GET\n").into_response(),
    }
}

//! Envoy's external authorization, version 3, over gRPC.

use std::sync::Arc;

use envoy_types::pb::{
    envoy::{
        config::core::v3::{
            HeaderValue, HeaderValueOption, header_value_option::HeaderAppendAction,
        },
        service::auth::v3::{
            CheckRequest, CheckResponse, DeniedHttpResponse, OkHttpResponse,
            attribute_context::HttpRequest,
            authorization_server::{Authorization, AuthorizationServer},
            check_response::HttpResponse,
        },
        r#type::v3::HttpStatus,
    },
    google::rpc,
};
use http::StatusCode;
use tonic::{Code, Response, Status};

use super::{
    Gate, Request, Unrecognised,
    gate::{Answer, CHALLENGE},
    request::USER_HEADER,
};
use crate::telemetry::Latency;

/// Room in a message for all but the body.
const ATTRIBUTE_BYTES: usize = 1024 * 1024;
const PARTIAL_HEADER: &str = "x-envoy-auth-partial-body";

pub type EnvoyServer = AuthorizationServer<Envoy>;

pub fn envoy_server(gate: Arc<Gate>) -> EnvoyServer {
    let limit = gate.settings.max_body_bytes + ATTRIBUTE_BYTES;
    AuthorizationServer::new(Envoy { gate, latency: Latency::new("Check") })
        .max_decoding_message_size(limit)
}

pub struct Envoy {
    gate: Arc<Gate>,
    latency: Latency,
}

#[tonic::async_trait]
impl Authorization for Envoy {
    /// "Could not decide" is a reply too: on a gRPC error Envoy answers 403 by default, and lets
    /// the request through under `failure_mode_allow`.
    async fn check(
        &self,
        call: tonic::Request<CheckRequest>,
    ) -> Result<Response<CheckResponse>, Status> {
        let _timer = self.latency.start();
        let attributes = call.get_ref().attributes.as_ref();
        let answer = match attributes.and_then(|all| all.request.as_ref()?.http.as_ref()) {
            Some(http) => self.gate.answer(&request(http)).await,
            None => Unrecognised("the request is not HTTP").into(),
        };
        Ok(Response::new(response(answer)))
    }
}

/// Envoy's settings choose between two forms of the headers, and two of the body.
fn request(http: &HttpRequest) -> Request<'_> {
    let merged = http.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
    let raw = http.header_map.iter().flat_map(|map| &map.headers);
    let raw = raw.map(|header| (header.key.as_str(), either(&header.raw_value, &header.value)));
    let headers: Vec<_> = merged.chain(raw).collect();
    let is_partial =
        headers.iter().any(|(name, value)| *name == PARTIAL_HEADER && value != b"false");
    let body = Some(either(&http.raw_body, &http.body));
    let body = body.filter(|body| !body.is_empty() && !is_partial);
    Request { method: &http.method, target: &http.path, headers, body }
}

fn either<'a>(raw: &'a [u8], text: &'a str) -> &'a [u8] {
    if raw.is_empty() { text.as_bytes() } else { raw }
}

fn response(answer: Answer) -> CheckResponse {
    let (code, http) = match answer {
        Answer::Allow(user) => {
            let mut ok = OkHttpResponse::default();
            match user.is_empty() {
                true => ok.headers_to_remove.push(USER_HEADER.into()),
                false => ok.headers.push(replacing(USER_HEADER, user)),
            }
            (Code::Ok, HttpResponse::OkResponse(ok))
        }
        Answer::Refuse(status, body) => {
            let mut headers = vec![replacing("content-type", "text/plain; charset=utf-8".into())];
            let code = match status {
                StatusCode::UNAUTHORIZED => {
                    headers.push(replacing("www-authenticate", CHALLENGE.into()));
                    Code::Unauthenticated
                }
                StatusCode::FORBIDDEN => Code::PermissionDenied,
                _ => Code::Unavailable,
            };
            let status = Some(HttpStatus { code: status.as_u16().into() });
            (code, HttpResponse::DeniedResponse(DeniedHttpResponse { status, headers, body }))
        }
    };
    CheckResponse {
        status: Some(rpc::Status { code: code.into(), ..Default::default() }),
        http_response: Some(http),
        ..Default::default()
    }
}

fn replacing(name: &str, value: String) -> HeaderValueOption {
    HeaderValueOption {
        header: Some(HeaderValue { key: name.into(), value, ..Default::default() }),
        append_action: HeaderAppendAction::OverwriteIfExistsOrAdd.into(),
        ..Default::default()
    }
}

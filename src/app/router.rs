//! Routes the calls that reach a gRPC listener or the HTTP listener.

use std::sync::Arc;

use futures_util::future::ready;
use http::{HeaderMap, Request, Response, StatusCode};
use hyper::body::Incoming;
use secrecy::{ExposeSecret, SecretString};
use tonic::{Code, Status, body::Body, service::Routes};
use tower::Service as _;

use super::{
    StartError,
    health::Health,
    listen::{Answer, Handler, MessageBudget, SMALL_MESSAGE_BYTES, text_response},
};
use crate::{
    grpc::{self, AccessServer, CALLER_KEY_HEADER},
    limits::MESSAGE_BYTES,
    proxy::{Envoy, ForwardAuth, Gate},
    service::Service,
    telemetry::METRICS,
};

pub const HEALTH_PATH: &str = "/grpc.health.v1.Health/";
const ACCESS_PATH: &str = "/pkgauth.v1.AccessService/";
const REFLECTION_PATH: &str = "/grpc.reflection.";
const FORWARD_AUTH_PATH: &str = "/forward-auth";
/// A health request holds only a name, and needs no caller key.
pub const HEALTH_REQUEST_BYTES: usize = 1024;

/// `pkgauth.caller_key`, if it is set.
#[derive(Clone)]
pub struct CallerKey(Option<blake3::Hash>);

impl CallerKey {
    pub fn new(key: Option<&SecretString>) -> Self {
        Self(key.map(|key| blake3::hash(key.expose_secret().as_bytes())))
    }

    pub fn is_set(&self) -> bool {
        self.0.is_some()
    }

    pub fn admits(&self, headers: &HeaderMap) -> bool {
        // These hashes compare in constant time.
        let given = || headers.get(CALLER_KEY_HEADER).map(|key| blake3::hash(key.as_bytes()));
        self.0.is_none() || self.0 == given()
    }
}

pub struct GrpcRouter {
    caller_key: CallerKey,
    /// Called directly, because tonic's router costs more than a decision.
    access: AccessServer,
    envoy: Envoy,
    others: Routes,
    budget: MessageBudget,
}

impl GrpcRouter {
    pub fn new(
        service: &Arc<Service>,
        gate: Arc<Gate>,
        health: &Health,
        caller_key: CallerKey,
    ) -> Result<Self, StartError> {
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(grpc::pb::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let broken = |error| StartError::System(format!("cannot serve reflection: {error}"));
        let others = Routes::new(health.server().max_decoding_message_size(HEALTH_REQUEST_BYTES))
            .add_service(grpc::account_server(service))
            .add_service(grpc::admin_server(service))
            .add_service(
                reflection()
                    .build_v1()
                    .map_err(broken)?
                    .max_decoding_message_size(SMALL_MESSAGE_BYTES),
            )
            .add_service(
                reflection()
                    .build_v1alpha()
                    .map_err(broken)?
                    .max_decoding_message_size(SMALL_MESSAGE_BYTES),
            )
            .prepare();
        let (access, envoy) = (grpc::access_server(service), Envoy::new(gate));
        let budget = MessageBudget::new(MESSAGE_BYTES.max(envoy.max_message_bytes()));
        Ok(Self { caller_key, access, envoy, others, budget })
    }

    async fn call_unary(&self, request: Request<Incoming>) -> Result<Response<Body>, Status> {
        let (head, body) = request.into_parts();
        let is_envoy = head.uri.path() == Envoy::PATH;
        let limit = if is_envoy { self.envoy.max_message_bytes() } else { MESSAGE_BYTES };
        let (body, _reservation) = self.budget.admit(body, limit).await?;
        let request = Request::from_parts(head, body);
        let Ok(response) = if is_envoy {
            // Boxed, or every other call would allocate room for this one's state.
            Ok(Box::pin(self.envoy.serve(request.map(Body::new))).await)
        } else if request.uri().path().starts_with(ACCESS_PATH) {
            self.access.clone().call(request).await
        } else {
            self.others.clone().call(request).await
        };
        Ok(response)
    }
}

impl Handler for GrpcRouter {
    const HTTP1: bool = false;

    fn handle(self: Arc<Self>, request: Request<Incoming>) -> Answer {
        let path = request.uri().path();
        // Probes cannot send a key, and health tells nothing worth one.
        if !self.caller_key.admits(request.headers()) && !path.starts_with(HEALTH_PATH) {
            let message = format!("this listener needs the caller key in {CALLER_KEY_HEADER}");
            let status = grpc::to_status(Code::Unauthenticated, "CALLER_KEY_REQUIRED", &message);
            return Box::pin(ready(Ok(status.into_http())));
        }
        // These stream, and their own limits keep every message small.
        if path.starts_with(HEALTH_PATH) || path.starts_with(REFLECTION_PATH) {
            return Box::pin(self.others.clone().call(request));
        }
        Box::pin(
            async move { Ok(self.call_unary(request).await.unwrap_or_else(Status::into_http)) },
        )
    }
}

pub struct HttpRouter {
    caller_key: CallerKey,
    forward_auth: Arc<ForwardAuth>,
}

impl HttpRouter {
    pub fn new(gate: Arc<Gate>, caller_key: CallerKey) -> Self {
        Self { caller_key, forward_auth: Arc::new(ForwardAuth::new(gate)) }
    }
}

impl Handler for HttpRouter {
    const HTTP1: bool = true;

    fn handle(self: Arc<Self>, request: Request<Incoming>) -> Answer {
        let refuse = |status, text: String| Box::pin(ready(Ok(text_response(status, text))));
        if request.uri().path() != FORWARD_AUTH_PATH {
            return refuse(
                StatusCode::NOT_FOUND,
                format!("this port serves {FORWARD_AUTH_PATH}\n"),
            );
        }
        // The proxy is at fault. A 401 or 403 would reach its client as a verdict on the user.
        if !self.caller_key.admits(request.headers()) {
            METRICS.errors.with_label_values(&["CALLER_KEY_REQUIRED"]).inc();
            let text = format!("this listener needs the caller key in {CALLER_KEY_HEADER}\n");
            return refuse(StatusCode::SERVICE_UNAVAILABLE, text);
        }
        let (forward_auth, headers) = (self.forward_auth.clone(), request.into_parts().0.headers);
        Box::pin(async move { Ok(forward_auth.answer(&headers).await.map(Body::new)) })
    }
}

//! Routes the calls that reach a gRPC listener or the HTTP listener.

use std::sync::Arc;

use futures_util::future::ready;
use http::{HeaderMap, Request, StatusCode};
use hyper::body::Incoming;
use secrecy::{ExposeSecret, SecretString};
use tonic::{Code, body::Body, service::Routes};
use tower::Service as _;

use super::{
    StartError,
    health::Health,
    listen::{Answer, Handler, text_response},
};
use crate::{
    grpc::{self, AccessServer, CALLER_KEY_HEADER},
    proxy::{self, EnvoyServer, ForwardAuth, Gate},
    service::Service,
    telemetry::METRICS,
};

pub const HEALTH_PATH: &str = "/grpc.health.v1.Health/";
const ACCESS_PATH: &str = "/pkgauth.v1.AccessService/";
const ENVOY_PATH: &str = "/envoy.service.auth.v3.Authorization/";
const FORWARD_AUTH_PATH: &str = "/forward-auth";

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
    envoy: EnvoyServer,
    others: Routes,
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
        let others = Routes::new(health.server())
            .add_service(grpc::account_server(service))
            .add_service(grpc::admin_server(service))
            .add_service(reflection().build_v1().map_err(broken)?)
            .add_service(reflection().build_v1alpha().map_err(broken)?)
            .prepare();
        let (access, envoy) = (grpc::access_server(service), proxy::envoy_server(gate));
        Ok(Self { caller_key, access, envoy, others })
    }
}

impl Handler for GrpcRouter {
    const HTTP1: bool = false;

    fn handle(&self, request: Request<Incoming>) -> Answer {
        let path = request.uri().path();
        // Probes cannot send a key, and health tells nothing worth one.
        if !self.caller_key.admits(request.headers()) && !path.starts_with(HEALTH_PATH) {
            let message = format!("this listener needs the caller key in {CALLER_KEY_HEADER}");
            let status = grpc::to_status(Code::Unauthenticated, "CALLER_KEY_REQUIRED", &message);
            return Box::pin(ready(Ok(status.into_http())));
        }
        if path.starts_with(ACCESS_PATH) {
            return self.access.clone().call(request);
        }
        if path.starts_with(ENVOY_PATH) {
            return self.envoy.clone().call(request);
        }
        Box::pin(self.others.clone().call(request))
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

    fn handle(&self, request: Request<Incoming>) -> Answer {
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

//! Connects to a daemon by gRPC or, where an ingress cannot pass that, by gRPC-Web.

use std::time::Duration;

use http::{Request, Response, header};
use http_body_util::Full;
use tokio::time::timeout;
use tonic::{
    body::Body,
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity},
};
use tower::{BoxError, ServiceExt, util::BoxCloneService};

use super::grpc_web::GrpcWeb;
use crate::{app::Address, text};

pub const CONNECT_LIMIT: Duration = Duration::from_secs(5);
/// A gRPC frame that holds an empty message.
const EMPTY_MESSAGE: &[u8] = &[0; 5];

/// Carries calls, as gRPC or as gRPC-Web.
pub type CallService = BoxCloneService<Request<Body>, Response<Body>, BoxError>;

/// PEM text. Either one turns TLS on.
pub struct TlsOptions {
    /// Replaces the system's authorities.
    pub ca: Option<Vec<u8>>,
    /// A certificate and its key.
    pub identity: Option<(Vec<u8>, Vec<u8>)>,
}

#[derive(Debug, thiserror::Error)]
pub enum ConnectError {
    #[error("{0}")]
    InvalidOptions(String),
    #[error("no answer")]
    NoAnswer,
    #[error("{0}")]
    Unreachable(String),
}

impl ConnectError {
    fn invalid(error: impl std::error::Error + 'static) -> Self {
        Self::InvalidOptions(text::with_causes(&error))
    }
}

/// `server` is `HOST:PORT`, a URL or `unix:PATH`. `limit` is for each answer.
pub async fn connect(
    server: &str,
    tls: &TlsOptions,
    limit: Duration,
) -> Result<CallService, ConnectError> {
    if Address::unix_path(server).is_some() {
        return connect_grpc(server, None, limit).await.map(boxed);
    }
    let uses_tls = server.starts_with("https://") || tls.ca.is_some() || tls.identity.is_some();
    let location = server.trim_start_matches("https://").trim_start_matches("http://");
    let url = format!("{}://{location}", if uses_tls { "https" } else { "http" });
    let grpc_web = || GrpcWeb::new(&url, tls, limit).map_err(ConnectError::invalid);
    // gRPC has no path prefixes.
    if location.trim_end_matches('/').contains('/') {
        return Ok(grpc_web()?.into_service());
    }
    let grpc = connect_grpc(&url, uses_tls.then_some(tls), limit).await;
    // A bare address is a daemon's own, which saves a sidecar's commands a round trip.
    if !uses_tls && location == server {
        return grpc.map(boxed);
    }
    let grpc_failure = match grpc {
        Ok(channel) => match timeout(limit, answers_grpc(channel.clone())).await {
            Ok(Ok(true)) => return Ok(boxed(channel)),
            Ok(Ok(false)) => return Ok(grpc_web()?.into_service()),
            Ok(Err(error)) => text::with_causes(&*error),
            Err(_) => return Err(ConnectError::NoAnswer),
        },
        Err(ConnectError::Unreachable(why)) => why,
        Err(error) => return Err(error),
    };
    let grpc_web = grpc_web()?;
    match timeout(CONNECT_LIMIT, grpc_web.reach()).await.map_err(|_| ConnectError::NoAnswer)? {
        Ok(()) => Ok(grpc_web.into_service()),
        Err(error) => Err(both_failed(grpc_failure, &text::with_causes(&error))),
    }
}

async fn connect_grpc(
    url: &str,
    tls: Option<&TlsOptions>,
    limit: Duration,
) -> Result<Channel, ConnectError> {
    let mut endpoint = Endpoint::from_shared(url.to_owned()).map_err(ConnectError::invalid)?;
    if let Some(TlsOptions { ca, identity }) = tls {
        let mut config = match ca {
            Some(ca) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(ca)),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        if let Some((cert, key)) = identity {
            config = config.identity(Identity::from_pem(cert, key));
        }
        endpoint = endpoint.tls_config(config).map_err(ConnectError::invalid)?;
    }
    timeout(CONNECT_LIMIT.min(limit), endpoint.timeout(limit).connect())
        .await
        .map_err(|_| ConnectError::NoAnswer)?
        .map_err(|error| ConnectError::Unreachable(text::with_causes(&error)))
}

/// An ingress may take HTTP/2 from us and still speak HTTP/1.1 to the daemon, so only a call tells.
/// This one carries no credentials and changes nothing; a gRPC error is as good as a reply.
async fn answers_grpc(channel: Channel) -> Result<bool, BoxError> {
    let call = Request::post("/grpc.health.v1.Health/Check")
        .version(http::Version::HTTP_2)
        .header(header::CONTENT_TYPE, "application/grpc")
        .header(header::TE, "trailers")
        .body(Body::new(Full::<bytes::Bytes>::from(EMPTY_MESSAGE)))?;
    let reply = channel.oneshot(call).await?;
    let kind = reply.headers().get(header::CONTENT_TYPE);
    Ok(kind.is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc")))
}

fn boxed(channel: Channel) -> CallService {
    BoxCloneService::new(channel.map_err(BoxError::from))
}

/// Names the second cause only if it is another one.
fn both_failed(grpc: String, http1: &str) -> ConnectError {
    let root_cause = http1.rsplit(": ").next().unwrap_or_default();
    ConnectError::Unreachable(match grpc.contains(root_cause) {
        true => grpc,
        false => format!("{grpc}; and over HTTP/1.1: {http1}"),
    })
}

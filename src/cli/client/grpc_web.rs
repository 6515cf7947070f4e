//! gRPC-Web over HTTP/1.1, which reaches a public listener through an ingress that cannot pass gRPC.

use std::time::Duration;

use http::{Request, Response, StatusCode, header};
use http_body_util::{BodyExt, Full};
use tonic::{Status, body::Body};
use tonic_web::{GrpcWebCall, GrpcWebClientService};
use tower::{BoxError, ServiceExt, service_fn, util::BoxCloneService};

use super::connect::{CONNECT_LIMIT, CallService, TlsOptions};
use crate::{api::public::PAGES_PATH, text};

pub struct GrpcWeb {
    http: reqwest::Client,
    base_url: String,
}

impl GrpcWeb {
    /// Makes no connection yet. `base_url` may end in a path prefix.
    pub fn new(base_url: &str, tls: &TlsOptions, timeout: Duration) -> reqwest::Result<Self> {
        // A redirect or a proxy could take the password somewhere that `--server` does not name.
        let mut http = reqwest::Client::builder()
            .http1_only()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(CONNECT_LIMIT)
            .timeout(timeout);
        if let Some(ca) = &tls.ca {
            http = http.tls_certs_only(reqwest::Certificate::from_pem_bundle(ca)?);
        } else if !base_url.starts_with("https://") {
            // The system may have no authorities, which must not matter without TLS.
            http = http.tls_certs_only([]);
        }
        if let Some((cert, key)) = &tls.identity {
            let pem = [&cert[..], &key[..]].join(&b'\n');
            http = http.identity(reqwest::Identity::from_pem(&pem)?);
        }
        Ok(Self { http: http.build()?, base_url: base_url.trim_end_matches('/').to_owned() })
    }

    /// Succeeds if anything there speaks HTTP/1.1.
    pub async fn reach(&self) -> reqwest::Result<()> {
        let request = self.http.head(format!("{}{PAGES_PATH}", self.base_url));
        request.send().await.map(drop).map_err(reqwest::Error::without_url)
    }

    pub fn into_service(self) -> CallService {
        let Self { http, base_url } = self;
        let send = service_fn(move |call: Request<GrpcWebCall<Body>>| {
            post(http.post(format!("{base_url}{}", call.uri().path())), call)
        });
        let calls = GrpcWebClientService::new(send).map_response(|reply| reply.map(Body::new));
        BoxCloneService::new(calls.map_err(BoxError::from))
    }
}

/// Every call is one message each way, so both are held whole. That also gives the request a
/// `Content-Length`, which some proxies require.
async fn post(
    request: reqwest::RequestBuilder,
    call: Request<GrpcWebCall<Body>>,
) -> Result<Response<Full<bytes::Bytes>>, Status> {
    let failed = |error: reqwest::Error| {
        Status::unavailable(format!("the call failed: {}", text::with_causes(&error.without_url())))
    };
    let (mut head, body) = call.into_parts();
    head.headers.remove(header::TE);
    let body = body.collect().await?.to_bytes();
    let reply = request.headers(head.headers).body(body).send().await.map_err(failed)?;
    let kind = reply.headers().get(header::CONTENT_TYPE);
    if !kind.is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc-web")) {
        return Err(not_from_pkgauth(reply.status()));
    }
    let headers = reply.headers().clone();
    let mut response = Response::new(Full::new(reply.bytes().await.map_err(failed)?));
    *response.headers_mut() = headers;
    Ok(response)
}

fn not_from_pkgauth(status: StatusCode) -> Status {
    let advice = match status {
        StatusCode::PAYLOAD_TOO_LARGE => "raise the ingress's limit on the size of a body",
        _ if status.is_server_error() => "check that the ingress can reach the daemon",
        _ => "check that --server is the URL of pkgauth's public listener",
    };
    Status::unavailable(format!(
        "the server answered HTTP {status}, and not with gRPC-Web; {advice}"
    ))
}

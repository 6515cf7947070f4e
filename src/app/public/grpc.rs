//! gRPC and gRPC-Web on the public listener.

use std::{convert::Infallible, sync::Arc};

use http::{HeaderMap, header::CONTENT_TYPE};
use http_body_util::BodyExt;
use tonic::{Code, Status, body::Body, server::NamedService, service::Routes};
use tonic_web::GrpcWebLayer;
use tower::{Layer, Service as _, service_fn};

use crate::{
    api::{
        grpc::{self, AccountServer, AdminServer, PublisherServer, to_status},
        public::{PublicService, Request, Response},
    },
    app::listen::{MessageBudget, SMALL_MESSAGE_BYTES, UnaryBody},
    limits::MESSAGE_BYTES,
    service::{Error, Service},
};

/// The packages of every service that some listener of pkgauth serves.
const OWN_PACKAGES: [&str; 3] = ["/pkgauth.", "/grpc.", "/envoy."];
/// The largest valid message of `AccountService` is a token with all the packages that it may have.
const ACCOUNT_MESSAGE_BYTES: usize = 1 << 20;

type Call = http::Request<Body>;
type Reply = http::Response<Body>;

pub struct PublicGrpc {
    service: Arc<Service>,
    routes: PublicRoutes,
    allows_admin: bool,
    budget: Arc<MessageBudget>,
}

/// Takes only services that do not trust their caller.
struct PublicRoutes(Routes);

impl PublicRoutes {
    fn with<S>(self, service: S) -> Self
    where
        S: PublicService + Clone + Send + Sync + 'static,
        S: tower::Service<Call, Response = Reply, Error = Infallible, Future: Send + 'static>,
    {
        Self(self.0.add_service(service))
    }
}

impl PublicGrpc {
    pub fn new(service: &Arc<Service>, allows_admin: bool, budget: Arc<MessageBudget>) -> Self {
        let mut routes = PublicRoutes(Routes::default())
            .with(grpc::account_server(service))
            .with(grpc::publisher_server(service));
        if allows_admin {
            routes = routes.with(grpc::admin_server(service));
        }
        Self { service: service.clone(), routes, allows_admin, budget }
    }

    /// Includes calls to the services that are not served here, so that no index ever sees one.
    pub fn is_call(path: &str, headers: &HeaderMap) -> bool {
        let content_type = headers.get(CONTENT_TYPE);
        content_type.is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
            && OWN_PACKAGES.iter().any(|package| path.starts_with(package))
    }

    pub async fn serve(&self, request: Request) -> Response {
        let call = service_fn(|call: Call| async move {
            Ok::<Reply, Infallible>(self.call(call).await.unwrap_or_else(Status::into_http))
        });
        let reply = GrpcWebLayer::new().layer(call).call(request);
        let Ok(reply) = reply.await;
        reply.map(axum::body::Body::new)
    }

    async fn call(&self, call: Call) -> Result<Reply, Status> {
        let (head, body) = call.into_parts();
        let mut body = UnaryBody::open(body).await?;
        let admitted = async {
            let limit = self.admit(head.uri.path(), &head.headers, body.length()).await?;
            self.budget.reserve(&mut body, limit).await
        };
        let _reservation = match admitted.await {
            Ok(reservation) => reservation,
            Err(status) => {
                discard(body);
                return Err(status);
            }
        };
        let reply = self.routes.0.clone().call(http::Request::from_parts(head, body));
        let Ok(reply) = reply.await;
        Ok(reply)
    }

    /// The limit on the message's size, unless the call is refused before its message is read.
    async fn admit(&self, path: &str, headers: &HeaderMap, length: usize) -> Result<usize, Status> {
        let name = path.split('/').nth(1).unwrap_or_default();
        let (limit, needs_admin) = match name {
            AccountServer::NAME | PublisherServer::NAME => (ACCOUNT_MESSAGE_BYTES, false),
            AdminServer::NAME if self.allows_admin => (MESSAGE_BYTES, true),
            AdminServer::NAME => return Err(Error::NoPublicAdmin.into()),
            _ => {
                let message = format!(
                    "this is the public listener, which does not serve {name}; use the daemon's \
                     --listen address"
                );
                return Err(to_status(Code::Unimplemented, "NOT_PUBLIC", &message));
            }
        };
        // The trusted listeners share the budget, so a stranger must not be able to fill it.
        if length > SMALL_MESSAGE_BYTES {
            let context = self.service.context(&grpc::acting_user(headers)).await?;
            if needs_admin {
                context.into_admin()?;
            } else {
                context.require_identity()?;
            }
        }
        Ok(limit)
    }
}

/// Reads the rest of a refused message. A client or an ingress that is cut off while it sends
/// reports that, and not the refusal.
fn discard(mut body: UnaryBody<Body>) {
    tokio::spawn(async move { while let Some(Ok(_)) = body.frame().await {} });
}

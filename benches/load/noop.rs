//! tonic's own server around a handler that does nothing, with the daemon's allocator, runtime
//! and buffer sizes.

use std::net::SocketAddr;

use pkgauth::internals::pb::{
    self,
    access_service_server::{AccessService, AccessServiceServer},
};
use tonic::{Request, Response, Status, transport::Server};

use crate::Outcome;

type Reply<T> = Result<Response<T>, Status>;

struct Noop;

#[tonic::async_trait]
impl AccessService for Noop {
    async fn authenticate(
        &self,
        _: Request<pb::AuthenticateRequest>,
    ) -> Reply<pb::AuthenticateResponse> {
        Ok(Response::new(Default::default()))
    }

    async fn authorize(&self, _: Request<pb::AuthorizeRequest>) -> Reply<pb::AuthorizeResponse> {
        Ok(Response::new(Default::default()))
    }

    async fn batch_authorize(
        &self,
        _: Request<pb::BatchAuthorizeRequest>,
    ) -> Reply<pb::BatchAuthorizeResponse> {
        Ok(Response::new(Default::default()))
    }

    async fn list_packages(
        &self,
        _: Request<pb::ListPackagesRequest>,
    ) -> Reply<pb::ListPackagesResponse> {
        Ok(Response::new(Default::default()))
    }
}

pub async fn serve(address: SocketAddr) -> Outcome<()> {
    Ok(Server::builder().serve(address, AccessServiceServer::new(Noop)).await?)
}

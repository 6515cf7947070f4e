//! Routes the requests that reach the public listener.

use std::sync::Arc;

use http::{StatusCode, Uri};
use tower::Service as _;

use super::grpc::PublicGrpc;
use crate::{
    api::public::{Client, Gateway, PAGES_PATH, Peer, Request, Response, text_response},
    api::web,
    app::listen::MessageBudget,
    config::public::PublicSettings,
    public_scope::PublicScope,
    service::Service,
};

pub struct PublicRouter {
    settings: PublicSettings,
    grpc: PublicGrpc,
    pages: axum::Router,
    gateway: Option<Arc<dyn Gateway>>,
}

impl PublicRouter {
    pub fn new(
        service: &Arc<Service>,
        settings: PublicSettings,
        budget: Arc<MessageBudget>,
        pages: axum::Router,
        gateway: Option<Arc<dyn Gateway>>,
    ) -> Self {
        let grpc = PublicGrpc::new(service, settings.allows_admin, budget);
        Self { settings, grpc, pages, gateway }
    }

    pub(super) fn settings(&self) -> &PublicSettings {
        &self.settings
    }

    pub(super) async fn handle(&self, request: Request, peer: Peer) -> Response {
        let client = match Client::of(&request, peer, &self.settings) {
            Ok(client) => client,
            Err(error) => return text_response(StatusCode::BAD_REQUEST, error),
        };
        let scope =
            PublicScope { address: client.address, allows_admin: self.settings.allows_admin };
        scope.run(self.route(request, client)).await
    }

    async fn route(&self, mut request: Request, client: Client) -> Response {
        // An ingress may or may not have removed the prefix.
        let unprefixed = without_prefix(request.uri(), &client.base_url.prefix);
        let uri = unprefixed.unwrap_or_else(|| request.uri().clone());
        if PublicGrpc::is_call(uri.path(), request.headers()) {
            *request.uri_mut() = uri;
            return Box::pin(self.grpc.serve(request)).await;
        }
        if uri.path().starts_with(PAGES_PATH) {
            *request.uri_mut() = uri;
            request.extensions_mut().insert(client);
            let response = self.pages.clone().call(request);
            let Ok(response) = Box::pin(response).await;
            return response;
        }
        let is_for_people = web::is_browser_navigation(request.method(), request.headers());
        if uri.path() == "/_" || (uri.path() == "/" && is_for_people) {
            return web::redirect_to_pages(&client);
        }
        match &self.gateway {
            Some(gateway) => gateway.clone().handle(request, client).await,
            None => text_response(StatusCode::NOT_FOUND, "no package index is served here"),
        }
    }
}

fn without_prefix(uri: &Uri, prefix: &str) -> Option<Uri> {
    let rest = uri.path_and_query()?.as_str().strip_prefix(prefix)?;
    (!prefix.is_empty() && rest.starts_with('/')).then(|| rest.parse().ok())?
}

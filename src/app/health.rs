//! Liveness, readiness and each backend's state, as gRPC health services.

use std::sync::Arc;

use tonic::server::NamedService;
use tonic_health::{
    ServingStatus::{self, NotServing, Serving},
    pb::health_server::HealthServer,
    server::{HealthReporter, HealthService},
};

use crate::{
    api::grpc::{AccessServer, pb},
    backend::BackendHealth,
    telemetry::METRICS,
};

const LIVENESS: &str = "liveness";
/// The names that follow readiness.
const READINESS: [&str; 5] = [
    "",
    "readiness",
    AccessServer::NAME,
    pb::account_service_server::SERVICE_NAME,
    pb::admin_service_server::SERVICE_NAME,
];

pub struct Health {
    reporter: HealthReporter,
    backends: Vec<Arc<BackendHealth>>,
}

impl Health {
    /// Live, and not yet ready.
    pub async fn new(backends: Vec<Arc<BackendHealth>>) -> Self {
        let health = Self { reporter: HealthReporter::new(), backends };
        health.reporter.set_service_status(LIVENESS, Serving).await;
        health.set_ready(false).await;
        for backend in &health.backends {
            let mut up = backend.subscribe();
            let (reporter, name) = (health.reporter.clone(), service_name(backend));
            reporter.set_service_status(&name, backend_status(backend)).await;
            tokio::spawn(async move {
                loop {
                    let current = status(*up.borrow_and_update() == Some(true));
                    reporter.set_service_status(&name, current).await;
                    if up.changed().await.is_err() {
                        break;
                    }
                }
            });
        }
        health
    }

    pub fn server(&self) -> HealthServer<HealthService> {
        HealthServer::new(HealthService::from_health_reporter(self.reporter.clone()))
    }

    pub async fn set_ready(&self, ready: bool) {
        METRICS.ready.set(ready.into());
        for name in READINESS {
            self.reporter.set_service_status(name, status(ready)).await;
        }
    }

    /// Ends every open `Watch` after its last update, or it would hold up the drain.
    pub async fn end_watches(&mut self) {
        let readiness = READINESS.map(|name| (name.to_owned(), NotServing));
        let backends = self.backends.iter().map(|b| (service_name(b), backend_status(b)));
        let all: Vec<_> =
            readiness.into_iter().chain(backends).chain([(LIVENESS.into(), Serving)]).collect();
        for (name, status) in all {
            self.reporter.clear_service_status(&name).await;
            self.reporter.set_service_status(name, status).await;
        }
    }
}

fn service_name(backend: &BackendHealth) -> String {
    format!("backend.{}", backend.name())
}

fn backend_status(backend: &BackendHealth) -> ServingStatus {
    status(*backend.subscribe().borrow() == Some(true))
}

fn status(serving: bool) -> ServingStatus {
    if serving { Serving } else { NotServing }
}

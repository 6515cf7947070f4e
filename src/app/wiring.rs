//! Builds the service that the settings describe.

use std::{num::NonZero, sync::Arc, thread};

use super::StartError;
use crate::{
    backend::{BackendHealth, LivePolicy},
    cache::Logins,
    config::{Settings, StoreSettings},
    credential::{HashPool, SignupKey},
    policy::Policy,
    service::Service,
    telemetry::AuditLog,
};

/// Each may hold an Argon2 hash's memory, so a large machine does not get one for every core.
const MOST_HASH_THREADS: usize = 4;

pub struct Wired {
    pub service: Arc<Service>,
    pub backends: Vec<Arc<BackendHealth>>,
}

/// Contacts no backend, so that the daemon starts while one is down.
pub async fn wire(settings: Settings, file_policy: Option<Policy>) -> Result<Wired, StartError> {
    let logins = Arc::new(Logins::new());
    let mut backends = Vec::new();
    let mut health = |name| {
        let health = Arc::new(BackendHealth::new(name));
        backends.push(health.clone());
        health
    };

    let policy = match settings.store {
        StoreSettings::File => {
            let policy = file_policy.unwrap_or_else(|| Policy::empty(settings.naming));
            let _ = health("config").observe(Ok(()));
            let where_to_edit = "the policy is read from the config file: make the change there";
            LivePolicy::fixed(policy, settings.lists, where_to_edit.into())
        }
    };

    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    let lifetime = settings.signup_lifetime.as_secs();
    let service = Service {
        backend: settings.backend,
        policy: Arc::new(policy),
        directory: None,
        rule_directory: None,
        logins,
        hash_pool: HashPool::start(cores.min(MOST_HASH_THREADS))
            .map_err(|error| StartError::System(format!("cannot start a thread: {error}")))?,
        hasher: settings.hasher,
        signup_key: settings.signing_key.map(|key| SignupKey::new(&key, lifetime)),
        audit: AuditLog::start(&settings.audit)
            .map_err(|error| {
                StartError::Usage(format!("pkgauth.audit_log: cannot open it: {error}"))
            })?
            .into(),
    };
    Ok(Wired { service: Arc::new(service), backends })
}

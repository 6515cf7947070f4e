//! A remote server behind its caches.

use std::sync::Arc;

use super::Logins;
use crate::{
    backend::{BackendHealth, Directory, RuleDirectory},
    config::remote::RemoteSettings,
    policy::Naming,
};

/// Contacts nothing. An error is about the settings.
pub fn open(
    _settings: RemoteSettings,
    _naming: Naming,
    _logins: Arc<Logins>,
    _health: Arc<BackendHealth>,
) -> Result<(Arc<dyn Directory>, Arc<dyn RuleDirectory>), String> {
    Err("this backend is not built in".into())
}

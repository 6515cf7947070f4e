//! An LDAP directory behind its caches.

use std::sync::Arc;

use super::Logins;
use crate::{
    backend::{BackendHealth, Directory},
    config::ldap::LdapSettings,
};

/// Contacts nothing. An error is about the settings.
pub fn open(
    _settings: LdapSettings,
    _logins: Arc<Logins>,
    _health: Arc<BackendHealth>,
) -> Result<Arc<dyn Directory>, String> {
    Err("this backend is not built in".into())
}

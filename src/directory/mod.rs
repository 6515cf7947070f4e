//! Backends that are asked key by key, each through its own cache.
//!
//! Both are a [`Directory`](crate::identity::Directory) of users. A remote server also has the rules.

pub mod ldap;
pub mod remote;

use std::sync::Arc;

use async_trait::async_trait;

use crate::{
    backend::BackendError,
    policy::{Policy, RuleSet},
};

/// Knows the rules of packages. Implementations answer from a cache where they can.
#[async_trait]
pub trait RuleDirectory: Send + Sync {
    /// The rules that govern a normalised package, and the pattern they are written for.
    async fn rules(&self, package: &str) -> Result<Option<(Arc<str>, RuleSet)>, BackendError>;

    /// All that the backend can enumerate, for listings and export. Never used to allow.
    async fn survey(&self) -> Result<Arc<Policy>, BackendError>;
}

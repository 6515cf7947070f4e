//! Where the rules of packages come from.

use std::sync::Arc;

use crate::{
    backend::BackendError,
    directory::RuleDirectory,
    policy::{Name, Policy, RuleSet},
    store::Snapshot,
};

/// The one place that chooses between the store's rules and a remote server's.
pub enum RuleSource {
    Store,
    Remote(Arc<dyn RuleDirectory>),
}

impl RuleSource {
    /// Whether the snapshot has every rule, so that a decision needs no look-up.
    pub(super) fn is_in_memory(&self) -> bool {
        matches!(self, Self::Store)
    }

    /// The rules that govern a normalised package, and the pattern that they are written for.
    pub(super) async fn governing(
        &self,
        snapshot: &Snapshot,
        package: &str,
    ) -> Result<Option<(Name, RuleSet)>, BackendError> {
        match self {
            Self::Store => {
                let governing = snapshot.policy.governing(package);
                Ok(governing.map(|(pattern, rules)| (pattern.into(), rules.clone())))
            }
            Self::Remote(directory) => directory.rules(package).await,
        }
    }

    /// The stored policy, or all that a remote server can enumerate.
    pub(super) async fn whole_policy(
        &self,
        snapshot: &Snapshot,
    ) -> Result<Arc<Policy>, BackendError> {
        match self {
            Self::Store => snapshot.require_source().map(|()| snapshot.policy.clone()),
            Self::Remote(directory) => directory.survey().await,
        }
    }
}

//! Who is asking.

use std::sync::Arc;

use super::{Name, ScopedCredential, Workload};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Identity {
    pub name: Name,
    pub admin: bool,
    /// Sorted, without the automatic groups.
    pub groups: Arc<[Name]>,
}

impl Identity {
    pub fn is_in(&self, group: &str) -> bool {
        // Equality rejects on length before it reads a byte, which wins on short lists.
        if self.groups.len() <= 8 {
            return self.groups.iter().any(|own| **own == *group);
        }
        self.groups.binary_search_by(|own| (**own).cmp(group)).is_ok()
    }

    /// This identity as a member of `groups` too.
    pub fn joining(mut self, groups: &[Name]) -> Self {
        if !groups.is_empty() {
            let mut all = [&self.groups, groups].concat();
            all.sort();
            all.dedup();
            self.groups = all.into();
        }
        self
    }
}

#[derive(Debug, Clone)]
pub enum Requester {
    Anonymous,
    /// Gave credentials that are wrong.
    Invalid,
    User(Identity),
    /// Made by [`Requester::scoped`].
    Scoped(Identity, Arc<dyn ScopedCredential>),
    /// A job, which acts as one or more publishers.
    Workload(Arc<Workload>),
}

impl Requester {
    pub fn scoped(mut owner: Identity, token: Arc<dyn ScopedCredential>) -> Self {
        owner.admin &= token.scope().admin;
        Self::Scoped(owner, token)
    }

    pub fn identity(&self) -> Option<&Identity> {
        match self {
            Self::Anonymous | Self::Invalid => None,
            Self::User(identity) | Self::Scoped(identity, _) => Some(identity),
            Self::Workload(workload) => workload.acting().identity(),
        }
    }

    pub fn token(&self) -> Option<&dyn ScopedCredential> {
        match self {
            Self::Scoped(_, token) => Some(&**token),
            Self::Workload(workload) => workload.acting().token(),
            _ => None,
        }
    }

    pub fn workload(&self) -> Option<&Workload> {
        match self {
            Self::Workload(workload) => Some(workload),
            _ => None,
        }
    }
}

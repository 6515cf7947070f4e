//! Import of users who have only a name and a password hash.

use std::sync::Arc;

use super::{Accounts, Draft, Import, Refusal};
use crate::policy::{Name, PolicyBuilder, User};

impl Draft {
    /// Merges a dump of those who are not here yet, so that no existing user can change.
    pub(super) fn import_users(&mut self, users: &[(Name, Arc<str>)]) -> Result<(), Refusal> {
        let mut new = PolicyBuilder::new(self.policy.naming());
        for (name, hash) in users.iter().filter(|(name, _)| self.policy.user(name).is_none()) {
            new.user(name, User { password: hash.clone(), admin: false, pending: false });
        }
        // They are local accounts, which must not inherit from a directory's user of the same name.
        self.context.accounts = Accounts::Stored;
        self.merge(&Import { sets_registration: false, ..new.build().into() })
    }
}

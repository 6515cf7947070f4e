//! Edits that make the first admin, and the rule that keeps the last.

use std::sync::Arc;

use super::{Draft, Refusal};
use crate::policy::{Name, User};

impl Draft {
    /// The store's admins who can log in with a password.
    pub(super) fn working_admins(&self) -> impl Iterator<Item = &Name> {
        self.policy.admins().filter(|name| {
            !(self.context.is_in_directory)(name)
                && self
                    .policy
                    .user(name)
                    .is_some_and(|u| (self.context.is_usable_hash)(&u.password))
        })
    }

    pub(super) fn keep_an_admin(&self, leaving: &Name) -> Result<(), Refusal> {
        if self.policy.admins().eq([leaving]) || self.working_admins().eq([leaving]) {
            return Err(Refusal::LastAdmin(leaving.clone()));
        }
        Ok(())
    }

    pub(super) fn bootstrap(&mut self, name: &Name, password: &Arc<str>) -> Result<(), Refusal> {
        if self.working_admins().next().is_some() {
            return Ok(());
        }
        self.create_user(name, User { password: password.clone(), admin: true, pending: false })
    }

    /// A mistyped name must not make a second admin, so anyone else becomes one only if none works.
    pub(super) fn recover_admin(
        &mut self,
        name: &Name,
        password: &Arc<str>,
    ) -> Result<(), Refusal> {
        if !self.policy.user(name).is_some_and(|user| user.admin && !user.pending)
            && let Some(admin) = self.working_admins().min()
        {
            return Err(Refusal::NotAnAdmin { name: name.clone(), admin: admin.clone() });
        }
        if self.policy.user(name).is_none() {
            return self.bootstrap(name, password);
        }
        if self.policy.is_disabled(name) {
            self.warnings.push(format!("{name:?} was disabled, and is enabled"));
            self.policy.records.disabled.remove(name);
        }
        self.update_user(name, |user| (user.admin, user.pending) = (true, false))?;
        self.set_password(name, password)
    }
}

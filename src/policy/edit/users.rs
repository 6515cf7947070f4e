//! Edits to users.

use std::sync::Arc;

use super::{Draft, Refusal, TOKEN_USERNAME};
use crate::{
    limits::PENDING_USERS,
    policy::{
        Disabled, InvalidName, Name, RecordKind, Subject, Token, User, check_new_name,
        password_mark,
    },
};

impl Draft {
    pub(super) fn create_user(&mut self, name: &Name, user: User) -> Result<(), Refusal> {
        check_new_name(name).map_err(Refusal::invalid("user"))?;
        if **name == *TOKEN_USERNAME {
            return Err(Refusal::invalid("user")(InvalidName::Reserved));
        }
        if self.policy.users.contains_key(name) {
            return Err(Refusal::UserExists(name.clone()));
        }
        self.forget_users(|known| known == &**name);
        Arc::make_mut(&mut self.policy.users).insert(name.clone(), user);
        self.policy.records.disabled.remove(name);
        // Or one would work again if PyPICloud removed the user.
        self.spend_invitations(name);
        Ok(())
    }

    pub(super) fn register(&mut self, name: &Name, user: User) -> Result<(), Refusal> {
        if !self.policy.allow_register {
            return Err(Refusal::RegistrationOff);
        }
        if self.policy.users().filter(|(_, user)| user.pending).count() >= PENDING_USERS {
            return Err(Refusal::TooMany { what: "pending users", limit: PENDING_USERS });
        }
        self.create_user(name, user)
    }

    pub(super) fn update_user(
        &mut self,
        name: &Name,
        update: impl FnOnce(&mut User),
    ) -> Result<(), Refusal> {
        let user = Arc::make_mut(&mut self.policy.users).get_mut(name);
        update(user.ok_or_else(|| Refusal::NoSuchUser(name.clone()))?);
        Ok(())
    }

    pub(super) fn delete_user(&mut self, name: &Name) -> Result<(), Refusal> {
        self.keep_an_admin(name)?;
        Arc::make_mut(&mut self.policy.users).remove(name);
        // A directory's user is still there, and must stay disabled.
        if !(self.context.is_in_directory)(name) {
            self.policy.records.disabled.remove(name);
        }
        self.forget_users(|known| known == &**name);
        self.spend_invitations(name);
        Ok(())
    }

    pub(super) fn set_admin(&mut self, name: &Name, admin: bool) -> Result<(), Refusal> {
        if !admin {
            self.keep_an_admin(name)?;
        } else if self.policy.user(name).is_some_and(|user| user.pending) {
            return Err(Refusal::Pending(name.clone()));
        }
        self.update_user(name, |user| user.admin = admin)
    }

    pub(super) fn set_disabled(&mut self, name: &Name, disabled: bool) -> Result<(), Refusal> {
        if !disabled {
            // A directory's user is disabled by a record in any case.
            let is_in_directory = &self.context.is_in_directory;
            let is_theirs = |stored: &Name| {
                stored == name
                    || (stored.eq_ignore_ascii_case(name)
                        && is_in_directory(name)
                        && is_in_directory(stored))
            };
            if self.policy.records.disabled.iter().any(|(stored, _)| is_theirs(stored)) {
                self.policy.records.disabled.remove_where(|stored, _| is_theirs(stored));
                return Ok(());
            }
        }
        self.require_defined(&Subject::User(name.clone()))?;
        if disabled {
            self.keep_an_admin(name)?;
            self.policy.records.disabled.insert(name.clone(), Disabled {});
        }
        Ok(())
    }

    pub(super) fn set_password(&mut self, name: &Name, password: &Arc<str>) -> Result<(), Refusal> {
        let old_mark = self.policy.user(name).map(|user| password_mark(&user.password));
        let before = self.policy.clone();
        self.update_user(name, |user| user.password = password.clone())?;
        self.renew_ownerships(name, &before);
        self.renew_publishers(name, &before);
        let is_theirs = |token: &&Arc<Token>| {
            token.owner == **name && Some(&token.owner_mark) == old_mark.as_ref()
        };
        for token in self.policy.tokens().filter(is_theirs).cloned().collect::<Vec<_>>() {
            let token = Token { owner_mark: password_mark(password), ..Token::clone(&token) };
            self.policy.records.tokens.insert(token.digest, token);
        }
        Ok(())
    }

    /// Removes the memberships, grants and records that name these users.
    pub(super) fn forget_users(&mut self, gone: impl Fn(&str) -> bool) {
        if self.policy.memberships.keys().any(|user| gone(user)) {
            Arc::make_mut(&mut self.policy.memberships).retain(|user, _| !gone(user));
        }
        let is_gone = |subject: &Subject| matches!(subject, Subject::User(name) if gone(name));
        self.remove_grants(is_gone);
        for kind in RecordKind::ALL {
            match kind {
                RecordKind::Token => self.remove_tokens(|token| gone(&token.owner)),
                RecordKind::Publisher => self.remove_publishers(|publisher| gone(&publisher.owner)),
                RecordKind::Owners => self.remove_ownerships(is_gone),
                // These take access away, and so outlast the name.
                RecordKind::SpentInvitations | RecordKind::Disabled => {}
            }
        }
    }
}

//! Edits, each validated here once for every store.

mod admins;
mod dependencies;
mod grants;
mod groups;
mod import_users;
mod invitations;
mod merge;
mod owners;
mod preconditions;
mod publishers;
mod reconcile;
mod replace;
mod tokens;
mod users;

use std::sync::Arc;

pub use self::{
    dependencies::{Dependency, Lifted},
    merge::Import,
    preconditions::{Accounts, Author, EditContext, EditPreconditions, InvitationClock},
    tokens::TokenRotation,
};
use super::{
    ClaimRulesError, Grant, InvalidName, Name, Policy, Publisher, Subject, Token, User,
    check_account_name, is_automatic_group,
};

/// With this username, the password is an API token.
pub const TOKEN_USERNAME: &str = "__token__";

/// Passwords here are hashes. Only tests get `Debug`, so that they cannot reach a log.
#[cfg_attr(test, derive(Debug))]
#[derive(Clone)]
pub enum Edit {
    CreateUser {
        name: Name,
        password: Arc<str>,
        admin: bool,
    },
    /// Creates an admin, unless one can log in.
    Bootstrap {
        name: Name,
        password: Arc<str>,
    },
    /// Gives an admin a new password, and enables them.
    RecoverAdmin {
        name: Name,
        password: Arc<str>,
    },
    Register {
        name: Name,
        password: Arc<str>,
    },
    RedeemSignup {
        name: Name,
        password: Arc<str>,
        issued: u64,
    },
    CancelInvitations {
        name: Name,
    },
    ApproveUser {
        name: Name,
    },
    DeleteUser {
        name: Name,
    },
    SetPassword {
        name: Name,
        password: Arc<str>,
    },
    SetAdmin {
        name: Name,
        admin: bool,
    },
    SetDisabled {
        name: Name,
        disabled: bool,
    },
    CreateGroup {
        name: Name,
    },
    DeleteGroup {
        name: Name,
    },
    AddMember {
        group: Name,
        user: Name,
    },
    RemoveMember {
        group: Name,
        user: Name,
    },
    Grant {
        package: String,
        grant: Grant,
        /// Starts rules that are new from those of the enclosing namespace.
        inherit: bool,
    },
    Revoke {
        package: String,
        grant: Grant,
    },
    ResetPackage {
        package: String,
    },
    AddOwner {
        package: String,
        owner: Subject,
    },
    RemoveOwner {
        package: String,
        owner: Subject,
    },
    SetRegistration {
        enabled: bool,
    },
    CreateToken(Arc<Token>),
    RevokeToken {
        owner: Name,
        name: String,
    },
    /// Removes the owner's publishers too.
    RevokeAllTokens {
        owner: Name,
    },
    RotateToken(TokenRotation),
    AddPublisher(Arc<Publisher>),
    RemovePublisher {
        owner: Name,
        name: String,
    },
    Import(Import),
    /// Adds those who do not exist yet, each with their hash.
    ImportUsers(Arc<[(Name, Arc<str>)]>),
    Replace(Import),
    /// Takes only the groups, grants and owners of `wanted`.
    Reconcile {
        wanted: Policy,
        prune: bool,
    },
}

#[derive(Debug)]
pub struct Edited {
    pub policy: Policy,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the {kind} name {problem}")]
    InvalidName { kind: &'static str, problem: InvalidName },
    #[error("the package name {name:?} {problem}")]
    InvalidPackage { name: String, problem: InvalidName },
    #[error("there is no user {0:?}")]
    NoSuchUser(Name),
    #[error("there is no group {0:?}")]
    NoSuchGroup(Name),
    #[error("the user {0:?} already exists")]
    UserExists(Name),
    #[error("a token named {0:?} already exists; revoke it first")]
    TokenExists(String),
    #[error("there is no token {0:?}")]
    NoSuchToken(String),
    #[error("another publisher named {0:?} already exists; remove it first")]
    PublisherExists(String),
    #[error(transparent)]
    Claims(#[from] ClaimRulesError),
    #[error("{what} cannot be imported: {problem}")]
    ImportedClaims { what: String, problem: ClaimRulesError },
    #[error("the token {0:?} has the admin scope, and its owner is not an admin here; revoke it")]
    AdminScope(String),
    #[error("{0:?} is the last admin who can log in; make another admin first")]
    LastAdmin(Name),
    #[error("the user {0:?} is disabled; enable them first")]
    UserDisabled(String),
    #[error("you may be the last admin, so another admin must disable you")]
    DisablingOneself,
    #[error("the dump has no admin who can log in, so it would lock everyone out")]
    DumpLacksAdmin,
    #[error("{name:?} is not an admin; name one, such as {admin:?}")]
    NotAnAdmin { name: Name, admin: Name },
    #[error("the user {0:?} is waiting for approval; approve them first")]
    Pending(Name),
    #[error("an account or token that this call relies on has just changed; try again")]
    Outdated,
    #[error("registration is off")]
    RegistrationOff,
    #[error("the sign-up token has been used or cancelled; ask for a new one")]
    SignupSpent,
    #[error("the limit of {limit} {what} is reached")]
    TooMany { what: &'static str, limit: usize },
    #[error("the import would make {count} {what}, and the limit is {limit}; remove some first")]
    ImportOverLimit { what: String, count: usize, limit: usize },
}

impl Refusal {
    pub fn invalid(kind: &'static str) -> impl Fn(InvalidName) -> Self {
        move |problem| Self::InvalidName { kind, problem }
    }
}

impl Policy {
    /// The policy after an edit. Asking for what already holds gives an equal policy.
    pub fn apply(&self, edit: &Edit, context: impl Into<EditContext>) -> Result<Edited, Refusal> {
        let mut draft =
            Draft { policy: self.clone(), context: context.into(), warnings: Vec::new() };
        draft.apply(edit)?;
        Ok(Edited { policy: draft.policy, warnings: draft.warnings })
    }
}

struct Draft {
    policy: Policy,
    context: EditContext,
    warnings: Vec<String>,
}

impl Draft {
    fn apply(&mut self, edit: &Edit) -> Result<(), Refusal> {
        let user = |password: &Arc<str>, admin, pending| User {
            password: password.clone(),
            admin,
            pending,
        };
        match edit {
            Edit::CreateUser { name, password, admin } => {
                self.create_user(name, user(password, *admin, false))?;
            }
            Edit::Bootstrap { name, password } => self.bootstrap(name, password)?,
            Edit::RecoverAdmin { name, password } => self.recover_admin(name, password)?,
            Edit::Register { name, password } => {
                self.register(name, user(password, false, true))?
            }
            Edit::RedeemSignup { name, password, issued } => {
                self.redeem(name, user(password, false, false), *issued)?;
            }
            Edit::CancelInvitations { name } => self.spend_invitations(name),
            Edit::ApproveUser { name } => self.update_user(name, |user| user.pending = false)?,
            Edit::DeleteUser { name } => self.delete_user(name)?,
            Edit::SetPassword { name, password } => self.set_password(name, password)?,
            Edit::SetAdmin { name, admin } => self.set_admin(name, *admin)?,
            Edit::SetDisabled { name, disabled } => self.set_disabled(name, *disabled)?,
            Edit::CreateGroup { name } => self.create_group(name)?,
            Edit::DeleteGroup { name } => self.delete_group(name)?,
            Edit::AddMember { group, user } => {
                self.require(&Subject::User(user.clone()))?;
                if !self.policy.groups.contains(group) {
                    return Err(Refusal::NoSuchGroup(group.clone()));
                }
                self.policy.set_member(group, user, true);
            }
            Edit::RemoveMember { group, user } => self.policy.set_member(group, user, false),
            Edit::Grant { package, grant, inherit } => self.grant(package, grant, *inherit)?,
            Edit::Revoke { package, grant } => self.revoke(package, grant)?,
            Edit::ResetPackage { package } => {
                let pattern = self.stored_pattern(package)?;
                self.policy.set_rules(pattern, None);
            }
            Edit::AddOwner { package, owner } => self.add_owner(package, owner)?,
            Edit::RemoveOwner { package, owner } => self.remove_owner(package, owner)?,
            Edit::SetRegistration { enabled } => self.policy.allow_register = *enabled,
            Edit::CreateToken(token) => self.create_token(token)?,
            Edit::RevokeToken { owner, name } => {
                self.remove_tokens(|token| token.owner == **owner && token.name == *name);
            }
            Edit::RevokeAllTokens { owner } => {
                self.remove_tokens(|token| token.owner == **owner);
                self.remove_publishers(|publisher| publisher.owner == **owner);
            }
            Edit::AddPublisher(publisher) => self.add_publisher(publisher)?,
            Edit::RemovePublisher { owner, name } => {
                self.remove_publishers(|old| old.owner == **owner && old.name == *name);
            }
            Edit::RotateToken(rotation) => self.rotate_token(rotation)?,
            Edit::Import(incoming) => self.merge(incoming)?,
            Edit::ImportUsers(users) => self.import_users(users)?,
            Edit::Replace(incoming) => self.replace(incoming)?,
            Edit::Reconcile { wanted, prune } => self.reconcile(wanted, *prune)?,
        }
        Ok(())
    }

    fn require(&self, subject: &Subject) -> Result<(), Refusal> {
        let (known, missing) = match subject {
            Subject::User(name) => {
                (self.policy.users.contains_key(name), Refusal::NoSuchUser(name.clone()))
            }
            Subject::Group(name) => (
                is_automatic_group(name) || self.policy.groups.contains(name),
                Refusal::NoSuchGroup(name.clone()),
            ),
        };
        match self.context.accounts {
            _ if known => Ok(()),
            Accounts::Stored => Err(missing),
            Accounts::AlsoInDirectory => {
                check_account_name(subject.name()).map_err(Refusal::invalid(subject.kind()))
            }
        }
    }

    /// Beside a directory, a local account must still exist: creating it would erase its grants.
    fn require_defined(&self, subject: &Subject) -> Result<(), Refusal> {
        match subject {
            Subject::User(name)
                if self.policy.user(name).is_none() && !(self.context.is_in_directory)(name) =>
            {
                Err(Refusal::NoSuchUser(name.clone()))
            }
            _ => self.require(subject),
        }
    }
}

//! Edits, each validated here once for every store.

use std::sync::Arc;

use super::{
    Grant, InvalidName, Name, Policy, Rights, RuleSet, Subject, Token, User, check_account_name,
    is_automatic_group, password_mark,
};
use crate::limits::{PENDING_USERS, TOKENS_PER_USER};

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
    /// Creates an admin, unless there is one.
    Bootstrap {
        name: Name,
        password: Arc<str>,
    },
    Register {
        name: Name,
        password: Arc<str>,
    },
    /// Records of tokens issued before `expired_before` are no longer needed.
    RedeemSignup {
        name: Name,
        password: Arc<str>,
        issued: u64,
        expired_before: u64,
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
    },
    Revoke {
        package: String,
        grant: Grant,
    },
    ResetPackage {
        package: String,
    },
    SetRegistration {
        enabled: bool,
    },
    CreateToken(Arc<Token>),
    RevokeToken {
        owner: Name,
        name: String,
    },
    Import(Policy),
}

/// Where the users and groups that an edit names are defined.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Accounts {
    Stored,
    /// In a directory too, so a name that the policy lacks is no mistake.
    AlsoInDirectory,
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
    #[error("there is no user {0:?}")]
    NoSuchUser(Name),
    #[error("there is no group {0:?}")]
    NoSuchGroup(Name),
    #[error("the user {0:?} already exists")]
    UserExists(Name),
    #[error("a token named {0:?} already exists; revoke it first")]
    TokenExists(String),
    #[error("{0:?} is the last admin; make another admin first")]
    LastAdmin(Name),
    #[error("the user {0:?} is waiting for approval; approve them first")]
    Pending(Name),
    #[error("registration is off")]
    RegistrationOff,
    #[error("the sign-up token has already been used")]
    SignupSpent,
    #[error("the limit of {limit} {what} is reached")]
    TooMany { what: &'static str, limit: usize },
}

impl Refusal {
    pub fn invalid(kind: &'static str) -> impl Fn(InvalidName) -> Self {
        move |problem| Self::InvalidName { kind, problem }
    }
}

impl Policy {
    /// The policy after an edit. Asking for what already holds gives an equal policy.
    pub fn apply(&self, edit: &Edit, accounts: Accounts) -> Result<Edited, Refusal> {
        let mut draft = Draft { policy: self.clone(), accounts, warnings: Vec::new() };
        draft.apply(edit)?;
        Ok(Edited { policy: draft.policy, warnings: draft.warnings })
    }
}

pub(super) struct Draft {
    pub(super) policy: Policy,
    pub(super) accounts: Accounts,
    pub(super) warnings: Vec<String>,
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
            Edit::Bootstrap { name, password } => {
                if self.policy.admins().next().is_none() {
                    self.create_user(name, user(password, true, false))?;
                }
            }
            Edit::Register { name, password } => {
                self.register(name, user(password, false, true))?
            }
            Edit::RedeemSignup { name, password, issued, expired_before } => {
                self.redeem(name, user(password, false, false), *issued, *expired_before)?;
            }
            Edit::ApproveUser { name } => self.update_user(name, |user| user.pending = false)?,
            Edit::DeleteUser { name } => self.delete_user(name)?,
            Edit::SetPassword { name, password } => self.set_password(name, password)?,
            Edit::SetAdmin { name, admin } => self.set_admin(name, *admin)?,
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
            Edit::Grant { package, grant } => self.grant(package, grant)?,
            Edit::Revoke { package, grant } => self.revoke(package, grant)?,
            Edit::ResetPackage { package } => {
                let pattern = self.stored_pattern(package)?;
                self.policy.set_rules(pattern, None);
            }
            Edit::SetRegistration { enabled } => self.policy.allow_register = *enabled,
            Edit::CreateToken(token) => self.create_token(token)?,
            Edit::RevokeToken { owner, name } => {
                self.remove_tokens(|token| token.owner == **owner && token.name == *name);
            }
            Edit::Import(incoming) => self.merge(incoming),
        }
        Ok(())
    }

    fn create_user(&mut self, name: &Name, user: User) -> Result<(), Refusal> {
        check_account_name(name).map_err(Refusal::invalid("user"))?;
        if **name == *TOKEN_USERNAME {
            return Err(Refusal::invalid("user")(InvalidName::Reserved));
        }
        if self.policy.users.contains_key(name) {
            return Err(Refusal::UserExists(name.clone()));
        }
        self.forget_users(|known| known == &**name);
        Arc::make_mut(&mut self.policy.users).insert(name.clone(), user);
        Ok(())
    }

    fn register(&mut self, name: &Name, user: User) -> Result<(), Refusal> {
        if !self.policy.allow_register {
            return Err(Refusal::RegistrationOff);
        }
        if self.policy.users().filter(|(_, user)| user.pending).count() >= PENDING_USERS {
            return Err(Refusal::TooMany { what: "pending users", limit: PENDING_USERS });
        }
        self.create_user(name, user)
    }

    fn redeem(
        &mut self,
        name: &Name,
        user: User,
        issued: u64,
        expired_before: u64,
    ) -> Result<(), Refusal> {
        if self.policy.has_spent_signup(name, issued) {
            return Err(Refusal::SignupSpent);
        }
        self.create_user(name, user)?;
        let signups = Arc::make_mut(&mut self.policy.signups);
        signups.retain(|_, issued| *issued >= expired_before);
        signups.insert(name.clone(), issued);
        Ok(())
    }

    fn update_user(&mut self, name: &Name, update: impl FnOnce(&mut User)) -> Result<(), Refusal> {
        let user = Arc::make_mut(&mut self.policy.users).get_mut(name);
        update(user.ok_or_else(|| Refusal::NoSuchUser(name.clone()))?);
        Ok(())
    }

    fn keep_an_admin(&self, leaving: &Name) -> Result<(), Refusal> {
        if self.policy.admins().eq([leaving]) {
            return Err(Refusal::LastAdmin(leaving.clone()));
        }
        Ok(())
    }

    fn delete_user(&mut self, name: &Name) -> Result<(), Refusal> {
        self.keep_an_admin(name)?;
        Arc::make_mut(&mut self.policy.users).remove(name);
        self.forget_users(|known| known == &**name);
        Ok(())
    }

    fn set_admin(&mut self, name: &Name, admin: bool) -> Result<(), Refusal> {
        if !admin {
            self.keep_an_admin(name)?;
        } else if self.policy.user(name).is_some_and(|user| user.pending) {
            return Err(Refusal::Pending(name.clone()));
        }
        self.update_user(name, |user| user.admin = admin)
    }

    fn set_password(&mut self, name: &Name, password: &Arc<str>) -> Result<(), Refusal> {
        let old_mark = self.policy.user(name).map(|user| password_mark(&user.password));
        self.update_user(name, |user| user.password = password.clone())?;
        for token in Arc::make_mut(&mut self.policy.tokens).values_mut() {
            if token.owner == **name && Some(&token.owner_mark) == old_mark.as_ref() {
                Arc::make_mut(token).owner_mark = password_mark(password);
            }
        }
        Ok(())
    }

    /// Removes the memberships, grants and tokens that name these users.
    pub(super) fn forget_users(&mut self, gone: impl Fn(&str) -> bool) {
        if self.policy.memberships.keys().any(|user| gone(user)) {
            Arc::make_mut(&mut self.policy.memberships).retain(|user, _| !gone(user));
        }
        self.remove_grants(|subject| matches!(subject, Subject::User(name) if gone(name)));
        self.remove_tokens(|token| gone(&token.owner));
    }

    /// Removes the grants that an earlier group of one of these names left behind.
    pub(super) fn forget_namesake_groups(&mut self, new: impl Fn(&str) -> bool) {
        // With a directory they may be the grants of its group of that name.
        if self.accounts == Accounts::Stored {
            self.remove_grants(|subject| matches!(subject, Subject::Group(name) if new(name)));
        }
    }

    fn remove_grants(&mut self, gone: impl Fn(&Subject) -> bool) {
        let remaining: Vec<(Name, Vec<Grant>)> = self
            .policy
            .all_rules()
            .filter(|(_, rules)| rules.grants().iter().any(|grant| gone(&grant.subject)))
            .map(|(pattern, rules)| {
                let kept = rules.grants().iter().filter(|grant| !gone(&grant.subject));
                (pattern.clone(), kept.cloned().collect())
            })
            .collect();
        for (pattern, grants) in remaining {
            self.policy.set_rules(pattern, Some(RuleSet::new(grants)));
        }
    }

    fn remove_tokens(&mut self, gone: impl Fn(&Token) -> bool) {
        if self.policy.tokens().any(|token| gone(token)) {
            Arc::make_mut(&mut self.policy.tokens).retain(|_, token| !gone(token));
        }
    }

    fn create_group(&mut self, name: &Name) -> Result<(), Refusal> {
        check_account_name(name).map_err(Refusal::invalid("group"))?;
        if is_automatic_group(name) || matches!(&**name, "system.Everyone" | "system.Authenticated")
        {
            return Err(Refusal::invalid("group")(InvalidName::Reserved));
        }
        if Arc::make_mut(&mut self.policy.groups).insert(name.clone()) {
            self.forget_namesake_groups(|known| known == &**name);
        }
        Ok(())
    }

    fn delete_group(&mut self, name: &Name) -> Result<(), Refusal> {
        if is_automatic_group(name) {
            return Err(Refusal::invalid("group")(InvalidName::Reserved));
        }
        let members = self.policy.memberships.iter().filter(|(_, groups)| groups.contains(name));
        for user in members.map(|(user, _)| user.clone()).collect::<Vec<_>>() {
            self.policy.set_member(name, &user, false);
        }
        Arc::make_mut(&mut self.policy.groups).remove(name);
        self.remove_grants(|subject| matches!(subject, Subject::Group(group) if group == name));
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
        match self.accounts {
            _ if known => Ok(()),
            Accounts::Stored => Err(missing),
            Accounts::AlsoInDirectory => {
                check_account_name(subject.name()).map_err(Refusal::invalid(subject.kind()))
            }
        }
    }

    /// Accepts an invalid name that is already stored, so that its rules can be removed.
    fn stored_pattern(&self, package: &str) -> Result<Name, Refusal> {
        match self.policy.naming.pattern(package) {
            Ok(pattern) => Ok(pattern.into()),
            Err(_) if self.policy.rules(package).is_some() => Ok(package.into()),
            Err(problem) => Err(Refusal::invalid("package")(problem)),
        }
    }

    fn grant(&mut self, package: &str, grant: &Grant) -> Result<(), Refusal> {
        let pattern = self.policy.naming.pattern(package).map_err(Refusal::invalid("package"))?;
        self.require(&grant.subject)?;
        let rules = match self.policy.rules(&pattern) {
            Some(rules) => {
                let held = rules.rights_of(&grant.subject).unwrap_or_default();
                if grant.rights.without(held) == Rights::NONE {
                    return Ok(());
                }
                rules.with(&grant.subject, held.union(grant.rights))
            }
            None => {
                self.warn_if_hiding_a_namespace(&pattern);
                RuleSet::new(vec![grant.clone()])
            }
        };
        self.policy.set_rules(pattern.into(), Some(rules));
        Ok(())
    }

    pub(super) fn warn_if_hiding_a_namespace(&mut self, pattern: &str) {
        if let Some((namespace, _)) = self.policy.enclosing_namespace(pattern) {
            self.warnings.push(format!(
                "{pattern:?} now has rules of its own, which hide those of the namespace \
                 {namespace:?}"
            ));
        }
    }

    fn revoke(&mut self, package: &str, grant: &Grant) -> Result<(), Refusal> {
        let pattern = self.stored_pattern(package)?;
        let Some(rules) = self.policy.rules(&pattern) else {
            let source = match self.policy.enclosing_namespace(&pattern) {
                Some((namespace, _)) => format!("the rules of {namespace:?}"),
                None => "the defaults".to_owned(),
            };
            self.warnings.push(format!("{pattern:?} has no rules of its own; {source} apply"));
            return Ok(());
        };
        let held = rules.rights_of(&grant.subject).unwrap_or_default();
        if !held.overlaps(grant.rights) {
            return Ok(());
        }
        let rules = rules.with(&grant.subject, held.without(grant.rights));
        if rules.is_closed() {
            self.warnings.push(format!(
                "{pattern:?} has no grants left, and stays closed to all but admins until it is \
                 reset"
            ));
        }
        self.policy.set_rules(pattern, Some(rules));
        Ok(())
    }

    fn create_token(&mut self, token: &Arc<Token>) -> Result<(), Refusal> {
        check_account_name(&token.name).map_err(Refusal::invalid("token"))?;
        self.require(&Subject::User(token.owner.as_str().into()))?;
        if self.policy.tokens.contains_key(&token.digest) {
            return Ok(());
        }
        self.remove_tokens(|old| {
            old.owner == token.owner
                && (old.owner_mark != token.owner_mark || old.has_expired(token.created))
        });
        let owned = || self.policy.tokens().filter(|old| old.owner == token.owner);
        if owned().any(|old| old.name == token.name) {
            return Err(Refusal::TokenExists(token.name.clone()));
        }
        if owned().count() >= TOKENS_PER_USER {
            return Err(Refusal::TooMany { what: "tokens for one user", limit: TOKENS_PER_USER });
        }
        Arc::make_mut(&mut self.policy.tokens).insert(token.digest, token.clone());
        Ok(())
    }
}

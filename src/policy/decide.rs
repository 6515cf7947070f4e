//! The decision: a function of its arguments that cannot fail.

use std::sync::Arc;

use super::{
    Grant, GroupList, InvalidName, Lists, Name, Rights, RuleSet, Token, lists::grant_reaches,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Read,
    Write,
    Overwrite,
    Delete,
    Fallback,
    UpdateCache,
    Administer,
}

impl Action {
    pub const ALL: [Self; 7] = [
        Self::Read,
        Self::Write,
        Self::Overwrite,
        Self::Delete,
        Self::Fallback,
        Self::UpdateCache,
        Self::Administer,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Overwrite => "overwrite",
            Self::Delete => "delete",
            Self::Fallback => "fallback",
            Self::UpdateCache => "update_cache",
            Self::Administer => "administer",
        }
    }

    pub fn takes_package(self) -> bool {
        self.needs() != Rights::NONE
    }

    /// Any one of these rights on the package will do.
    pub(super) fn needs(self) -> Rights {
        match self {
            Self::Read => Rights::READ,
            Self::Write | Self::Overwrite | Self::Delete => Rights::WRITE,
            Self::Fallback => Rights::BOTH,
            Self::UpdateCache | Self::Administer => Rights::NONE,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    Admin,
    UserGrant,
    GroupGrant,
    Default,
    CredentialsRequired,
    InvalidCredentials,
    NoGrant,
    Restricted,
    OutsideTokenScope,
    InvalidPackageName,
}

impl Reason {
    pub const ALL: [Self; 10] = [
        Self::Admin,
        Self::UserGrant,
        Self::GroupGrant,
        Self::Default,
        Self::CredentialsRequired,
        Self::InvalidCredentials,
        Self::NoGrant,
        Self::Restricted,
        Self::OutsideTokenScope,
        Self::InvalidPackageName,
    ];

    pub fn allows(self) -> bool {
        matches!(self, Self::Admin | Self::UserGrant | Self::GroupGrant | Self::Default)
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Admin => "admin",
            Self::UserGrant => "user_grant",
            Self::GroupGrant => "group_grant",
            Self::Default => "default",
            Self::CredentialsRequired => "credentials_required",
            Self::InvalidCredentials => "invalid_credentials",
            Self::NoGrant => "no_grant",
            Self::Restricted => "restricted",
            Self::OutsideTokenScope => "outside_token_scope",
            Self::InvalidPackageName => "invalid_package_name",
        }
    }
}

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
    /// Made by [`Requester::with_token`].
    Token(Identity, Arc<Token>),
}

impl Requester {
    pub fn with_token(mut owner: Identity, token: Arc<Token>) -> Self {
        owner.admin &= token.scope.admin;
        Self::Token(owner, token)
    }

    pub fn identity(&self) -> Option<&Identity> {
        match self {
            Self::Anonymous | Self::Invalid => None,
            Self::User(identity) | Self::Token(identity, _) => Some(identity),
        }
    }

    pub fn token(&self) -> Option<&Token> {
        match self {
            Self::Token(_, token) => Some(token),
            _ => None,
        }
    }
}

/// What is asked about.
#[derive(Debug, Clone, Copy)]
pub enum Target<'a> {
    /// A normalised package, with the rules that govern it and the pattern they are written for.
    Package(&'a str, Option<(&'a str, &'a RuleSet)>),
    /// A package that no rule, list or token names. Also for actions that take no package.
    Unnamed,
    Invalid(InvalidName),
}

impl<'a> Target<'a> {
    fn name(self) -> Option<&'a str> {
        match self {
            Self::Package(name, _) => Some(name),
            Self::Unnamed | Self::Invalid(_) => None,
        }
    }
}

/// The rule that decided, borrowed so that deciding allocates nothing.
#[derive(Debug, Clone, Copy)]
pub(super) enum Cause<'a> {
    BadCredentials,
    BadName(InvalidName),
    Admin,
    NotAdmin,
    Granted { pattern: &'a str, grant: &'a Grant },
    NotGranted { pattern: &'a str },
    Listed { key: &'static str, group: &'a str },
    NotListed { key: &'static str },
    NoDefault,
    NoFallback { pattern: &'a str },
    TokenIsReadOnly,
    TokenLacksPackage,
    TokenLacksAdmin,
}

#[derive(Debug, Clone, Copy)]
pub struct Decision<'a> {
    pub reason: Reason,
    pub(super) cause: Cause<'a>,
}

impl<'a> Decision<'a> {
    fn new(reason: Reason, cause: Cause<'a>) -> Self {
        Self { reason, cause }
    }

    pub fn allowed(&self) -> bool {
        self.reason.allows()
    }
}

pub fn decide<'a>(
    lists: &'a Lists,
    requester: &Requester,
    action: Action,
    target: Target<'a>,
) -> Decision<'a> {
    if matches!(requester, Requester::Invalid) {
        return Decision::new(Reason::InvalidCredentials, Cause::BadCredentials);
    }
    if let (Target::Invalid(problem), true) = (target, action.takes_package()) {
        return Decision::new(Reason::InvalidPackageName, Cause::BadName(problem));
    }
    if let Some(cause) = requester.token().and_then(|token| outside(token, action, target)) {
        return Decision::new(Reason::OutsideTokenScope, cause);
    }
    let identity = requester.identity();
    let on_package = || by_rules(lists, identity, action.needs(), target);
    let restricted_write = |key, list: &'a GroupList| {
        let write = on_package();
        // A user hears first that they cannot write. Nobody is asked to log in in vain.
        if !write.allowed() && (identity.is_some() || !list.groups().is_empty()) {
            return write;
        }
        let listed = by_list(key, list, identity);
        if listed.allowed() { write } else { listed }
    };
    match action {
        Action::Read | Action::Write => on_package(),
        Action::Overwrite => {
            restricted_write("pypi.allow_overwrite_groups", &lists.allow_overwrite)
        }
        Action::Delete => restricted_write("pypi.allow_delete_groups", &lists.allow_delete),
        Action::Fallback => match target.name().and_then(|n| lists.disallow_fallback.covering(n)) {
            Some(pattern) => Decision::new(Reason::Restricted, Cause::NoFallback { pattern }),
            None => on_package(),
        },
        Action::UpdateCache => by_list("pypi.cache_update", &lists.cache_update, identity),
        Action::Administer if identity.is_some_and(|identity| identity.admin) => {
            Decision::new(Reason::Admin, Cause::Admin)
        }
        Action::Administer => no_grant(identity, Cause::NotAdmin),
    }
}

fn outside(token: &Token, action: Action, target: Target<'_>) -> Option<Cause<'static>> {
    let scope = &token.scope;
    if action == Action::Administer {
        return (!scope.is_full()).then_some(Cause::TokenLacksAdmin);
    }
    if action.needs() == Rights::WRITE && !scope.write {
        return Some(Cause::TokenIsReadOnly);
    }
    let package = target.name().filter(|_| action.takes_package());
    let covered =
        scope.packages.is_empty() || package.and_then(|p| scope.packages.covering(p)).is_some();
    (!covered).then_some(Cause::TokenLacksPackage)
}

fn by_rules<'a>(
    lists: &'a Lists,
    identity: Option<&Identity>,
    needs: Rights,
    target: Target<'a>,
) -> Decision<'a> {
    if identity.is_some_and(|identity| identity.admin) {
        return Decision::new(Reason::Admin, Cause::Admin);
    }
    let Target::Package(_, Some((pattern, rules))) = target else {
        return by_defaults(lists, identity, needs);
    };
    let (users, groups) = rules.split();
    let own = identity.and_then(|identity| {
        users.get(users.binary_search_by(|grant| grant.subject.name().cmp(&identity.name)).ok()?)
    });
    if let Some(grant) = own.filter(|grant| grant.rights.overlaps(needs)) {
        return Decision::new(Reason::UserGrant, Cause::Granted { pattern, grant });
    }
    let reaches = |grant: &&Grant| {
        grant.rights.overlaps(needs) && grant_reaches(grant.subject.name(), identity)
    };
    match groups.iter().find(reaches) {
        Some(grant) => Decision::new(Reason::GroupGrant, Cause::Granted { pattern, grant }),
        None => no_grant(identity, Cause::NotGranted { pattern }),
    }
}

fn by_defaults<'a>(lists: &'a Lists, identity: Option<&Identity>, needs: Rights) -> Decision<'a> {
    let defaults = [
        (needs.read, "pypi.default_read", &lists.default_read),
        (needs.write, "pypi.default_write", &lists.default_write),
    ];
    for (needed, key, list) in defaults {
        if needed && let Some(group) = list.granting(identity) {
            return Decision::new(Reason::Default, Cause::Listed { key, group });
        }
    }
    no_grant(identity, Cause::NoDefault)
}

fn by_list<'a>(
    key: &'static str,
    list: &'a GroupList,
    identity: Option<&Identity>,
) -> Decision<'a> {
    match list.admitting(identity) {
        Some(group) => Decision::new(Reason::Default, Cause::Listed { key, group }),
        None if identity.is_none() && !list.groups().is_empty() => {
            Decision::new(Reason::CredentialsRequired, Cause::NotListed { key })
        }
        None => Decision::new(Reason::Restricted, Cause::NotListed { key }),
    }
}

fn no_grant<'a>(identity: Option<&Identity>, cause: Cause<'a>) -> Decision<'a> {
    let reason = if identity.is_some() { Reason::NoGrant } else { Reason::CredentialsRequired };
    Decision::new(reason, cause)
}

//! What an edit depends on, for a store that reads only that much afresh before it plans one.

use super::Edit;
use crate::policy::{Name, RecordId, RecordKind, Subject};

/// pkgauth's own records are never among these: nothing else writes them, so a store knows them.
#[derive(Debug, Clone, Copy)]
pub enum Dependency<'a> {
    /// A user and their memberships.
    User(&'a str),
    /// A user, and every grant and membership that names them.
    UserAndMentions(&'a str),
    Group(&'a str),
    GroupAndMentions(&'a str),
    /// The rules of a package or namespace, in any spelling.
    Rules(&'a str),
    /// The same, for an edit that takes rights from one subject or from all. It must not miss a
    /// grant under a spelling that the store has not yet seen.
    RulesToRemove(&'a str, Option<&'a Subject>),
    Admins,
    Registration,
    Everything,
}

/// A restriction that an edit is meant to remove, whether or not the store still holds it.
#[derive(Debug, Clone)]
pub enum Lifted {
    Rules(Name),
    Record(RecordId),
}

impl Edit {
    pub fn dependencies(&self) -> Vec<Dependency<'_>> {
        use Dependency::*;
        fn account(subject: &Subject) -> Dependency<'_> {
            match subject {
                Subject::User(name) => User(name),
                Subject::Group(name) => Group(name),
            }
        }

        match self {
            Self::CreateUser { name, .. } | Self::RedeemSignup { name, .. } => {
                vec![UserAndMentions(name)]
            }
            Self::Bootstrap { name, .. }
            | Self::RecoverAdmin { name, .. }
            | Self::DeleteUser { name } => {
                vec![UserAndMentions(name), Admins]
            }
            Self::Register { name, .. } => vec![UserAndMentions(name), Registration],
            Self::ApproveUser { name }
            | Self::SetPassword { name, .. }
            | Self::CancelInvitations { name } => vec![User(name)],
            Self::SetAdmin { name, .. } | Self::SetDisabled { name, .. } => {
                vec![User(name), Admins]
            }
            Self::CreateGroup { name } | Self::DeleteGroup { name } => vec![GroupAndMentions(name)],
            Self::AddMember { group, user } | Self::RemoveMember { group, user } => {
                vec![User(user), Group(group)]
            }
            // It copies a namespace's rules, under whatever spellings they are stored.
            Self::Grant { inherit: true, .. } => vec![Everything],
            Self::Grant { package, grant, .. } => vec![Rules(package), account(&grant.subject)],
            Self::Revoke { package, grant } => {
                vec![RulesToRemove(package, Some(&grant.subject)), account(&grant.subject)]
            }
            Self::ResetPackage { package } => vec![RulesToRemove(package, None)],
            Self::AddOwner { owner, .. } | Self::RemoveOwner { owner, .. } => vec![account(owner)],
            Self::SetRegistration { .. } => vec![Registration],
            Self::CreateToken(token) => vec![User(&token.owner)],
            Self::RotateToken(rotation) => vec![User(&rotation.owner)],
            Self::AddPublisher(publisher) => vec![User(&publisher.owner)],
            Self::RemovePublisher { .. }
            | Self::RevokeToken { .. }
            | Self::RevokeAllTokens { .. } => vec![],
            Self::Import(_) | Self::ImportUsers(_) | Self::Replace(_) | Self::Reconcile { .. } => {
                vec![Everything]
            }
        }
    }

    pub fn depends_on_everything(&self) -> bool {
        self.dependencies().iter().any(|dependency| matches!(dependency, Dependency::Everything))
    }

    /// Another daemon may still enforce it, after it vanished from the store by other means.
    pub fn lifts(&self) -> Option<Lifted> {
        match self {
            Self::ResetPackage { package } => Some(Lifted::Rules(package.as_str().into())),
            Self::SetDisabled { name, disabled: false } => {
                Some(Lifted::Record(RecordId { kind: RecordKind::Disabled, key: name.clone() }))
            }
            _ => None,
        }
    }
}

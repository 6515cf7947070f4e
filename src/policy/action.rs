//! What can be asked, and the reasons for an answer.

use super::Rights;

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

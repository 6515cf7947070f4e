//! Why the directory gave no answer, and the setting to look at.

use std::fmt;

use ldap3::LdapResult;

use crate::backend::BackendError;

/// The result codes of RFC 4511 that have a meaning here.
pub(super) mod code {
    pub const SUCCESS: u32 = 0;
    pub const OPERATIONS_ERROR: u32 = 1;
    pub const PROTOCOL_ERROR: u32 = 2;
    pub const TIME_LIMIT_EXCEEDED: u32 = 3;
    pub const SIZE_LIMIT_EXCEEDED: u32 = 4;
    pub const AUTH_METHOD_NOT_SUPPORTED: u32 = 7;
    pub const STRONGER_AUTH_REQUIRED: u32 = 8;
    pub const REFERRAL: u32 = 10;
    pub const ADMIN_LIMIT_EXCEEDED: u32 = 11;
    pub const CONFIDENTIALITY_REQUIRED: u32 = 13;
    pub const NO_SUCH_OBJECT: u32 = 32;
    pub const INVALID_DN_SYNTAX: u32 = 34;
    pub const INAPPROPRIATE_AUTHENTICATION: u32 = 48;
    pub const INVALID_CREDENTIALS: u32 = 49;
    pub const INSUFFICIENT_ACCESS: u32 = 50;
    pub const BUSY: u32 = 51;
    pub const UNAVAILABLE: u32 = 52;
    pub const OTHER: u32 = 80;
}

const SERVER_TEXT_BYTES: usize = 200;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message} (see {setting})")]
pub struct DirectoryError {
    pub message: String,
    pub setting: &'static str,
}

impl DirectoryError {
    pub(super) fn new(setting: &'static str, message: impl fmt::Display) -> Self {
        Self { message: message.to_string(), setting }
    }

    /// The server's refusal of `operation`. `setting` is blamed unless the code points elsewhere.
    pub(super) fn refused(operation: &str, result: &LdapResult, setting: &'static str) -> Self {
        let setting = match result.rc {
            code::STRONGER_AUTH_REQUIRED | code::CONFIDENTIALITY_REQUIRED => "auth.ldap.start_tls",
            // The first is how Active Directory refuses an anonymous search.
            code::OPERATIONS_ERROR
            | code::INAPPROPRIATE_AUTHENTICATION
            | code::INSUFFICIENT_ACCESS => "auth.ldap.service_dn",
            code::BUSY | code::UNAVAILABLE => "auth.ldap.url",
            _ => setting,
        };
        // ldap3 tells a code's name only as part of `rc=49 (invalidCredentials), dn: …`.
        let described = result.to_string();
        let code = described.split(',').next().unwrap_or_default().trim_start_matches("rc=");
        let text = result.text.trim_matches(|c: char| c.is_whitespace() || c == '\0');
        let text = &text[..text.floor_char_boundary(SERVER_TEXT_BYTES)];
        let colon = if text.is_empty() { "" } else { ": " };
        let message = format!("{operation} ended in result {code}{colon}{}", text.escape_debug());
        Self::new(setting, message)
    }

    pub(super) fn at(self, server: impl fmt::Display) -> Self {
        Self { message: format!("{server}: {}", self.message), ..self }
    }
}

impl From<DirectoryError> for BackendError {
    fn from(error: DirectoryError) -> Self {
        Self::Unavailable(format!("LDAP: {error}"))
    }
}

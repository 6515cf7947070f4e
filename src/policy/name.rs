//! Names of packages, namespaces, users and groups.

use std::{borrow::Cow, collections::BTreeSet, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::{limits::NAME_BYTES, text};

pub type Name = Arc<str>;

pub const EVERYONE: &str = "everyone";
pub const AUTHENTICATED: &str = "authenticated";

pub fn is_automatic_group(group: &str) -> bool {
    group == EVERYONE || group == AUTHENTICATED
}

/// Whether a normalised pattern is a namespace rather than one package.
pub fn is_namespace(pattern: &str) -> bool {
    pattern.ends_with('*')
}

/// Completes the sentence "the name …".
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum InvalidName {
    #[error("is empty")]
    Empty,
    #[error("is longer than the limit of {NAME_BYTES} bytes")]
    TooLong,
    #[error(
        "must be ASCII letters and digits, with '-', '_' or '.' between them \
         (see pkgauth.package_names)"
    )]
    NotPypi,
    #[error("must be printable ASCII with no space or '*'")]
    NotPrintable,
    #[error("may have '*' only at its end, after a separator, as in acme-*")]
    MisplacedStar,
    #[error("must have no control character, ':' or surrounding space")]
    BadAccountCharacter,
    #[error("has the invisible character U+{:04X}; type it again without that", u32::from(*.0))]
    Invisible(char),
    #[error("is reserved")]
    Reserved,
}

/// How package names are compared: `pkgauth.package_names`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Naming {
    /// PEP 503: case and runs of `-`, `_` and `.` make no difference.
    #[default]
    Pypi,
    Exact,
}

impl Naming {
    /// The normalised name of a requested package.
    pub fn package(self, name: &str) -> Result<Cow<'_, str>, InvalidName> {
        check_length(name)?;
        match self {
            Self::Pypi => fold_pypi(name),
            Self::Exact if name.bytes().all(|b| b.is_ascii_graphic() && b != b'*') => {
                Ok(Cow::Borrowed(name))
            }
            Self::Exact => Err(InvalidName::NotPrintable),
        }
    }

    /// The normalised form of what a rule names: a package, or a namespace such as `acme-*`.
    pub fn pattern(self, name: &str) -> Result<Cow<'_, str>, InvalidName> {
        if !name.contains('*') {
            return self.package(name);
        }
        check_length(name)?;
        let prefix = name
            .strip_suffix('*')
            .filter(|prefix| !prefix.contains('*'))
            .filter(|prefix| prefix.bytes().next_back().is_some_and(ends_namespace))
            .ok_or(InvalidName::MisplacedStar)?;
        match self {
            Self::Pypi => {
                let stem = fold_pypi(prefix.trim_end_matches(['-', '_', '.']))?;
                Ok(Cow::Owned(format!("{stem}-*")))
            }
            Self::Exact => self.package(prefix).map(|_| Cow::Borrowed(name)),
        }
    }
}

fn check_length(name: &str) -> Result<(), InvalidName> {
    match name.len() {
        0 => Err(InvalidName::Empty),
        1..=NAME_BYTES => Ok(()),
        _ => Err(InvalidName::TooLong),
    }
}

fn ends_namespace(byte: u8) -> bool {
    matches!(byte, b'-' | b'_' | b'.' | b'/' | b':')
}

/// Only ASCII is accepted, because Unicode case folding would turn a Kelvin sign into a `k`.
fn fold_pypi(name: &str) -> Result<Cow<'_, str>, InvalidName> {
    let mut normal = true;
    let mut after_separator = true;
    for byte in name.bytes() {
        let separator = match byte {
            b'a'..=b'z' | b'0'..=b'9' => false,
            b'-' => {
                normal &= !after_separator;
                true
            }
            b'A'..=b'Z' | b'_' | b'.' => {
                normal = false;
                !byte.is_ascii_uppercase()
            }
            _ => return Err(InvalidName::NotPypi),
        };
        after_separator = separator;
    }
    if after_separator || !name.starts_with(|c: char| c.is_ascii_alphanumeric()) {
        return Err(InvalidName::NotPypi);
    }
    if normal {
        return Ok(Cow::Borrowed(name));
    }
    let mut folded = String::with_capacity(name.len());
    for character in name.chars() {
        if character.is_ascii_alphanumeric() {
            folded.push(character.to_ascii_lowercase());
        } else if !folded.ends_with('-') {
            folded.push('-');
        }
    }
    Ok(Cow::Owned(folded))
}

/// Calls `find` with each namespace that contains a normalised name, the longest first.
///
/// The cost depends on the name alone, never on the number of rules.
pub(super) fn find_namespace<T>(name: &str, mut find: impl FnMut(&str) -> Option<T>) -> Option<T> {
    let mut buffer = [0; NAME_BYTES + 1];
    buffer.get_mut(..name.len())?.copy_from_slice(name.as_bytes());
    let separators = name.bytes().enumerate().rev();
    separators.filter(|&(_, byte)| ends_namespace(byte)).find_map(|(position, _)| {
        let pattern = buffer.get_mut(..position + 2)?;
        *pattern.last_mut()? = b'*';
        find(str::from_utf8(pattern).ok()?)
    })
}

/// Checks the name of a user, group or token that pkgauth is asked to create. Names that are
/// already stored, or are a directory's, keep working.
pub fn check_new_name(name: &str) -> Result<(), InvalidName> {
    check_account_name(name)?;
    match name.chars().find(|character| text::is_invisible(*character)) {
        Some(character) => Err(InvalidName::Invisible(character)),
        None => Ok(()),
    }
}

/// Checks that a name can be used for a user, group or token.
pub fn check_account_name(name: &str) -> Result<(), InvalidName> {
    check_length(name)?;
    // Basic authentication and sign-up tokens both end a username at the first colon.
    if name.trim() != name || name.contains(|c: char| c.is_control() || c == ':') {
        return Err(InvalidName::BadAccountCharacter);
    }
    Ok(())
}

/// A set of normalised packages and namespaces.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Patterns(BTreeSet<String>);

impl Patterns {
    /// On failure, also returns the name at fault.
    pub fn parse<'a>(
        naming: Naming,
        names: impl IntoIterator<Item = &'a str>,
    ) -> Result<Self, (&'a str, InvalidName)> {
        let normalise = |name| match naming.pattern(name) {
            Ok(pattern) => Ok(pattern.into_owned()),
            Err(problem) => Err((name, problem)),
        };
        names.into_iter().map(normalise).collect::<Result<_, _>>().map(Self)
    }

    /// The most specific entry that covers a normalised name.
    pub fn covering(&self, package: &str) -> Option<&str> {
        if self.0.is_empty() {
            return None;
        }
        let entry = |pattern: &str| self.0.get(pattern).map(String::as_str);
        entry(package).or_else(|| find_namespace(package, entry))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }
}

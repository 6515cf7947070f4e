//! pkgauth's own records: all that it stores and PyPICloud has no place for.
//!
//! A record is a typed value under a key. Stores, dumps and replica sync see only a kind, a key and
//! JSON, so a new kind needs no change to them. CONTRIBUTING.md has the recipe.

mod disabled;
mod document;
mod invitations;
mod owners;
mod table;

use std::{fmt::Debug, hash::Hash, sync::Arc};

use serde::{Serialize, de::DeserializeOwned};

use self::table::AnyTable;
pub use self::{
    disabled::Disabled,
    document::{RecordsDocument, RecordsDocumentError},
    invitations::SpentInvitations,
    owners::Owners,
    table::{DamagedRecordError, RecordTable},
};
use super::{Name, Publisher, Token, TokenDigest};

/// The format that the first release reads. It passes over kinds that it does not know.
pub const FIRST_FORMAT: u32 = 1;

/// The serialised form is stored in databases, secrets and dumps: it must stay readable.
pub trait Record: Debug + Clone + Eq + Serialize + DeserializeOwned {
    type Key: RecordKey;

    /// The kind's stored name. It has no `/`.
    const KIND: &'static str;

    /// A store that holds such a record is refused by releases that read only older formats. A kind
    /// needs a new format if a release that passed over it would allow in error.
    const FORMAT: u32 = FIRST_FORMAT;

    /// For a kind that takes access away, the value that takes the most. It stands in for a damaged
    /// record, where a kind that gives access is left out.
    const STRICTEST: Option<Self> = None;

    /// A record that repeats its key is damaged if the two differ.
    fn belongs_under(&self, _key: &Self::Key) -> bool {
        true
    }
}

/// Stored as text.
pub trait RecordKey: Debug + Clone + Eq + Hash {
    fn to_text(&self) -> Name;
    fn from_text(text: &str) -> Option<Self>;
}

impl RecordKey for Name {
    fn to_text(&self) -> Name {
        self.clone()
    }

    fn from_text(text: &str) -> Option<Self> {
        Some(text.into())
    }
}

impl RecordKey for TokenDigest {
    fn to_text(&self) -> Name {
        hex::encode(self).into()
    }

    fn from_text(text: &str) -> Option<Self> {
        hex::FromHex::from_hex(text).ok().filter(|digest| hex::encode(digest) == text)
    }
}

/// Derives every list of kinds from one, so that none can miss a kind.
macro_rules! record_kinds {
    ($($field:ident: $record:ident,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum RecordKind {
            $($record,)*
        }

        impl RecordKind {
            pub const ALL: &[Self] = &[$(Self::$record,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$record => $record::KIND,)*
                }
            }

            fn format(self) -> u32 {
                match self {
                    $(Self::$record => $record::FORMAT,)*
                }
            }

            /// Whether losing such a record could let someone in.
            pub fn restricts(self) -> bool {
                match self {
                    $(Self::$record => $record::STRICTEST.is_some(),)*
                }
            }
        }

        #[derive(Debug, Clone, Default, PartialEq, Eq)]
        pub struct Records {
            $(pub $field: RecordTable<$record>,)*
        }

        impl Records {
            fn table(&self, kind: RecordKind) -> &dyn AnyTable {
                match kind {
                    $(RecordKind::$record => &self.$field,)*
                }
            }

            fn table_mut(&mut self, kind: RecordKind) -> &mut dyn AnyTable {
                match kind {
                    $(RecordKind::$record => &mut self.$field,)*
                }
            }

            /// What turns these records into `next`.
            pub fn changes_to(&self, next: &Self) -> Vec<RecordChange> {
                let mut changes = Vec::new();
                $(self.$field.compare(&next.$field, |key, json| {
                    let id = RecordId { kind: RecordKind::$record, key };
                    changes.push(RecordChange { id, json });
                });)*
                changes
            }
        }
    };
}

record_kinds! {
    tokens: Token,
    spent_invitations: SpentInvitations,
    owners: Owners,
    disabled: Disabled,
    publishers: Publisher,
}

impl RecordKind {
    /// `None` for a kind of a later release.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| kind.name() == name)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct RecordId {
    pub kind: RecordKind,
    pub key: Name,
}

/// One record's new state. `None` removes it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RecordChange {
    pub id: RecordId,
    pub json: Option<Arc<str>>,
}

impl Records {
    pub fn json(&self, id: &RecordId) -> Option<Arc<str>> {
        self.table(id.kind).json(&id.key)
    }

    /// Stores or removes a record. A damaged one gives way to [`Record::STRICTEST`].
    pub fn set_json(
        &mut self,
        id: &RecordId,
        json: Option<&str>,
    ) -> Result<(), DamagedRecordError> {
        self.table_mut(id.kind).set_json(&id.key, json)
    }

    /// Every record, as the change that creates it.
    pub fn all(&self) -> Vec<RecordChange> {
        Self::default().changes_to(self)
    }

    /// The oldest format whose readers may serve these records.
    pub fn format(&self) -> u32 {
        let stored = RecordKind::ALL.iter().filter(|kind| !self.table(**kind).is_empty());
        stored.map(|kind| kind.format()).fold(FIRST_FORMAT, u32::max)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error(
    "format {0}, and this release reads formats up to {newest}; upgrade pkgauth",
    newest = newest_format()
)]
pub struct UnknownFormatError(pub i64);

fn newest_format() -> u32 {
    RecordKind::ALL.iter().map(|kind| kind.format()).fold(FIRST_FORMAT, u32::max)
}

/// Accepts the format that a store or dump declares, if this release knows all that it stands for.
pub fn check_format(format: i64) -> Result<u32, UnknownFormatError> {
    let known = |format: &u32| (FIRST_FORMAT..=newest_format()).contains(format);
    u32::try_from(format).ok().filter(known).ok_or(UnknownFormatError(format))
}

//! The tables that hold the policy, seen as rows of text, and the keys that they are read by.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{
    super::connection::{Connection, SqlResult},
    migrations::{MIGRATIONS, Migration},
};
use crate::policy::{Change, Name, RecordId, RecordKind};

/// Well within every engine's limit on parameters.
const NAMES_PER_SELECT: usize = 500;
/// For more names, one pass over the table is cheaper.
const MOST_LOOKUPS: usize = 5_000;
pub const ALLOW_REGISTER: &str = "allow_register";

/// What a key names. The serialised form is stored in the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// A user's row and their memberships.
    User,
    Group,
    /// The grants under one spelling of a package or namespace.
    Package,
    Token,
    Signup,
    Setting,
    /// A record of any later kind than the two above, as `KIND/KEY`.
    Record,
}

pub type Key = (Kind, Name);
pub type Keys = BTreeSet<Key>;

pub fn key_of_change(change: &Change) -> Key {
    match change {
        Change::User(name, _) | Change::Member { user: name, .. } => (Kind::User, name.clone()),
        Change::Group { name, .. } => (Kind::Group, name.clone()),
        Change::Rules(pattern, _) => (Kind::Package, pattern.clone()),
        Change::Record(change) => key_of_record(&change.id),
        Change::Registration(_) => (Kind::Setting, ALLOW_REGISTER.into()),
    }
}

pub fn key_of_record(id: &RecordId) -> Key {
    let (table, name) = Table::of_record(id);
    (table.layout().kind, name)
}

/// `None` if the key names no record, or one of a later release's kind.
pub fn record_of_key(kind: Kind, name: &str) -> Option<RecordId> {
    let (kind, key) = match kind {
        Kind::Token => (RecordKind::Token, name),
        Kind::Signup => (RecordKind::SpentInvitations, name),
        Kind::Record => {
            let (kind, key) = name.split_once('/')?;
            (RecordKind::named(kind)?, key)
        }
        Kind::User | Kind::Group | Kind::Package | Kind::Setting => return None,
    };
    Some(RecordId { kind, key: key.into() })
}

/// The primary key first, and the first column is the name in the row's [`Key`]. A pair of boolean
/// columns is one text of letters.
pub type Row<'a> = [&'a str; 3];

/// A table comes after those that it refers to. Digests depend on the numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Table {
    /// Name, password, and `a` for an admin and `p` for pending.
    Users = 0,
    /// The rows of `Groups` that are there only for a foreign key.
    Placeholders = 1,
    Groups = 2,
    /// User and group.
    Members = 3,
    /// Package, user, and `r` and `w`.
    UserGrants = 4,
    GroupGrants = 5,
    Tokens = 6,
    Signups = 7,
    Settings = 8,
    /// `KIND/KEY`, and JSON.
    Records = 9,
}

pub struct Layout {
    pub name: &'static str,
    pub kind: Kind,
    /// The text columns. The first `key_width` of them are the primary key.
    pub columns: &'static [&'static str],
    pub key_width: usize,
    /// Boolean columns, with their letters.
    pub flags: &'static [(&'static str, &'static str)],
}

impl Table {
    pub const ALL: [Self; 10] = [
        Self::Users,
        Self::Placeholders,
        Self::Groups,
        Self::Members,
        Self::UserGrants,
        Self::GroupGrants,
        Self::Tokens,
        Self::Signups,
        Self::Settings,
        Self::Records,
    ];

    pub fn layout(self) -> Layout {
        const STANDING: &[(&str, &str)] = &[("admin", "a"), ("pending", "p")];
        const RIGHTS: &[(&str, &str)] = &[("`read`", "r"), ("`write`", "w")];
        let (name, kind, columns, key_width, flags): (_, _, &[_], _, &[_]) = match self {
            Self::Users => ("pypicloud_users", Kind::User, &["username", "password"], 1, STANDING),
            Self::Placeholders => ("pkgauth_placeholders", Kind::Group, &["groupname"], 1, &[]),
            Self::Groups => ("pypicloud_groups", Kind::Group, &["name"], 1, &[]),
            Self::Members => {
                ("pypicloud_user_groups", Kind::User, &["username", "`group`"], 2, &[])
            }
            Self::UserGrants => {
                ("pypicloud_user_permissions", Kind::Package, &["package", "username"], 2, RIGHTS)
            }
            Self::GroupGrants => {
                ("pypicloud_group_permissions", Kind::Package, &["package", "groupname"], 2, RIGHTS)
            }
            Self::Tokens => ("pkgauth_tokens", Kind::Token, &["sha256", "token"], 1, &[]),
            Self::Signups => ("pkgauth_signups", Kind::Signup, &["username", "issued"], 1, &[]),
            Self::Settings => ("pypicloud_keyvals", Kind::Setting, &["`key`", "value"], 1, &[]),
            Self::Records => ("pkgauth_records", Kind::Record, &["id", "record"], 1, &[]),
        };
        Layout { name, kind, columns, key_width, flags }
    }

    /// The migration that creates it. PyPICloud's tables need none.
    pub fn since_version(self) -> u32 {
        let creates = |migration: &&Migration| {
            migration.tables.iter().any(|(name, _)| *name == self.layout().name)
        };
        MIGRATIONS.iter().find(creates).map_or(0, |migration| migration.version)
    }

    /// Where a record is stored. The first release's two kinds have tables of their own.
    pub fn of_record(RecordId { kind, key }: &RecordId) -> (Self, Name) {
        let own_tables =
            [(RecordKind::Token, Self::Tokens), (RecordKind::SpentInvitations, Self::Signups)];
        match own_tables.into_iter().find(|(own, _)| own == kind) {
            Some((_, table)) => (table, key.clone()),
            None => (Self::Records, format!("{}/{key}", kind.name()).into()),
        }
    }

    /// NULL, and whatever else is not a boolean, gives no right and leaves a user pending.
    fn letters(self) -> &'static str {
        match self {
            Self::Users => {
                ", CASE WHEN pending = FALSE THEN CASE WHEN admin THEN 'a' ELSE '' END \
                 WHEN admin THEN 'ap' ELSE 'p' END"
            }
            Self::UserGrants | Self::GroupGrants => {
                ", CASE WHEN `read` THEN CASE WHEN `write` THEN 'rw' ELSE 'r' END \
                 WHEN `write` THEN 'w' ELSE '' END"
            }
            _ => "",
        }
    }

    fn filter(self) -> &'static str {
        match self {
            // PyPICloud too sees no members in a group whose row is gone.
            Self::Members => " WHERE EXISTS (SELECT 1 FROM pypicloud_groups WHERE name = `group`)",
            Self::Settings => " WHERE `key` = 'allow_register'",
            _ => " WHERE TRUE",
        }
    }

    /// Streams the rows under these names, or all rows.
    async fn select(
        self,
        connection: &mut Connection,
        names: Option<&[&str]>,
        visit: Rows<'_>,
    ) -> SqlResult<()> {
        let Layout { name, columns, .. } = self.layout();
        let mut select = connection.dialect.sql("SELECT ");
        select.join(", ", columns, |select, column| select.sql(column));
        select.sql(self.letters()).sql(" FROM ").sql(name).sql(self.filter());
        // MySQL also returns what its collation takes for the same name.
        let mut keep = |names: Option<&[&str]>, row: Row<'_>| {
            if names.is_none_or(|names| names.binary_search(&row[0]).is_ok()) {
                visit(self, row);
            }
        };
        let Some(few) = names.filter(|names| names.len() <= MOST_LOOKUPS) else {
            return connection.query(&select, &mut |[a, b, c, ..]| keep(names, [a, b, c])).await;
        };
        for names in few.chunks(NAMES_PER_SELECT) {
            let mut select = select.clone();
            select.sql(" AND ").sql(columns[0]).among(names);
            connection.query(&select, &mut |[a, b, c, ..]| keep(Some(names), [a, b, c])).await?;
        }
        Ok(())
    }
}

// Each table has its place in `ALL`, up to the last variant.
const _: () = assert!(Table::ALL.len() == Table::Records as usize + 1);

pub type Rows<'v> = &'v mut (dyn FnMut(Table, Row<'_>) + Send);

/// Streams the rows under these keys, or all rows, in the order of [`Table::ALL`].
pub async fn read(
    connection: &mut Connection,
    schema_version: u32,
    keys: Option<&Keys>,
    visit: Rows<'_>,
) -> SqlResult<()> {
    for table in Table::ALL.into_iter().filter(|table| table.since_version() <= schema_version) {
        let names = keys.map(|keys| names(keys, table.layout().kind).collect::<Vec<_>>());
        table.select(connection, names.as_deref(), visit).await?;
    }
    Ok(())
}

/// Sorted.
pub fn names(keys: &Keys, kind: Kind) -> impl Iterator<Item = &str> {
    let from_first = keys.range((kind, Name::default())..);
    from_first.take_while(move |key| key.0 == kind).map(|(_, name)| &**name)
}

//! Turns rows into policy: all of it, or the part under some keys.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use super::{
    super::{
        connection::{Connection, SqlError, SqlResult},
        schema::table::{self, ALLOW_REGISTER, Keys, Kind, Row, Rows, Table},
    },
    checksums::Checksums,
};
use crate::policy::{Change, Name, Naming, Policy, PolicyBuilder, RecordChange, Rights, User};

/// For each normalised pattern, the other spellings that rows have.
pub type Spellings = BTreeMap<Name, BTreeSet<String>>;

pub struct LoadedRows {
    pub policy: Policy,
    pub checksums: Checksums,
    pub spellings: Spellings,
    pub warnings: Vec<String>,
}

impl LoadedRows {
    /// `also` sees each row.
    pub async fn read(
        connection: &mut Connection,
        naming: Naming,
        schema_version: u32,
        keys: Option<&Keys>,
        also: Rows<'_>,
    ) -> SqlResult<Self> {
        let mut decoder = Decoder { builder: PolicyBuilder::new(naming), ..Decoder::default() };
        let mut checksums = Checksums::default();
        table::read(connection, schema_version, keys, &mut |table, row| {
            checksums.add(table, row);
            decoder.add(table, row);
            also(table, row);
        })
        .await?;
        let Decoder { builder, mut warnings, .. } = decoder;
        warnings.extend(builder.warnings());
        let spellings = builder.spellings().clone();
        let policy = match keys {
            Some(_) => builder.build(),
            None => off_thread(|| builder.build()).await?,
        };
        Ok(Self { policy, checksums, spellings, warnings })
    }

    /// What makes `old` agree with these rows, on the keys that they were read for.
    pub fn changes_from(&self, old: &Policy, keys: &Keys) -> Vec<Change> {
        let (new, mut changes) = (&self.policy, Vec::new());
        for (kind, name) in keys {
            let change = match kind {
                Kind::User => {
                    changes.extend(old.membership_changes(new, name));
                    differ(old.user(name), new.user(name))
                        .map(|user| Change::User(name.clone(), user))
                }
                Kind::Group => {
                    let exists = new.groups().contains(name);
                    let change = Change::Group { name: name.clone(), exists };
                    (exists != old.groups().contains(name)).then_some(change)
                }
                Kind::Package => differ(old.rules(name), new.rules(name))
                    .map(|rules| Change::Rules(name.clone(), rules)),
                Kind::Token | Kind::Signup | Kind::Record => table::record_of_key(*kind, name)
                    .and_then(|id| {
                        let (old, new) = (old.records().json(&id), new.records().json(&id));
                        let json = differ(old.as_ref(), new.as_ref())?;
                        Some(Change::Record(RecordChange { id, json }))
                    }),
                Kind::Setting => (old.allow_register() != new.allow_register())
                    .then_some(Change::Registration(new.allow_register())),
            };
            changes.extend(change);
        }
        changes
    }
}

/// The new value, if it differs.
fn differ<T: PartialEq + Clone>(old: Option<&T>, new: Option<&T>) -> Option<Option<T>> {
    (old != new).then(|| new.cloned())
}

/// Keeps work that grows with the policy off the threads that answer requests.
pub async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> SqlResult<T> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(|_| SqlError::other("the store was interrupted"))
}

#[derive(Default)]
struct Decoder {
    builder: PolicyBuilder,
    placeholders: HashSet<String>,
    warnings: Vec<String>,
}

impl Decoder {
    fn add(&mut self, table: Table, [name, second, letters]: Row<'_>) {
        let builder = &mut self.builder;
        let rights = || Rights::new(letters.contains('r'), letters.contains('w'));
        match table {
            Table::Users => {
                let (admin, pending) = (letters.contains('a'), letters.contains('p'));
                builder.user(name, User { password: second.into(), admin, pending });
            }
            Table::Placeholders => self.placeholders.extend([name.to_owned()]),
            Table::Groups if self.placeholders.contains(name) => {}
            Table::Groups => builder.group(name),
            Table::Members => builder.membership(second, name),
            Table::UserGrants => builder.grant_user(name, second, rights()),
            Table::GroupGrants => builder.grant_group(name, second, rights()),
            Table::Tokens | Table::Signups | Table::Records => {
                let layout = table.layout();
                if let Some(id) = table::record_of_key(layout.kind, name)
                    && builder.records().set_json(&id, Some(second)).is_err()
                {
                    self.warnings.push(format!("a damaged row of {} gives no access", layout.name));
                }
            }
            Table::Settings => builder.allow_register(name == ALLOW_REGISTER && second == "true"),
        }
    }
}

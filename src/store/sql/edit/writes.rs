//! The rows that an edit inserts, updates and deletes: only those that differ from what is stored.

use std::{
    borrow::Cow,
    collections::{BTreeMap, BTreeSet},
};

use foldhash::HashMap;

use super::super::{
    schema::table::{ALLOW_REGISTER, Keys, Kind, Row, Table},
    sync::Spellings,
};
use crate::policy::{
    Change, Edit, Name, PolicyBuilder, RecordChange, RuleSet, Subject, is_automatic_group,
};
use crate::store::Applied;

pub type NewRow<'a> = [Cow<'a, str>; 3];

/// Rows as they were read under the lock: by name, then by the rest of the primary key.
#[derive(Default)]
pub struct StoredRows(HashMap<Table, HashMap<String, BTreeMap<String, [String; 2]>>>);

impl StoredRows {
    pub fn add(&mut self, table: Table, row @ [name, second, third]: Row<'_>) {
        let rows = self.0.entry(table).or_default().entry(name.to_owned()).or_default();
        rows.insert(rest_of_key(table, row).to_owned(), [second.to_owned(), third.to_owned()]);
    }

    fn under(&self, table: Table, name: &str) -> Option<&BTreeMap<String, [String; 2]>> {
        self.0.get(&table)?.get(name)
    }
}

fn rest_of_key(table: Table, row: Row<'_>) -> &str {
    if table.layout().key_width == 2 { row[1] } else { "" }
}

#[derive(Default)]
pub struct TableWrites<'a> {
    /// Primary keys.
    pub deletes: Vec<[Cow<'a, str>; 2]>,
    pub updates: Vec<NewRow<'a>>,
    pub inserts: Vec<NewRow<'a>>,
}

pub struct Writes<'a> {
    stored: &'a StoredRows,
    pub tables: BTreeMap<Table, TableWrites<'a>>,
    /// The users and groups that new rows refer to.
    parents: BTreeSet<(Kind, &'a str)>,
}

impl<'a> Writes<'a> {
    pub fn plan(
        stored: &'a StoredRows,
        spellings: &'a Spellings,
        edit: &'a Edit,
        applied: &'a Applied,
    ) -> Self {
        let mut writes = Self { stored, tables: BTreeMap::new(), parents: BTreeSet::new() };
        let still_named = still_named(applied);
        for change in &applied.changes {
            match change {
                // Deleting the row would take the grants and memberships that name it.
                Change::User(name, None) if still_named.contains(&(Kind::User, name)) => {
                    writes.put(Table::Users, &**name, PolicyBuilder::PLACEHOLDER_PASSWORD, "p");
                }
                Change::Group { name, exists: false }
                    if still_named.contains(&(Kind::Group, name)) =>
                {
                    writes.put(Table::Placeholders, &**name, "", "");
                }
                _ => writes.add(change, spellings),
            }
        }
        // The policy does not list a placeholder, so its removal is not among the changes.
        match edit {
            Edit::DeleteUser { name } => writes.remove(Table::Users, &**name, ""),
            Edit::DeleteGroup { name } => writes.remove_group(name),
            _ => {}
        }
        writes.add_placeholders();
        writes
    }

    /// The keys that must be among the stored rows for this plan to be right.
    pub fn parents(&self) -> Keys {
        self.parents.iter().map(|(kind, name)| (*kind, (*name).into())).collect()
    }

    fn add(&mut self, change: &'a Change, spellings: &'a Spellings) {
        match change {
            Change::User(name, Some(user)) => {
                let letters = ["", "a", "p", "ap"][user.admin as usize + 2 * user.pending as usize];
                self.put(Table::Users, &**name, &*user.password, letters);
            }
            Change::User(name, None) => self.remove(Table::Users, &**name, ""),
            Change::Group { name, exists: true } => {
                self.put(Table::Groups, &**name, "", "");
                self.remove(Table::Placeholders, &**name, "");
            }
            Change::Group { name, exists: false } => self.remove_group(name),
            Change::Member { group, user, member: true } => {
                self.put(Table::Members, &**user, &**group, "");
                self.parents.extend([(Kind::User, &**user), (Kind::Group, &**group)]);
            }
            Change::Member { group, user, .. } => self.remove(Table::Members, &**user, group),
            Change::Rules(pattern, rules) => {
                for spelling in spellings.get(pattern).into_iter().flatten() {
                    self.set_rules(spelling, None);
                }
                self.set_rules(pattern, rules.as_ref());
            }
            Change::Record(RecordChange { id, json }) => {
                let (table, name) = Table::of_record(id);
                match json {
                    Some(json) => drop(self.put(table, name.to_string(), &**json, "")),
                    None => self.remove(table, name.to_string(), ""),
                }
            }
            Change::Registration(true) => {
                self.put(Table::Settings, ALLOW_REGISTER, "true", "");
            }
            Change::Registration(false) => self.remove(Table::Settings, ALLOW_REGISTER, ""),
        }
    }

    fn set_rules(&mut self, package: &'a str, rules: Option<&'a RuleSet>) {
        for table in [Table::UserGrants, Table::GroupGrants] {
            let subject = if table == Table::UserGrants { Subject::User } else { Subject::Group };
            for name in self.stored.under(table, package).into_iter().flat_map(BTreeMap::keys) {
                if rules
                    .is_none_or(|rules| rules.rights_of(&subject(name.as_str().into())).is_none())
                {
                    self.remove(table, package, name);
                }
            }
        }
        for grant in rules.map_or(&[][..], RuleSet::grants) {
            let (table, kind, name) = match &grant.subject {
                Subject::User(name) => (Table::UserGrants, Kind::User, &**name),
                Subject::Group(name) => (Table::GroupGrants, Kind::Group, &**name),
            };
            if self.put(table, package, name, grant.rights.letters()) {
                self.parents.insert((kind, name));
            }
        }
    }

    /// Foreign keys want a row for each name, even for one that the policy does not define.
    fn add_placeholders(&mut self) {
        let mut missing = self.parents.clone();
        for table in [Table::Users, Table::Groups] {
            let inserts = self.tables.get(&table).map_or(&[][..], |writes| &writes.inserts);
            let inserted: BTreeSet<&str> = inserts.iter().map(|row| &*row[0]).collect();
            let has = |name| inserted.contains(name) || self.stored.under(table, name).is_some();
            missing.retain(|(kind, name)| *kind != table.layout().kind || !has(*name));
        }
        for (kind, name) in missing {
            if kind == Kind::User {
                self.put(Table::Users, name, PolicyBuilder::PLACEHOLDER_PASSWORD, "p");
            } else {
                self.put(Table::Groups, name, "", "");
                if !is_automatic_group(name) {
                    self.put(Table::Placeholders, name, "", "");
                }
            }
        }
    }

    fn remove_group(&mut self, name: &'a str) {
        self.remove(Table::Groups, name, "");
        self.remove(Table::Placeholders, name, "");
    }

    /// Says whether the row is new.
    fn put(
        &mut self,
        table: Table,
        name: impl Into<Cow<'a, str>>,
        second: impl Into<Cow<'a, str>>,
        letters: &'static str,
    ) -> bool {
        let row = [name.into(), second.into(), letters.into()];
        let rest = rest_of_key(table, [&row[0], &row[1], ""]);
        let old = self.stored.under(table, &row[0]).and_then(|rows| rows.get(rest));
        let writes = self.tables.entry(table).or_default();
        match old {
            None => writes.inserts.push(row),
            Some(old) if old[..] != row[1..] => writes.updates.push(row),
            Some(_) => {}
        }
        old.is_none()
    }

    /// Only a row that was read under exactly this key, so that no collation finds another.
    fn remove(&mut self, table: Table, name: impl Into<Cow<'a, str>>, rest: &'a str) {
        let name = name.into();
        if self.stored.under(table, &name).is_some_and(|rows| rows.contains_key(rest)) {
            self.tables.entry(table).or_default().deletes.push([name, rest.into()]);
        }
    }
}

/// The users and groups that an edit removes, though grants or memberships go on naming them.
fn still_named(applied: &Applied) -> BTreeSet<(Kind, &Name)> {
    let removed = applied.changes.iter().filter_map(|change| match change {
        Change::User(name, None) => Some((Kind::User, name)),
        Change::Group { name, exists: false } => Some((Kind::Group, name)),
        _ => None,
    });
    let removed: BTreeSet<_> = removed.collect();
    if removed.is_empty() {
        return removed;
    }
    let grants = applied.after.all_rules().flat_map(|(_, rules)| rules.grants());
    let granted = grants.map(|grant| match &grant.subject {
        Subject::User(name) => (Kind::User, name),
        Subject::Group(name) => (Kind::Group, name),
    });
    let is_member = |(kind, name): &(Kind, &Name)| {
        *kind == Kind::User && !applied.after.groups_of(name).is_empty()
    };
    let members = removed.iter().copied().filter(is_member);
    granted.filter(|key| removed.contains(key)).chain(members).collect()
}

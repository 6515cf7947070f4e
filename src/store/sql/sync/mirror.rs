//! This daemon's copy of the tables, and the ways to bring it up to date.
//!
//! Every method that reads needs an open transaction, and changes nothing if it fails to read.

use std::sync::Arc;

use super::{
    super::{
        connection::{Connection, SqlResult, WriteMark},
        schema::{
            StateRow,
            table::{self, Key, Keys, Kind, Rows, key_of_change},
        },
    },
    change_log::{self, Logged},
    checksums::Checksums,
    holds::Holds,
    loaded_rows::{LoadedRows, Spellings},
};
use crate::policy::{Change, Name, Naming, Policy};

/// More than these would bury the rest of the log.
const LOGGED_WARNINGS: usize = 20;

pub struct Mirror {
    /// What the tables say, and what `holds` keeps in force besides.
    pub policy: Arc<Policy>,
    holds: Holds,
    checksums: Checksums,
    spellings: Spellings,
    /// How far the change log has been followed. `None` without pkgauth's own tables.
    log_version: Option<i64>,
    schema_version: u32,
    last_scan: Option<WriteMark>,
    external: ExternalChanges,
}

/// Changes made outside pkgauth that this daemon has found, and has not yet logged for the others.
#[derive(Default)]
struct ExternalChanges {
    keys: Keys,
    digest_shift: i64,
}

/// An edit that is written and read back, and not yet committed.
pub struct WrittenEdit {
    pub policy: Arc<Policy>,
    /// The keys whose rows were read back.
    pub logged: Logged,
    /// Those of them that the edit changes.
    pub changed: Keys,
    pub rows: LoadedRows,
}

impl Mirror {
    pub async fn load(
        connection: &mut Connection,
        naming: Naming,
        schema_version: u32,
        state: Option<StateRow>,
    ) -> SqlResult<Self> {
        let last_scan = connection.write_mark().await?;
        let rows =
            LoadedRows::read(connection, naming, schema_version, None, &mut |_, _| {}).await?;
        log(&rows.warnings);
        Ok(Self {
            policy: rows.policy.into(),
            holds: Holds::default(),
            checksums: rows.checksums,
            spellings: rows.spellings,
            log_version: state.map(|state| state.version),
            schema_version,
            last_scan,
            external: ExternalChanges::default(),
        })
    }

    pub fn is_at(&self, state: Option<StateRow>) -> bool {
        self.log_version == state.map(|state| state.version)
    }

    /// Whether the other daemons have this copy, apart from external changes not yet logged.
    pub fn agrees_with(&self, state: StateRow) -> bool {
        let shifts = [0, self.external.digest_shift];
        shifts.iter().any(|shift| state.digest.wrapping_add(*shift) == self.digest())
    }

    /// Placeholder rows count, as they show that grants were once made here.
    pub fn is_blank(&self) -> bool {
        self.policy.all_rules().next().is_none()
            && [Kind::User, Kind::Group].iter().all(|kind| !self.checksums.has_any(*kind))
    }

    pub fn digest(&self) -> i64 {
        self.checksums.digest()
    }

    /// The keys whose restrictions are in the policy, and no longer in the tables.
    pub fn held(&self) -> impl Iterator<Item = &Key> {
        self.holds.keys()
    }

    pub fn spellings(&self) -> &Spellings {
        &self.spellings
    }

    /// Reads what the change log names, or scans if the log does not tell all.
    pub async fn catch_up(
        &mut self,
        connection: &mut Connection,
        schema_version: u32,
        state: Option<StateRow>,
    ) -> SqlResult<()> {
        let same_tables = schema_version == self.schema_version;
        if same_tables && self.is_at(state) {
            return Ok(());
        }
        let (mut logged, is_complete) = match self.log_version.zip(state) {
            Some((from, state)) => change_log::read_since(connection, from, state).await?,
            None => (Logged::default(), false),
        };
        if !(is_complete && same_tables) {
            logged.touched.extend(self.differing(connection, schema_version).await?);
        }
        let (keys, naming) = (self.with_all_spellings(logged.touched), self.policy.naming());
        let rows =
            LoadedRows::read(connection, naming, schema_version, Some(&keys), &mut |_, _| {})
                .await?;
        self.absorb(&keys, rows, &logged.lifted);
        (self.log_version, self.schema_version) = (state.map(|s| s.version), schema_version);
        Ok(())
    }

    /// Finds every change made outside pkgauth.
    pub async fn scan(
        &mut self,
        connection: &mut Connection,
        state: Option<StateRow>,
    ) -> SqlResult<()> {
        let mark = connection.write_mark().await?;
        if mark.is_none() || mark != self.last_scan {
            let keys = self.differing(connection, self.schema_version).await?;
            self.recheck(connection, &self.with_all_spellings(keys), &mut |_, _| {}).await?;
            self.last_scan = mark;
        }
        if state.is_none_or(|state| state.digest == self.digest()) {
            self.external = ExternalChanges::default();
        }
        Ok(())
    }

    async fn differing(&self, connection: &mut Connection, schema_version: u32) -> SqlResult<Keys> {
        let mut stored = Checksums::default();
        table::read(connection, schema_version, None, &mut |table, row| stored.add(table, row))
            .await?;
        Ok(self.checksums.differing(&stored))
    }

    /// Finds the changes made outside pkgauth under keys that have all their spellings.
    pub async fn recheck(
        &mut self,
        connection: &mut Connection,
        keys: &Keys,
        also: Rows<'_>,
    ) -> SqlResult<()> {
        let rows = self.read(connection, keys, also).await?;
        let changed = keys.iter().filter(|key| self.checksums.get(key) != rows.checksums.get(key));
        self.external.keys.extend(changed.cloned());
        let shift = self.checksums.shift(keys, &rows.checksums);
        self.external.digest_shift = self.external.digest_shift.wrapping_add(shift);
        self.absorb(keys, rows, &Keys::new());
        Ok(())
    }

    /// The rules of a package are those of all its spellings, so they are read together.
    pub fn with_all_spellings(&self, mut keys: Keys) -> Keys {
        let mut more = Vec::<Name>::new();
        for name in table::names(&keys, Kind::Package) {
            let pattern = self.policy.naming().pattern(name).unwrap_or(name.into());
            let others = self.spellings.get(&*pattern).into_iter().flatten();
            more.extend(others.map(|spelling| spelling.as_str().into()));
            more.extend((pattern != name).then(|| pattern.into()));
        }
        keys.extend(more.into_iter().map(|name| (Kind::Package, name)));
        keys
    }

    pub async fn read(
        &self,
        connection: &mut Connection,
        keys: &Keys,
        also: Rows<'_>,
    ) -> SqlResult<LoadedRows> {
        let naming = self.policy.naming();
        LoadedRows::read(connection, naming, self.schema_version, Some(keys), also).await
    }

    fn absorb(&mut self, keys: &Keys, rows: LoadedRows, lifted: &Keys) {
        let changes = self.holds.review(keys, rows.changes_from(&self.policy, keys), lifted);
        if !changes.is_empty() {
            log(&rows.warnings);
            self.policy = self.policy.with_changes(changes).into();
        }
        self.remember(keys, rows);
    }

    fn remember(&mut self, keys: &Keys, rows: LoadedRows) {
        self.checksums.replace(keys, &rows.checksums);
        for name in table::names(keys, Kind::Package) {
            self.spellings.remove(name);
        }
        self.spellings.extend(rows.spellings);
    }

    /// The first way in which the rows that were read back differ from what the edit meant.
    pub fn mismatch(&self, edit: &WrittenEdit) -> Option<Change> {
        let is_held = |key| self.holds.contains(&key) && !edit.changed.contains(&key);
        let differences = edit.rows.changes_from(&edit.policy, &edit.logged.touched);
        differences.into_iter().find(|change| !is_held(key_of_change(change)))
    }

    /// Logs the external changes for the other daemons, after a scan or with a refused edit.
    pub async fn commit_external(
        &mut self,
        connection: &mut Connection,
        state: StateRow,
    ) -> SqlResult<()> {
        let state = self.write_log(connection, state, Logged::default()).await?;
        connection.commit().await?;
        self.committed(state);
        Ok(())
    }

    /// The state row with the external changes in its digest.
    pub fn with_external(&self, state: StateRow) -> StateRow {
        StateRow { digest: state.digest.wrapping_add(self.external.digest_shift), ..state }
    }

    /// Logs an edit, which the caller then commits and passes to [`Self::adopt_edit`].
    pub async fn log_edit(
        &self,
        connection: &mut Connection,
        state: StateRow,
        edit: &WrittenEdit,
    ) -> SqlResult<StateRow> {
        let mut state = self.with_external(state);
        let shift = self.checksums.shift(&edit.logged.touched, &edit.rows.checksums);
        state.digest = state.digest.wrapping_add(shift);
        state.set_format(connection, edit.policy.records().format()).await?;
        self.write_log(connection, state, edit.logged.clone()).await
    }

    pub fn adopt_edit(&mut self, state: StateRow, edit: WrittenEdit) {
        self.policy = edit.policy;
        self.holds.release(&edit.changed);
        self.remember(&edit.logged.touched, edit.rows);
        self.committed(state);
    }

    async fn write_log(
        &self,
        connection: &mut Connection,
        mut state: StateRow,
        mut logged: Logged,
    ) -> SqlResult<StateRow> {
        logged.touched.extend(self.external.keys.iter().cloned());
        change_log::append(connection, &mut state, &logged).await?;
        state.save(connection).await?;
        Ok(state)
    }

    fn committed(&mut self, state: StateRow) {
        (self.log_version, self.external) = (Some(state.version), ExternalChanges::default());
    }
}

fn log(warnings: &[String]) {
    for warning in warnings.iter().take(LOGGED_WARNINGS) {
        tracing::warn!("{warning}");
    }
}

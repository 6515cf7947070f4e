//! Keeps this daemon's copy of the tables up to date.
//!
//! Each call to [`Replica::refresh`], about once a second, takes one path from top to bottom:
//!
//! ```text
//!    no copy yet ──▶ migrate if allowed ──▶ read every row ───────────────────────────────▶ idle
//!
//!    idle ──▶ poll the state row ── version moved ──▶ read the keys that the log names
//!                    │                                (log incomplete: compare checksums)
//!                    │ unchanged                                  │
//!                    ▼                                            │
//!             ask the schedule ◀──────────────────────────────────┘
//!                    ├── nothing due ─────────────────────────────────────────────────────▶ idle
//!                    ├── own scan due ──▶ compare checksums, read what differs ───────────▶ idle
//!                    └── shared scan due ──▶ claim it (scans_begun + 1) ── lost ──────────▶ idle
//!                                              │ won
//!                                              ▼
//!                                 scan, log what differs, store the digest (scans_done) ──▶ idle
//! ```
//!
//! An error at any step leaves the copy as it was, and the next call starts again from idle. A scan
//! finds what PyPICloud or a person has changed. A daemon scans for itself if it cannot write, if
//! the file is SQLite's, or if its digest differs from the one that a shared scan has stored.

mod change_log;
mod checksums;
mod holds;
mod loaded_rows;
mod mirror;
mod schedule;
mod shared_scan;

use std::sync::Arc;

use tokio::time::Instant;

use self::schedule::{Duty, Schedule};
pub use self::{
    change_log::Logged,
    holds::lifts,
    loaded_rows::{Spellings, off_thread},
    mirror::{Mirror, WrittenEdit},
};
use super::{
    connection::{Cause, Connection, Dialect, SqlError, SqlResult},
    schema::{self, Inventory, NEWEST_VERSION, StateRow, table::Table},
};
use crate::{
    policy::{FIRST_FORMAT, Naming, Policy},
    store::{Load, Progress},
};

pub struct Replica {
    connection: Connection,
    naming: Naming,
    mirror: Option<Mirror>,
    schema_version: u32,
    /// As of the last inventory. It stands in where the state row cannot be read.
    format: u32,
    /// Unlike a daemon, an export or a dry run creates nothing.
    is_serving: bool,
    schedule: Schedule,
    pub progress: Progress,
    /// Set by a call that failed with [`Cause::UnreadableFormat`].
    pub unreadable_format: Option<String>,
}

/// An open transaction under the lock that all daemons share, with the copy caught up.
pub struct Locked<'a> {
    pub connection: &'a mut Connection,
    pub mirror: &'a mut Mirror,
    pub state: StateRow,
    pub schema_version: u32,
}

impl Replica {
    pub fn new(connection: Connection, naming: Naming) -> Self {
        Self {
            connection,
            naming,
            mirror: None,
            schema_version: 0,
            format: FIRST_FORMAT,
            is_serving: false,
            schedule: Schedule::new(Instant::now()),
            progress: Progress::default(),
            unreadable_format: None,
        }
    }

    pub fn policy(&self) -> Arc<Policy> {
        let empty = || Policy::empty(self.naming).into();
        self.mirror.as_ref().map_or_else(empty, |mirror| mirror.policy.clone())
    }

    pub fn connection(&mut self) -> &mut Connection {
        &mut self.connection
    }

    pub fn schema_version(&self) -> u32 {
        self.schema_version
    }

    /// Whether no user, group or rule has ever been stored, as in a database of a mistyped name.
    pub fn is_blank(&self) -> bool {
        self.mirror.as_ref().is_none_or(Mirror::is_blank)
    }

    pub async fn refresh(&mut self, load: Load) -> SqlResult<()> {
        self.is_serving |= load == Load::IfChanged;
        if self.mirror.is_none() {
            return self.first_load().await;
        }
        let mut state = self.poll().await.inspect_err(|_| self.schedule.unreachable())?;
        if load == Load::Whole || !self.mirror.as_ref().is_some_and(|mirror| mirror.is_at(state)) {
            state = self.read_tables(load == Load::Whole).await?;
        }
        // A SQLite file has few readers, and tells each of them cheaply that nothing has changed.
        let shared = state.filter(|_| self.connection.dialect != Dialect::Sqlite);
        let agrees =
            shared.zip(self.mirror.as_ref()).is_some_and(|(state, copy)| copy.agrees_with(state));
        match (self.schedule.duty(Instant::now(), shared, agrees), shared) {
            (Duty::None, _) => Ok(()),
            (Duty::ScanForAll, Some(state)) => self.scan_for_all(state).await,
            _ => self.read_tables(true).await.map(drop),
        }
    }

    /// Migrates and loads first, if that is still to be done.
    pub async fn lock_for_edit(&mut self) -> SqlResult<Locked<'_>> {
        if self.schema_version < NEWEST_VERSION {
            match self.migrate().await {
                // An account that may not create tables still edits those that it has.
                Err(error) if error.cause == Cause::Denied && self.schema_version > 0 => {}
                outcome => outcome?,
            }
        }
        if self.mirror.is_none() {
            self.read_tables(true).await?;
        }
        self.lock().await
    }

    async fn lock(&mut self) -> SqlResult<Locked<'_>> {
        let state = StateRow::lock(&mut self.connection).await?;
        self.progress.report();
        self.require_readable(state.format)?;
        let Self { connection, mirror: Some(mirror), schema_version, .. } = self else {
            return Err(SqlError::other("the tables have not been read yet"));
        };
        mirror.catch_up(connection, *schema_version, Some(state)).await?;
        Ok(Locked { connection, mirror, state, schema_version: *schema_version })
    }

    /// Rolls back what a call to the store has left open.
    pub async fn end_call(&mut self, error: Option<&SqlError>) {
        let unreadable = error.filter(|error| error.cause == Cause::UnreadableFormat);
        self.unreadable_format = unreadable.map(|error| error.message.clone());
        if error.is_some_and(|error| error.cause == Cause::NoTable) {
            // The next call then takes a new inventory.
            self.schema_version = 0;
        }
        self.connection.release().await;
    }

    async fn first_load(&mut self) -> SqlResult<()> {
        if self.is_serving {
            if let Err(error) = self.migrate().await {
                if error.cause == Cause::NoTable || self.poll().await.is_err() {
                    return Err(error);
                }
                warn_of_missing_tables(self.schema_version, &error);
            }
        } else {
            let found = match self.connection.lacks_file() {
                true => None,
                false => Some(self.take_inventory().await?),
            };
            let Some(found) = found.filter(|found| !found.is_empty()) else {
                tracing::warn!("the database has no tables yet, so its policy is empty");
                return Ok(());
            };
            if let Some(table) = found.first_denied_table(&mut self.connection).await? {
                tracing::warn!(
                    "this account may not read {table}, so tokens, owners and spent invitations \
                     may be left out; grant it SELECT on every pkgauth_* table"
                );
            }
        }
        self.read_tables(true).await.map(drop)
    }

    /// Creates the tables that are missing, but never in place of ones that were there.
    async fn migrate(&mut self) -> SqlResult<()> {
        if self.mirror.is_none() {
            self.connection.create_file()?;
        }
        let found = self.take_inventory().await?;
        if self.mirror.is_some() || found.shows_earlier_use(&mut self.connection).await? {
            found.require_policy_tables()?;
        }
        if found.version < NEWEST_VERSION {
            schema::migrate(&mut self.connection, &found).await?;
            self.take_inventory().await?;
        }
        Ok(())
    }

    async fn take_inventory(&mut self) -> SqlResult<Inventory> {
        let found = Inventory::take(&mut self.connection).await?;
        (self.schema_version, self.format) = (found.version, found.format);
        Ok(found)
    }

    /// One small query. `None` without pkgauth's own tables.
    async fn poll(&mut self) -> SqlResult<Option<StateRow>> {
        if self.schema_version > 0 {
            match StateRow::poll(&mut self.connection).await {
                Ok(None) | Err(SqlError { cause: Cause::NoTable | Cause::Denied, .. }) => {}
                outcome => return outcome,
            }
        }
        let found = self.take_inventory().await?;
        found.require_policy_tables()?;
        self.require_readable(found.format)?;
        Ok(found.state)
    }

    /// A later format than the first means that some record takes access away.
    fn require_readable(&self, format: u32) -> SqlResult<()> {
        if format > FIRST_FORMAT && self.schema_version < Table::Records.since_version() {
            return Err(SqlError::new(
                Cause::UnreadableFormat,
                "the pkgauth_* tables restrict access, and this account cannot read them all; grant \
                 it SELECT on each",
            ));
        }
        Ok(())
    }

    /// Follows the log, and scans if asked, in one snapshot. Returns that snapshot's state row.
    async fn read_tables(&mut self, scan: bool) -> SqlResult<Option<StateRow>> {
        let started = Instant::now();
        if self.schema_version < NEWEST_VERSION {
            // Another daemon may have migrated the database since.
            let found = self.take_inventory().await?;
            self.require_readable(found.format)?;
            found.require_policy_tables()?;
        }
        self.connection.begin(self.connection.dialect.begin_read()).await?;
        let state = match self.schema_version {
            0 => None,
            _ => Some(StateRow::read(&mut self.connection).await?),
        };
        self.progress.report();
        self.require_readable(state.map_or(self.format, |state| state.format))?;
        let (connection, version) = (&mut self.connection, self.schema_version);
        match &mut self.mirror {
            None => {
                self.mirror = Some(Mirror::load(connection, self.naming, version, state).await?)
            }
            Some(mirror) => {
                mirror.catch_up(connection, version, state).await?;
                if scan {
                    self.schedule.scanning();
                    mirror.scan(connection, state).await?;
                }
            }
        }
        if scan {
            self.schedule.scanned(started, state);
        }
        connection.commit().await?;
        Ok(state)
    }
}

fn warn_of_missing_tables(schema_version: u32, error: &SqlError) {
    let error = &error.message;
    match schema_version {
        0 => tracing::warn!(
            error,
            "pkgauth's own tables cannot be read or created, so there are no API tokens and edits \
             take up to 30 s to arrive"
        ),
        NEWEST_VERSION => {}
        _ => tracing::warn!(
            error,
            "pkgauth's newer tables cannot be read or created, so this daemon serves without them"
        ),
    }
}

#[cfg(test)]
mod tests;

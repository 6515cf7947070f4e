//! The one row of `pkgauth_state`, which every daemon polls and every edit locks.

use super::super::connection::{Cause, Connection, SqlError, SqlResult};
use crate::policy::{FIRST_FORMAT, check_format};

/// With `*`, a newer format is recognised whatever it has done to the later columns.
const SELECT: &str = "SELECT * FROM pkgauth_state WHERE id = 1";
/// A copy of the format among PyPICloud's settings, for an account that can read only those tables.
const FORMAT_COPY: &str = " FROM pypicloud_keyvals WHERE `key` = 'pkgauth_format'";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StateRow {
    pub format: u32,
    /// Of the newest entry in the change log.
    pub version: i64,
    /// The digest of a copy that has followed the log this far.
    pub digest: i64,
    pub scans_begun: i64,
    pub scans_done: i64,
}

impl StateRow {
    /// The one query of an idle daemon.
    pub async fn poll(connection: &mut Connection) -> SqlResult<Option<Self>> {
        let (select, mut state) = (connection.dialect.sql(SELECT), None);
        connection.ask(&select, &mut |row| state = Some(Self::parse(&row))).await?;
        state.transpose()
    }

    /// Inside a transaction.
    pub async fn read(connection: &mut Connection) -> SqlResult<Self> {
        let (select, mut state) = (connection.dialect.sql(SELECT), Err(damaged()));
        connection.query(&select, &mut |row| state = Self::parse(&row)).await?;
        state
    }

    /// Begins a transaction under the lock that all daemons share.
    pub async fn lock(connection: &mut Connection) -> SqlResult<Self> {
        connection.begin(connection.dialect.begin_write()).await?;
        Self::read(connection).await
    }

    fn parse(row: &[&str]) -> SqlResult<Self> {
        let number = |at: usize| row.get(at).and_then(|text| text.parse().ok()).ok_or_else(damaged);
        Ok(Self {
            format: known_format(number(1)?)?,
            version: number(2)?,
            digest: number(3)?,
            scans_begun: number(4)?,
            scans_done: number(5)?,
        })
    }

    /// Needs the lock.
    pub async fn save(&self, connection: &mut Connection) -> SqlResult<()> {
        let mut update = connection.dialect.sql("UPDATE pkgauth_state SET version = ");
        update.number(self.version);
        update.sql(", digest = ").number(self.digest);
        update.sql(", scans_begun = ").number(self.scans_begun);
        update.sql(", scans_done = ").number(self.scans_done);
        connection.execute(update.sql(" WHERE id = 1")).await
    }

    /// Needs the lock.
    pub async fn set_format(&self, connection: &mut Connection, format: u32) -> SqlResult<()> {
        if format == self.format {
            return Ok(());
        }
        let dialect = connection.dialect;
        let mut update = dialect.sql("UPDATE pkgauth_state SET format = ");
        connection.execute(update.number(format.into()).sql(" WHERE id = 1")).await?;
        connection.execute(dialect.sql("DELETE").sql(FORMAT_COPY)).await?;
        if format > FIRST_FORMAT {
            let mut copy = dialect.sql("INSERT INTO pypicloud_keyvals VALUES ('pkgauth_format', '");
            connection.execute(copy.number(format.into()).sql("')")).await?;
        }
        Ok(())
    }

    /// The format, where the row itself cannot be read.
    pub async fn copy_of_format(connection: &mut Connection) -> SqlResult<u32> {
        let (mut select, mut format) =
            (connection.dialect.sql("SELECT value"), FIRST_FORMAT.into());
        select.sql(FORMAT_COPY);
        connection
            .ask(&select, &mut |[text, ..]| format = text.parse().unwrap_or(i64::MAX))
            .await?;
        known_format(format)
    }
}

fn known_format(format: i64) -> SqlResult<u32> {
    check_format(format).map_err(|error| {
        SqlError::new(Cause::UnreadableFormat, format!("the pkgauth tables have {error}"))
    })
}

fn damaged() -> SqlError {
    SqlError::other("the row of pkgauth_state is missing or damaged; delete it and restart pkgauth")
}

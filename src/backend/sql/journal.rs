//! How daemons tell each other what has changed: one row of state, and a log of keys.
//!
//! The log names records and holds none of their content, so a reader always gets the tables' own.

use super::{
    failure::{Failure, Outcome},
    link::Link,
    table::{Keys, Kind},
};

/// The format of pkgauth's own tables that this release reads and writes.
pub const FORMAT: i64 = 1;
const KEPT_VERSIONS: i64 = 1_000;
/// A larger entry is left out, and the gap makes every daemon scan the tables.
const ENTRY_BYTES: usize = 512 * 1024;
/// With `*`, a newer format is recognised whatever it has done to the later columns.
const SELECT_HEAD: &str = "SELECT * FROM pkgauth_state WHERE id = 1";

/// The row of `pkgauth_state`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Head {
    /// Of the newest entry in the log.
    pub version: i64,
    /// The digest of a copy that has all that the log has told.
    pub digest: i64,
    pub scans_begun: i64,
    pub scans_done: i64,
}

impl Head {
    /// The one query of an idle daemon.
    pub async fn peek(link: &mut Link) -> Outcome<Option<Self>> {
        let mut head = None;
        link.ask(&link.dialect.sql(SELECT_HEAD), &mut |row| head = Some(Self::parse(&row))).await?;
        head.transpose()
    }

    /// Inside a transaction.
    pub async fn read(link: &mut Link) -> Outcome<Self> {
        let mut head = Err(damaged());
        link.query(&link.dialect.sql(SELECT_HEAD), &mut |row| head = Self::parse(&row)).await?;
        head
    }

    /// Begins a transaction under the lock that all daemons share.
    pub async fn lock(link: &mut Link) -> Outcome<Self> {
        link.begin(link.dialect.begin_write()).await?;
        Self::read(link).await
    }

    fn parse(row: &[&str]) -> Outcome<Self> {
        let number = |at: usize| row.get(at).and_then(|text| text.parse().ok()).ok_or_else(damaged);
        match number(1)? {
            FORMAT => Ok(Self {
                version: number(2)?,
                digest: number(3)?,
                scans_begun: number(4)?,
                scans_done: number(5)?,
            }),
            format => Err(Failure::other(format!(
                "the pkgauth tables have format {format}, and this release reads only format \
                 {FORMAT}; upgrade pkgauth"
            ))),
        }
    }

    /// The keys logged after `version`, or `None` if the log does not hold them all.
    pub async fn touched_since(&self, link: &mut Link, version: i64) -> Outcome<Option<Keys>> {
        let mut select = link.dialect.sql("SELECT touched FROM pkgauth_changes WHERE version > ");
        select.number(version).sql(" AND version <= ").number(self.version);
        let (mut keys, mut reached) = (Keys::new(), version);
        link.query(&select, &mut |[entry, ..]| {
            if let Ok(entry) = serde_json::from_str::<Vec<(Kind, String)>>(entry) {
                keys.extend(entry.into_iter().map(|(kind, name)| (kind, name.into())));
                reached = reached.saturating_add(1);
            }
        })
        .await?;
        Ok((reached == self.version).then_some(keys))
    }

    /// Logs the keys, if there are any, and stores this head. Needs the lock.
    pub async fn save(&mut self, link: &mut Link, touched: &Keys) -> Outcome<()> {
        if !touched.is_empty() {
            self.version = self.version.wrapping_add(1);
            let entry: Vec<_> = touched.iter().map(|(kind, name)| (kind, &**name)).collect();
            let entry = serde_json::to_string(&entry).ok();
            // Later entries are left only by a state row that was restored or made anew.
            let mut prune = link.dialect.sql("DELETE FROM pkgauth_changes WHERE version <= ");
            prune.number(self.version.saturating_sub(KEPT_VERSIONS));
            link.execute(prune.sql(" OR version >= ").number(self.version)).await?;
            if let Some(entry) = entry.filter(|entry| entry.len() <= ENTRY_BYTES) {
                let mut insert = link.dialect.sql("INSERT INTO pkgauth_changes VALUES (");
                link.execute(insert.number(self.version).sql(", ").bind(&entry).sql(")")).await?;
            }
        }
        let mut update = link.dialect.sql("UPDATE pkgauth_state SET version = ");
        update.number(self.version);
        update.sql(", digest = ").number(self.digest);
        update.sql(", scans_begun = ").number(self.scans_begun);
        update.sql(", scans_done = ").number(self.scans_done);
        link.execute(update.sql(" WHERE id = 1")).await
    }
}

fn damaged() -> Failure {
    Failure::other("the row of pkgauth_state is missing or damaged; delete it and restart pkgauth")
}

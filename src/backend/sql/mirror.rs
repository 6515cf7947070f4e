//! This daemon's copy of the tables, and the ways to bring it up to date.
//!
//! Every method that reads needs an open transaction, and changes nothing if it fails to read.

use std::sync::Arc;

use super::{
    failure::Outcome,
    journal::Head,
    link::{Link, WriteMark},
    reading::{Reading, Spellings},
    sums::Sums,
    table::{self, Keys, Kind, Rows},
};
use crate::policy::{Name, Naming, Policy};

/// More than these would bury the rest of the log.
const LOGGED_WARNINGS: usize = 20;

pub struct Mirror {
    pub policy: Arc<Policy>,
    sums: Sums,
    spellings: Spellings,
    /// How far the log has been followed. `None` without pkgauth's own tables.
    version: Option<i64>,
    has_own_tables: bool,
    scanned: Option<WriteMark>,
    news: News,
}

/// Changes made behind our back that this daemon has found, and the log has not told.
#[derive(Default)]
struct News {
    keys: Keys,
    /// How far they moved the digest.
    shift: i64,
}

impl Mirror {
    pub async fn load(link: &mut Link, naming: Naming, head: Option<Head>) -> Outcome<Self> {
        let scanned = link.write_mark().await?;
        let reading = Reading::take(link, naming, head.is_some(), None, &mut |_, _| {}).await?;
        log(&reading.warnings);
        Ok(Self {
            policy: reading.policy.into(),
            sums: reading.sums,
            spellings: reading.spellings,
            version: head.map(|head| head.version),
            has_own_tables: head.is_some(),
            scanned,
            news: News::default(),
        })
    }

    pub fn is_at(&self, head: Option<Head>) -> bool {
        self.version == head.map(|head| head.version)
    }

    /// Whether this copy, but for its own news, is the one that the other daemons have.
    pub fn agrees_with(&self, head: Head) -> bool {
        [0, self.news.shift].iter().any(|shift| head.digest.wrapping_add(*shift) == self.digest())
    }

    pub fn digest(&self) -> i64 {
        self.sums.digest()
    }

    pub fn spellings(&self) -> &Spellings {
        &self.spellings
    }

    /// Reads what the log names, or scans if the log does not reach back far enough.
    pub async fn catch_up(&mut self, link: &mut Link, head: Option<Head>) -> Outcome<()> {
        self.has_own_tables = head.is_some();
        if self.is_at(head) {
            return Ok(());
        }
        let logged = match head.zip(self.version) {
            Some((head, version)) => head.touched_since(link, version).await?,
            None => None,
        };
        let keys = match logged {
            Some(keys) => keys,
            None => self.differing(link).await?,
        };
        let keys = self.with_all_spellings(keys);
        let reading = self.read(link, &keys, &mut |_, _| {}).await?;
        self.absorb(&keys, reading);
        self.version = head.map(|head| head.version);
        Ok(())
    }

    /// Finds every change made behind our back.
    pub async fn scan(&mut self, link: &mut Link, head: Option<Head>) -> Outcome<()> {
        let mark = link.write_mark().await?;
        if mark.is_none() || mark != self.scanned {
            let keys = self.differing(link).await?;
            self.check(link, &self.with_all_spellings(keys), &mut |_, _| {}).await?;
            self.scanned = mark;
        }
        if head.is_none_or(|head| head.digest == self.digest()) {
            self.news = News::default();
        }
        Ok(())
    }

    async fn differing(&self, link: &mut Link) -> Outcome<Keys> {
        let mut sums = Sums::default();
        table::read(link, self.has_own_tables, None, &mut |table, row| sums.add(table, row))
            .await?;
        Ok(self.sums.differing(&sums))
    }

    /// Finds the changes made behind our back under keys that have all their spellings.
    pub async fn check(&mut self, link: &mut Link, keys: &Keys, also: Rows<'_>) -> Outcome<()> {
        let reading = self.read(link, keys, also).await?;
        let changed = keys.iter().filter(|key| self.sums.get(key) != reading.sums.get(key));
        self.news.keys.extend(changed.cloned());
        self.news.shift = self.news.shift.wrapping_add(self.sums.shift(keys, &reading.sums));
        self.absorb(keys, reading);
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

    pub async fn read(&self, link: &mut Link, keys: &Keys, also: Rows<'_>) -> Outcome<Reading> {
        Reading::take(link, self.policy.naming(), self.has_own_tables, Some(keys), also).await
    }

    fn absorb(&mut self, keys: &Keys, reading: Reading) {
        let changes = reading.changes_from(&self.policy, keys);
        if !changes.is_empty() {
            log(&reading.warnings);
            self.policy = self.policy.with_changes(changes).into();
        }
        self.note(keys, reading);
    }

    fn note(&mut self, keys: &Keys, reading: Reading) {
        self.sums.replace(keys, &reading.sums);
        for name in table::names(keys, Kind::Package) {
            self.spellings.remove(name);
        }
        self.spellings.extend(reading.spellings);
    }

    /// Tells the other daemons of the news, as the end of a scan or with a refused edit.
    pub async fn commit_news(&mut self, link: &mut Link, mut head: Head) -> Outcome<()> {
        head.save(link, &self.news.keys).await?;
        link.commit().await?;
        (self.version, self.news) = (Some(head.version), News::default());
        Ok(())
    }

    /// The head with this daemon's news in its digest.
    pub fn with_news(&self, head: Head) -> Head {
        Head { digest: head.digest.wrapping_add(self.news.shift), ..head }
    }

    /// Commits an edit that gave `policy`, and whose keys read back as `written`.
    pub async fn commit_edit(
        &mut self,
        link: &mut Link,
        head: Head,
        keys: &Keys,
        written: Reading,
        policy: Arc<Policy>,
    ) -> Outcome<()> {
        let mut head = self.with_news(head);
        head.digest = head.digest.wrapping_add(self.sums.shift(keys, &written.sums));
        head.save(link, &(keys | &self.news.keys)).await?;
        link.commit().await.map_err(super::edit::in_doubt)?;
        (self.policy, self.version, self.news) = (policy, Some(head.version), News::default());
        self.note(keys, written);
        Ok(())
    }
}

fn log(warnings: &[String]) {
    for warning in warnings.iter().take(LOGGED_WARNINGS) {
        tracing::warn!("{warning}");
    }
}

//! The SQL store, on PyPICloud's own tables. docs/sql.md explains how replicas keep in step.

mod driver;
mod edit;
mod failure;
mod flush;
mod journal;
mod link;
mod mirror;
mod reading;
mod schedule;
mod schema;
mod scope;
mod statement;
mod sums;
mod table;
mod writes;

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use tokio::time::{Instant, sleep, timeout};

use self::{
    failure::{Cause, Failure, Outcome},
    journal::Head,
    link::Link,
    mirror::Mirror,
    schedule::{Duty, Schedule},
    schema::Inventory,
    statement::Dialect,
    table::Keys,
};
use super::{Applied, BackendError, EditError, Load, Store};
use crate::{
    config::sql::SqlSettings,
    policy::{Edit, Naming, Policy, Refusal, Terms},
};

const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// Ends a call to a server that keeps answering, but slowly.
const CALL_LIMIT: Duration = Duration::from_secs(60);
const IMPORT_LIMIT: Duration = Duration::from_secs(600);
/// How long an edit is tried again while other transactions are in its way.
const CONFLICT_LIMIT: Duration = Duration::from_secs(8);

/// Contacts nothing. An error is about the settings.
pub async fn open(settings: SqlSettings, naming: Naming) -> Result<Box<dyn Store>, String> {
    Ok(Box::new(SqlStore {
        link: Link::new(settings),
        naming,
        mirror: None,
        has_own_tables: false,
        is_serving: false,
        schedule: Schedule::new(Instant::now()),
    }))
}

struct SqlStore {
    link: Link,
    naming: Naming,
    mirror: Option<Mirror>,
    has_own_tables: bool,
    /// Unlike a daemon, an export or a dry run creates nothing.
    is_serving: bool,
    schedule: Schedule,
}

#[async_trait]
impl Store for SqlStore {
    fn poll_interval(&self) -> Duration {
        POLL_INTERVAL
    }

    async fn load(&mut self, load: Load) -> Result<Arc<Policy>, BackendError> {
        let outcome = within(CALL_LIMIT, self.refresh(load)).await;
        self.link.release().await;
        outcome?;
        let empty = || Policy::empty(self.naming).into();
        Ok(self.mirror.as_ref().map_or_else(empty, |mirror| mirror.policy.clone()))
    }

    async fn edit(&mut self, edit: &Edit, terms: &Terms) -> Result<Applied, EditError> {
        let limit = if let Edit::Import(_) = edit { IMPORT_LIMIT } else { CALL_LIMIT };
        let started = Instant::now();
        loop {
            let outcome = within(limit, self.try_edit(edit, terms)).await;
            self.link.release().await;
            match outcome {
                Err(Failure { cause: Cause::Conflict, .. })
                    if started.elapsed() < CONFLICT_LIMIT =>
                {
                    sleep(Duration::from_millis(rand::random_range(5..50))).await;
                }
                outcome => return Ok(outcome??),
            }
        }
    }
}

async fn within<T>(limit: Duration, work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
    let slow = |_| Failure::other(format!("the database took over {} s", limit.as_secs()));
    timeout(limit, work).await.map_err(slow)?
}

impl SqlStore {
    async fn try_edit(&mut self, edit: &Edit, terms: &Terms) -> Outcome<Result<Applied, Refusal>> {
        if !self.has_own_tables {
            self.install().await?;
        }
        if self.mirror.is_none() {
            self.read_tables(true).await?;
        }
        let Some(mirror) = &mut self.mirror else { return Err(Failure::other("not loaded")) };
        edit::attempt(&mut self.link, mirror, edit, terms).await
    }

    async fn refresh(&mut self, load: Load) -> Outcome<()> {
        self.is_serving |= load == Load::IfChanged;
        if self.mirror.is_none() {
            return self.first_load().await;
        }
        let mut head = self.peek().await.inspect_err(|_| self.schedule.unreachable())?;
        if load == Load::Whole || !self.mirror.as_ref().is_some_and(|mirror| mirror.is_at(head)) {
            head = self.read_tables(load == Load::Whole).await?;
        }
        // A SQLite file has few readers, and tells each of them cheaply that nothing has changed.
        let shared = head.filter(|_| self.link.dialect != Dialect::Sqlite);
        let agrees = shared.zip(self.mirror.as_ref()).is_some_and(|(h, copy)| copy.agrees_with(h));
        match (self.schedule.duty(Instant::now(), shared, agrees), shared) {
            (Duty::None, _) => Ok(()),
            (Duty::ScanForAll, Some(head)) => self.scan_for_all(head).await,
            _ => self.read_tables(true).await.map(drop),
        }
    }

    async fn first_load(&mut self) -> Outcome<()> {
        if self.is_serving {
            match self.install().await {
                Err(failure) if self.peek().await.is_err() => return Err(failure),
                Err(Failure { message, .. }) if !self.has_own_tables => tracing::warn!(
                    error = message,
                    "pkgauth's own tables cannot be read or created, so there are no API tokens \
                     and edits take up to 30 s to arrive"
                ),
                _ => {}
            }
        } else if self.link.lacks_file() || Inventory::take(&mut self.link).await?.is_empty() {
            tracing::warn!("the database has no tables yet, so its policy is empty");
            return Ok(());
        } else {
            self.peek().await?;
        }
        self.read_tables(true).await.map(drop)
    }

    /// Creates the tables that are missing, but never in place of ones that we have read.
    async fn install(&mut self) -> Outcome<()> {
        if self.mirror.is_none() {
            self.link.create_file()?;
        }
        let inventory = Inventory::take(&mut self.link).await?;
        if self.mirror.is_some() || inventory.head().is_some() {
            inventory.require_policy_tables()?;
        }
        if inventory.head().is_none() {
            inventory.create_missing(&mut self.link).await?;
        }
        self.has_own_tables = true;
        Ok(())
    }

    /// One small query. `None` without pkgauth's own tables.
    async fn peek(&mut self) -> Outcome<Option<Head>> {
        if self.has_own_tables {
            match Head::peek(&mut self.link).await {
                Ok(None) | Err(Failure { cause: Cause::NoTable | Cause::Denied, .. }) => {}
                outcome => return outcome,
            }
        }
        let inventory = Inventory::take(&mut self.link).await?;
        inventory.require_policy_tables()?;
        self.has_own_tables = inventory.head().is_some();
        Ok(inventory.head())
    }

    /// Follows the log, and scans if asked, in one snapshot. Returns the head of that snapshot.
    async fn read_tables(&mut self, scan: bool) -> Outcome<Option<Head>> {
        let (link, started) = (&mut self.link, Instant::now());
        link.begin(link.dialect.begin_read()).await?;
        let head = if self.has_own_tables { Some(Head::read(link).await?) } else { None };
        match &mut self.mirror {
            None => self.mirror = Some(Mirror::load(link, self.naming, head).await?),
            Some(mirror) => {
                mirror.catch_up(link, head).await?;
                if scan {
                    self.schedule.scanning();
                    mirror.scan(link, head).await?;
                }
            }
        }
        if scan {
            self.schedule.scanned(started, head);
        }
        link.commit().await?;
        Ok(head)
    }

    /// A daemon that cannot write its part still has a good copy, so that is no failure.
    async fn scan_for_all(&mut self, seen: Head) -> Outcome<()> {
        let shared = match self.take_turn(seen).await {
            Ok(None) => return Ok(()),
            Ok(Some(turn)) => {
                self.read_tables(true).await?;
                self.end_turn(turn).await
            }
            Err(failure) => Err(failure),
        };
        if let Err(Failure { cause, message }) = shared {
            tracing::debug!(error = message, "cannot scan the tables for the other daemons");
            if !matches!(cause, Cause::Conflict | Cause::Lost) {
                self.schedule.bar(Instant::now());
            }
        }
        Ok(())
    }

    /// `None` if another daemon was quicker.
    async fn take_turn(&mut self, seen: Head) -> Outcome<Option<i64>> {
        let mut head = Head::lock(&mut self.link).await?;
        let is_ours = head.scans_begun == seen.scans_begun;
        if is_ours {
            head.scans_begun = head.scans_begun.wrapping_add(1);
            head.save(&mut self.link, &Keys::new()).await?;
        }
        self.link.commit().await?;
        Ok(is_ours.then_some(head.scans_begun))
    }

    async fn end_turn(&mut self, turn: i64) -> Outcome<()> {
        let (link, Some(mirror)) = (&mut self.link, &mut self.mirror) else { return Ok(()) };
        let head = Head::lock(link).await?;
        mirror.catch_up(link, Some(head)).await?;
        // A later scan has ended, and knows better.
        if head.scans_done > turn {
            return link.commit().await;
        }
        mirror.commit_news(link, Head { digest: mirror.digest(), scans_done: turn, ..head }).await
    }
}

#[cfg(test)]
mod tests;

//! The SQL store, on PyPICloud's own tables.
//!
//! `connection` talks to the three engines, `schema` knows the tables and migrates them, `sync`
//! keeps a copy of them up to date, and `edit` changes them. Each uses only those named before it.
//! `token_uses` and `exchanges` keep the tables that are no part of the policy.

mod connection;
mod edit;
mod exchanges;
mod schema;
mod sync;
mod token_uses;

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use tokio::time::{Instant, sleep, timeout};

use self::{
    connection::{Cause, Connection, SqlError, SqlResult},
    sync::Replica,
};
use super::{Applied, EditError, ExchangeStore, Load, Progress, Store, TokenUseStore};
use crate::{
    backend::BackendError,
    config::sql::SqlSettings,
    policy::{Edit, EditPreconditions, Naming, Policy},
};

const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// Ends a call to a server that keeps answering, but slowly.
const CALL_LIMIT: Duration = Duration::from_secs(60);
const IMPORT_LIMIT: Duration = Duration::from_secs(600);
/// How long an edit is tried again while other transactions are in its way.
const CONFLICT_LIMIT: Duration = Duration::from_secs(8);

/// Contacts nothing.
pub fn open(settings: SqlSettings, naming: Naming) -> Box<dyn Store> {
    Box::new(SqlStore(Replica::new(Connection::new(settings), naming)))
}

struct SqlStore(Replica);

#[async_trait]
impl Store for SqlStore {
    fn poll_interval(&self) -> Duration {
        POLL_INTERVAL
    }

    fn missing_source(&self) -> Option<String> {
        self.0.is_blank().then(|| {
            "the database is empty or missing: it holds no user, group or rule; check auth.db.url, \
             or make the first edit with `pkgauth bootstrap`, `import` or `grant`"
                .to_owned()
        })
    }

    fn unreadable_format(&self) -> Option<String> {
        self.0.unreadable_format.clone()
    }

    fn progress(&self) -> Progress {
        self.0.progress.clone()
    }

    fn token_uses(&mut self) -> Option<&mut dyn TokenUseStore> {
        Some(self)
    }

    fn exchanges(&mut self) -> Option<&mut dyn ExchangeStore> {
        Some(self)
    }

    async fn load(&mut self, load: Load) -> Result<Arc<Policy>, BackendError> {
        let outcome = within(CALL_LIMIT, self.0.refresh(load)).await;
        self.0.end_call(outcome.as_ref().err()).await;
        outcome?;
        Ok(self.0.policy())
    }

    async fn edit(
        &mut self,
        edit: &Edit,
        preconditions: &EditPreconditions,
    ) -> Result<Applied, EditError> {
        let limit = if edit.depends_on_everything() { IMPORT_LIMIT } else { CALL_LIMIT };
        let (started, mut has_reconnected) = (Instant::now(), false);
        loop {
            let outcome = within(limit, edit::attempt(&mut self.0, edit, preconditions)).await;
            self.0.end_call(outcome.as_ref().err()).await;
            match outcome.as_ref().err().map(|error| error.cause) {
                Some(Cause::Conflict) if started.elapsed() < CONFLICT_LIMIT => {
                    sleep(Duration::from_millis(rand::random_range(5..50))).await;
                }
                // A failover can leave a session read-only. The error has closed it, and the next
                // one may reach the new primary.
                Some(Cause::Denied) if !has_reconnected => has_reconnected = true,
                _ => return Ok(outcome??),
            }
        }
    }
}

async fn within<T>(limit: Duration, work: impl Future<Output = SqlResult<T>>) -> SqlResult<T> {
    let slow = |_| SqlError::other(format!("the database took over {} s", limit.as_secs()));
    timeout(limit, work).await.map_err(slow)?
}

#[cfg(test)]
mod tests;

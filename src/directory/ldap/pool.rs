//! A bounded set of connections to one server.

use std::{
    panic::AssertUnwindSafe,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures_util::FutureExt;
use tokio::{sync::Semaphore, time::Instant};

use super::{
    connection::{Connection, ConnectionError, malformed},
    entry::{ANY_ENTRY, Query, RequiredBase, Results},
    error::DirectoryError,
    tls::Tls,
};
use crate::config::ldap::{Endpoint, ServiceAccount};

const MAX_CONNECTIONS: usize = 8;
/// A firewall may drop an idle connection silently, and the next call on it would time out.
const MAX_IDLE: Duration = Duration::from_secs(60);

/// Something to do on a connection. It may be done again on another.
pub trait Operation: Copy + Send + Sync {
    type Output: Send;
    /// Whether it changes the account that the connection is bound as.
    const BINDS: bool;

    fn run(
        self,
        connection: &mut Connection,
    ) -> impl Future<Output = Result<Self::Output, ConnectionError>> + Send;
}

impl Operation for Query<'_> {
    type Output = Results;
    const BINDS: bool = false;

    async fn run(self, connection: &mut Connection) -> Result<Results, ConnectionError> {
        connection.search(self).await
    }
}

/// Looks for one entry. A server that will not run this search says nothing about it.
#[derive(Clone, Copy)]
pub struct Locate<'a>(pub &'a str);

impl Operation for Locate<'_> {
    type Output = Results;
    const BINDS: bool = false;

    async fn run(self, connection: &mut Connection) -> Result<Results, ConnectionError> {
        match connection.search(Query::at(self.0, ANY_ENTRY, "auth.ldap.url")).await {
            Err(ConnectionError::Refused(_)) => Ok(Results::default()),
            outcome => outcome,
        }
    }
}

/// Asks whether an attribute is closed to the service account, which a search does not tell.
#[derive(Clone, Copy)]
pub struct IsForbidden<'a> {
    pub dn: &'a str,
    pub attribute: &'a str,
    /// Any value that is valid for the attribute.
    pub value: &'a str,
}

impl Operation for IsForbidden<'_> {
    type Output = bool;
    const BINDS: bool = false;

    async fn run(self, connection: &mut Connection) -> Result<bool, ConnectionError> {
        connection.is_forbidden(self.dn, self.attribute, self.value).await
    }
}

#[derive(Clone, Copy)]
pub struct Bind<'a> {
    pub dn: &'a str,
    pub password: &'a str,
}

impl Operation for Bind<'_> {
    type Output = bool;
    const BINDS: bool = true;

    async fn run(self, connection: &mut Connection) -> Result<bool, ConnectionError> {
        connection.bind_user(self.dn, self.password).await
    }
}

/// What all connections have in common.
pub struct ConnectionSettings {
    pub tls: Tls,
    pub service: Option<ServiceAccount>,
    pub timeout: Duration,
}

impl ConnectionSettings {
    /// Ends `work` at the timeout, or if ldap3 panics, as it does on some malformed replies.
    pub async fn with_timeout<T>(
        &self,
        work: impl Future<Output = Result<T, ConnectionError>>,
    ) -> Result<T, DirectoryError> {
        match tokio::time::timeout(self.timeout, AssertUnwindSafe(work).catch_unwind()).await {
            Ok(outcome) => Ok(outcome.unwrap_or_else(|_| Err(malformed()))?),
            Err(_) => Err(DirectoryError::new(
                "auth.ldap.url and auth.ldap.timeout",
                format!("no answer within {}", humantime::format_duration(self.timeout)),
            )),
        }
    }
}

pub struct Server {
    pub endpoint: Endpoint,
    pub settings: Arc<ConnectionSettings>,
    /// Separate from `binds`, so that a search never runs as a user.
    searches: Pool,
    binds: Pool,
    failed_at: Mutex<Option<Instant>>,
    /// A base that this server was found to lack, and has not shown since.
    missing_base: Mutex<Option<RequiredBase>>,
}

struct Pool {
    permits: Semaphore,
    /// The most recently used is last.
    idle: Mutex<Vec<(Instant, Connection)>>,
}

impl Pool {
    fn new() -> Self {
        Self { permits: Semaphore::new(MAX_CONNECTIONS), idle: Mutex::default() }
    }

    fn take(&self) -> Option<Connection> {
        let mut idle = lock(&self.idle);
        idle.retain(|(since, _)| since.elapsed() < MAX_IDLE);
        idle.pop().map(|(_, connection)| connection)
    }

    async fn run_on<O: Operation>(
        &self,
        mut connection: Connection,
        operation: O,
    ) -> Result<O::Output, ConnectionError> {
        let output = operation.run(&mut connection).await?;
        lock(&self.idle).push((Instant::now(), connection));
        Ok(output)
    }
}

impl Server {
    pub fn new(endpoint: Endpoint, settings: Arc<ConnectionSettings>) -> Self {
        let (searches, binds) = (Pool::new(), Pool::new());
        Self {
            endpoint,
            settings,
            searches,
            binds,
            failed_at: Mutex::default(),
            missing_base: Mutex::default(),
        }
    }

    /// The timeout covers waiting for a connection, opening it, and the operation.
    pub async fn run<O: Operation>(&self, operation: O) -> Result<O::Output, DirectoryError> {
        let outcome = self.settings.with_timeout(self.run_pooled(operation)).await;
        *lock(&self.failed_at) = outcome.is_err().then(Instant::now);
        if outcome.is_err() {
            // The other connections are probably broken too, and each would cost a timeout.
            lock(&self.searches.idle).clear();
            lock(&self.binds.idle).clear();
        }
        outcome.map_err(|error| error.at(&self.endpoint))
    }

    /// Whether the last call failed, and did so within `span`.
    pub fn failed_within(&self, span: Duration) -> bool {
        lock(&self.failed_at).is_some_and(|at| at.elapsed() < span)
    }

    pub fn missing_base(&self) -> Option<RequiredBase> {
        lock(&self.missing_base).clone()
    }

    pub fn note_present(&self, base: &RequiredBase) {
        lock(&self.missing_base).take_if(|missing| missing == base);
    }

    pub fn note_missing(&self, base: &RequiredBase) -> DirectoryError {
        *lock(&self.missing_base) = Some(base.clone());
        let why = format!("{} does not exist there, or the service account cannot see it", base.dn);
        DirectoryError::new(base.setting, why).at(&self.endpoint)
    }

    async fn run_pooled<O: Operation>(&self, operation: O) -> Result<O::Output, ConnectionError> {
        let pool = if O::BINDS { &self.binds } else { &self.searches };
        // The semaphore is never closed, so this holds a permit.
        let _permit = pool.permits.acquire().await;
        if let Some(connection) = pool.take() {
            match pool.run_on(connection, operation).await {
                // The server may have closed it while it was idle.
                Err(ConnectionError::Broken(_)) => {}
                outcome => return outcome,
            }
        }
        let mut connection = Connection::open(&self.endpoint, &self.settings.tls).await?;
        if let Some(service) = self.settings.service.as_ref().filter(|_| !O::BINDS) {
            connection.bind_service(service).await?;
        }
        pool.run_on(connection, operation).await
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

//! Chooses a server: failover among replicas, and referrals.

use std::{
    collections::HashSet,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use ldap3::Scope;
use percent_encoding::percent_decode_str;
use url::Url;

use super::{
    entry::{Query, RequiredBase, Results},
    error::DirectoryError,
    pool::{Bind, ConnectionSettings, Locate, Operation, Server},
    tls::{Tls, TlsSetupError},
};
use crate::{
    backend::BackendHealth,
    config::ldap::{ServiceAccount, Transport},
};

/// For one search, referrals of referrals included.
const MAX_REFERRALS: usize = 16;
/// An unresponsive server must not add its timeout to every login that can do without it.
const REFERRAL_BACKOFF: Duration = Duration::from_secs(30);

/// How far a search follows referrals.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FollowReferrals {
    /// Until there is an entry. With none, a server that failed makes the answer unknown.
    UntilFound,
    /// All of them, skipping those that fail.
    AllReachable,
}

pub struct Servers {
    /// The replicas, then the servers that only referrals lead to.
    all: Vec<Server>,
    replicas: usize,
    /// The replica that answered last.
    current: AtomicUsize,
    ignore_referrals: bool,
    health: Arc<BackendHealth>,
}

impl Servers {
    pub fn new(
        transport: Transport,
        service: Option<ServiceAccount>,
        health: Arc<BackendHealth>,
    ) -> Result<Self, TlsSetupError> {
        let Transport { urls, referral_urls, ignore_referrals, tls, timeout } = transport;
        let replicas = urls.len();
        let endpoints = [urls, referral_urls].concat();
        let tls = Tls::new(tls)?;
        let settings = Arc::new(ConnectionSettings { tls, service, timeout });
        let all = endpoints.into_iter().map(|url| Server::new(url, settings.clone())).collect();
        Ok(Self { all, replicas, current: AtomicUsize::new(0), ignore_referrals, health })
    }

    pub fn replicas(&self) -> impl Iterator<Item = &Server> + Clone {
        self.all.iter().take(self.replicas)
    }

    /// A server that has lost a base passes only when it has that base again.
    pub async fn probe(&self, query: Query<'_>) -> Result<(), DirectoryError> {
        self.on_replica(0, |server| async move {
            self.search_on(server, query).await?;
            match server.missing_base() {
                Some(base) => self.require_base(server, &base).await,
                None => Ok(()),
            }
        })
        .await
    }

    /// `referred_to` is the server that has the entry, if a referral led there.
    pub async fn bind(
        &self,
        referred_to: Option<usize>,
        bind: Bind<'_>,
        base: Option<&RequiredBase>,
    ) -> Result<bool, DirectoryError> {
        if let Some(server) = referred_to.and_then(|referred_to| self.all.get(referred_to)) {
            return server.run(bind).await;
        }
        self.on_replica(self.current.load(Relaxed), |server| async move {
            // An empty replica answers a bind with "invalid credentials". This is checked first, so
            // that no refusal of a password ever leads on to another server.
            if let Some(base) = base
                && !self.has_entry(server, &base.dn).await?
                && !self.has_entry(server, bind.dn).await?
            {
                return Err(server.note_missing(base));
            }
            server.run(bind).await
        })
        .await
    }

    /// Runs an operation on `referred_to`, or else on a replica.
    pub async fn run<O: Operation>(
        &self,
        referred_to: Option<usize>,
        operation: O,
    ) -> Result<O::Output, DirectoryError> {
        match referred_to.and_then(|referred_to| self.all.get(referred_to)) {
            Some(server) => server.run(operation).await,
            None => {
                self.on_replica(self.current.load(Relaxed), |server| server.run(operation)).await
            }
        }
    }

    /// The referrals left in the results are those that were not followed.
    pub async fn search(
        &self,
        query: Query<'_>,
        follow: FollowReferrals,
    ) -> Result<Results, DirectoryError> {
        let first = self.current.load(Relaxed);
        let mut results = self.on_replica(first, |server| self.search_on(server, query)).await?;
        let mut pending = std::mem::take(&mut results.referrals);
        let (mut visited, mut last_error) = (HashSet::new(), None);
        while let Some(urls) = pending.pop() {
            let wanted = follow == FollowReferrals::AllReachable || results.entries.is_empty();
            let target = self.target(&urls, query.base).filter(|_| wanted);
            let Some((referred_to, server, base)) =
                target.filter(|_| visited.len() < MAX_REFERRALS)
            else {
                results.referrals.push(urls);
                continue;
            };
            let backing_off =
                follow == FollowReferrals::AllReachable && server.failed_within(REFERRAL_BACKOFF);
            if backing_off || !visited.insert((referred_to, base.clone())) {
                continue;
            }
            match self.search_referred(server, Query { base: &base, ..query }).await {
                Ok(mut more) => {
                    more.entries.iter_mut().for_each(|entry| entry.referred_to = Some(referred_to));
                    results.entries.append(&mut more.entries);
                    results.truncated |= more.truncated;
                    pending.append(&mut more.referrals);
                }
                Err(error) => {
                    tracing::warn!(error = %error, "cannot follow an LDAP referral");
                    last_error = Some(error);
                }
            }
        }
        match last_error {
            Some(error) if follow == FollowReferrals::UntilFound && results.entries.is_empty() => {
                Err(error)
            }
            _ => Ok(results),
        }
    }

    /// Some directories, such as Google's, also answer "no such object" when nothing matches. So
    /// the base is looked up by itself before the server is blamed.
    async fn search_on(
        &self,
        server: &Server,
        query: Query<'_>,
    ) -> Result<Results, DirectoryError> {
        let results = server.run(query).await?;
        match query.required {
            Some(base) if self.lacks_base(&results) => self.require_base(server, base).await?,
            Some(base) => server.note_present(base),
            None => {}
        }
        Ok(results)
    }

    async fn search_referred(
        &self,
        server: &Server,
        query: Query<'_>,
    ) -> Result<Results, DirectoryError> {
        let results = server.run(query).await?;
        if results.base_missing
            && query.scope == Scope::Subtree
            && !self.has_entry(server, query.base).await?
        {
            let why = format!("{:?}, to which a referral leads, does not exist there", query.base);
            return Err(DirectoryError::new("auth.ldap.referral_urls", why).at(&server.endpoint));
        }
        Ok(results)
    }

    pub async fn require_base(
        &self,
        server: &Server,
        base: &RequiredBase,
    ) -> Result<(), DirectoryError> {
        if !self.has_entry(server, &base.dn).await? {
            return Err(server.note_missing(base));
        }
        server.note_present(base);
        Ok(())
    }

    async fn has_entry(&self, server: &Server, dn: &str) -> Result<bool, DirectoryError> {
        Ok(!self.lacks_base(&server.run(Locate(dn)).await?))
    }

    /// An empty server may also refer every search to a server that the settings do not name.
    fn lacks_base(&self, results: &Results) -> bool {
        let leads_nowhere = || results.referrals.iter().all(|urls| self.target(urls, "").is_none());
        results.base_missing || (results.base_referred && leads_nowhere())
    }

    /// The server and base of a referral, if the settings name its host.
    fn target(&self, urls: &[String], base: &str) -> Option<(usize, &Server, String)> {
        let urls = urls.iter().filter(|_| !self.ignore_referrals);
        urls.filter_map(|url| Url::parse(url).ok()).find_map(|url| {
            let mut servers = self.all.iter().enumerate();
            let (referred_to, server) =
                servers.find(|(_, server)| server.endpoint.is_meant_by(&url))?;
            let dn = percent_decode_str(url.path().trim_start_matches('/')).decode_utf8().ok()?;
            Some((
                referred_to,
                server,
                if dn.is_empty() { base.to_owned() } else { dn.into_owned() },
            ))
        })
    }

    /// Tries each replica once, beginning with `first`.
    async fn on_replica<'a, T, F>(
        &'a self,
        first: usize,
        operation: impl Fn(&'a Server) -> F,
    ) -> Result<T, DirectoryError>
    where
        F: Future<Output = Result<T, DirectoryError>>,
    {
        let mut errors = Vec::new();
        for index in (first..self.replicas).chain(0..first) {
            let Some(server) = self.all.get(index) else { continue };
            match operation(server).await {
                Ok(output) => {
                    if self.current.swap(index, Relaxed) != index {
                        let passed_over = join(&errors).message;
                        let server = &server.endpoint;
                        tracing::warn!(%server, passed_over, "now using another LDAP server");
                    }
                    let _ = self.health.observe(Ok(()));
                    return Ok(output);
                }
                Err(error) => errors.push(error),
            }
        }
        let error = join(&errors);
        let _ = self.health.observe::<()>(Err(error.clone().into()));
        Err(error)
    }
}

fn join(errors: &[DirectoryError]) -> DirectoryError {
    let messages: Vec<_> = errors.iter().map(|error| error.message.as_str()).collect();
    DirectoryError::new(
        errors.last().map_or("auth.ldap.url", |error| error.setting),
        messages.join("; "),
    )
}

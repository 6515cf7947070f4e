//! Chooses a server: failover among replicas, and referrals.

use std::{
    collections::HashSet,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use percent_encoding::percent_decode_str;
use url::Url;

use super::{
    connection,
    entry::{ANY_ENTRY, Query, Results},
    fault::Fault,
    pool::{Bind, Dialer, Operation, Server},
};
use crate::{
    backend::BackendHealth,
    config::ldap::{Endpoint, ServiceAccount, Transport, Trust},
};

/// For one search, referrals of referrals included.
const MOST_REFERRALS: usize = 16;
/// A silent server must not add its timeout to every login that can do without it.
const REFERRAL_REST: Duration = Duration::from_secs(30);

/// How far a search follows referrals.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Follow {
    /// Until there is an entry. With none, a server that failed makes the answer unknown.
    UntilFound,
    /// All of them, passing over those that fail.
    AllThatWork,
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
    ) -> Result<Self, String> {
        let Transport { urls, referral_urls, ignore_referrals, trust, timeout } = transport;
        let replicas = urls.len();
        let endpoints = [urls, referral_urls].concat();
        // Reading the system's CAs takes time and memory.
        let trust = if endpoints.iter().any(Endpoint::uses_tls) { trust } else { Trust::Anyone };
        let dialer = Arc::new(Dialer { tls: connection::tls(trust)?, service, timeout });
        let all = endpoints.into_iter().map(|url| Server::new(url, dialer.clone())).collect();
        Ok(Self { all, replicas, current: AtomicUsize::new(0), ignore_referrals, health })
    }

    pub fn replicas(&self) -> impl Iterator<Item = &Server> + Clone {
        self.all.iter().take(self.replicas)
    }

    pub async fn probe(&self, base: &str) -> Result<(), Fault> {
        self.on_replica(0, Query::at(base, ANY_ENTRY, "auth.ldap.url")).await.map(drop)
    }

    /// `home` is the server that has the entry, if a referral led there.
    pub async fn bind(&self, home: Option<usize>, dn: &str, password: &str) -> Result<bool, Fault> {
        let bind = Bind { dn, password };
        match home.and_then(|home| self.all.get(home)) {
            Some(server) => server.run(bind).await,
            None => self.on_replica(self.current.load(Relaxed), bind).await,
        }
    }

    /// The referrals left in the results are those that were not followed.
    pub async fn search(&self, query: Query<'_>, follow: Follow) -> Result<Results, Fault> {
        let mut results = self.on_replica(self.current.load(Relaxed), query).await?;
        let mut pending = std::mem::take(&mut results.referrals);
        let (mut visited, mut failure) = (HashSet::new(), None);
        while let Some(urls) = pending.pop() {
            let wanted = follow == Follow::AllThatWork || results.entries.is_empty();
            let target = self.target(&urls, query.base).filter(|_| wanted);
            let Some((home, server, base)) = target.filter(|_| visited.len() < MOST_REFERRALS)
            else {
                results.referrals.push(urls);
                continue;
            };
            let resting = follow == Follow::AllThatWork && server.failed_within(REFERRAL_REST);
            if resting || !visited.insert((home, base.clone())) {
                continue;
            }
            match server.run(Query { base: &base, ..query }).await {
                Ok(mut more) => {
                    more.entries.iter_mut().for_each(|entry| entry.home = Some(home));
                    results.entries.append(&mut more.entries);
                    results.cut_short |= more.cut_short;
                    pending.append(&mut more.referrals);
                }
                Err(fault) => {
                    tracing::warn!(error = %fault, "cannot follow an LDAP referral");
                    failure = Some(fault);
                }
            }
        }
        match failure {
            Some(fault) if follow == Follow::UntilFound && results.entries.is_empty() => Err(fault),
            _ => Ok(results),
        }
    }

    /// The server and base of a referral, if the settings name its host.
    fn target(&self, urls: &[String], base: &str) -> Option<(usize, &Server, String)> {
        let urls = urls.iter().filter(|_| !self.ignore_referrals);
        urls.filter_map(|url| Url::parse(url).ok()).find_map(|url| {
            let mut servers = self.all.iter().enumerate();
            let (home, server) = servers.find(|(_, server)| server.endpoint.is_meant_by(&url))?;
            let dn = percent_decode_str(url.path().trim_start_matches('/')).decode_utf8().ok()?;
            Some((home, server, if dn.is_empty() { base.to_owned() } else { dn.into_owned() }))
        })
    }

    /// Tries each replica once, beginning with `first`.
    async fn on_replica<O: Operation>(
        &self,
        first: usize,
        operation: O,
    ) -> Result<O::Output, Fault> {
        let mut faults = Vec::new();
        for index in (first..self.replicas).chain(0..first) {
            let Some(server) = self.all.get(index) else { continue };
            match server.run(operation).await {
                Ok(output) => {
                    if self.current.swap(index, Relaxed) != index {
                        let passed_over = join(&faults).message;
                        let server = &server.endpoint;
                        tracing::warn!(%server, passed_over, "now using another LDAP server");
                    }
                    let _ = self.health.observe(Ok(()));
                    return Ok(output);
                }
                Err(fault) => faults.push(fault),
            }
        }
        let fault = join(&faults);
        let _ = self.health.observe::<()>(Err(fault.clone().into()));
        Err(fault)
    }
}

fn join(faults: &[Fault]) -> Fault {
    let messages: Vec<_> = faults.iter().map(|fault| fault.message.as_str()).collect();
    Fault::new(faults.last().map_or("auth.ldap.url", |fault| fault.setting), messages.join("; "))
}

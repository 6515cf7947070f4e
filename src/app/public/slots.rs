//! Limits connections, in all and from each address.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::{
    config::public::{PublicSettings, TrustedProxies},
    public_scope::client_network,
    telemetry::METRICS,
};

/// One address may take one slot in this many.
const ADDRESS_SHARE: usize = 4;
/// File descriptors that are kept for the trusted listeners and the backends.
const RESERVED_FILES: usize = 256;
/// The client's socket, the index's, and a temporary file.
const FILES_PER_SLOT: usize = 3;

/// A connection takes one slot, and one more for each further request that it has in progress.
pub struct Slots {
    limit: usize,
    /// These speak for many clients, so only the overall limit applies to them.
    proxies: TrustedProxies,
    taken: Mutex<Taken>,
}

#[derive(Default)]
struct Taken {
    total: usize,
    by_network: HashMap<IpAddr, usize>,
}

/// Freed when dropped.
pub struct Slot {
    slots: Arc<Slots>,
    network: Option<IpAddr>,
}

impl Slots {
    pub fn new(settings: &PublicSettings) -> Self {
        let files = raise_open_file_limit();
        let affordable = (files.saturating_sub(RESERVED_FILES) / FILES_PER_SLOT).max(ADDRESS_SHARE);
        let limit = settings.max_connections.min(affordable);
        if limit < settings.max_connections {
            tracing::warn!(
                files,
                connections = limit,
                "the limit on open files allows fewer connections than pkgauth.public_max_connections"
            );
        }
        Self { limit, proxies: settings.trusted_proxies.clone(), taken: Mutex::default() }
    }

    /// `None` if a limit is reached.
    pub fn take(self: &Arc<Self>, peer: Option<IpAddr>) -> Option<Slot> {
        let network = peer.filter(|_| !self.proxies.contains(peer)).map(client_network);
        let mut taken = self.taken();
        if taken.total >= self.limit {
            METRICS.public.count_limit("connections");
            return None;
        }
        if let Some(network) = network {
            let count = taken.by_network.entry(network).or_default();
            if *count >= self.limit / ADDRESS_SHARE {
                METRICS.public.count_limit("connections_per_address");
                return None;
            }
            *count += 1;
        }
        taken.total += 1;
        Some(Slot { slots: self.clone(), network })
    }

    fn taken(&self) -> MutexGuard<'_, Taken> {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let mut taken = self.slots.taken();
        taken.total -= 1;
        if let Some(network) = self.network
            && let Some(count) = taken.by_network.get_mut(&network)
        {
            *count -= 1;
            if *count == 0 {
                taken.by_network.remove(&network);
            }
        }
    }
}

/// Raises the soft limit, which is often only 1,024, to the hard one. Returns the limit in force.
fn raise_open_file_limit() -> usize {
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    let files = getrlimit(Resource::Nofile).current;
    files.and_then(|files| files.try_into().ok()).unwrap_or(usize::MAX)
}

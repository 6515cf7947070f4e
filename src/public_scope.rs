//! Marks the work that is done for a client of the public listener.
//!
//! The listener runs every request inside a [`PublicScope`]. Authentication, login rate limiting
//! and the audit log read it, so an API on that listener cannot forget to pass it on. A spawned
//! task does not inherit it: authenticate in the request's own task.

use std::net::{IpAddr, Ipv6Addr};

tokio::task_local! {
    static CURRENT: PublicScope;
}

#[derive(Debug, Clone, Copy)]
pub struct PublicScope {
    /// `None` on a Unix socket, unless a trusted proxy reported it.
    pub address: Option<IpAddr>,
    /// `pkgauth.public_admin`.
    pub allows_admin: bool,
}

impl PublicScope {
    /// `None` for a request to a trusted listener, and outside any request.
    pub fn current() -> Option<Self> {
        CURRENT.try_with(|scope| *scope).ok()
    }

    pub fn client_address() -> Option<IpAddr> {
        Self::current()?.address
    }

    pub fn forbids_admin() -> bool {
        Self::current().is_some_and(|scope| !scope.allows_admin)
    }

    pub fn run<F: Future>(self, request: F) -> impl Future<Output = F::Output> {
        CURRENT.scope(self, request)
    }

    /// Runs `work` in a scope that [`Self::current`] returned in another task.
    pub fn resume<T>(scope: Option<Self>, work: impl FnOnce() -> T) -> T {
        match scope {
            Some(scope) => CURRENT.sync_scope(scope, work),
            None => work(),
        }
    }
}

/// What a limit by address counts as one client. An IPv6 host can use any address in its /64.
pub fn client_network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() & (u128::MAX << 64)).into(),
        address => address,
    }
}

#[cfg(test)]
mod tests;

//! `HOST:PORT` or `unix:PATH`.

use std::{
    fmt, io,
    net::{SocketAddr, ToSocketAddrs},
    path::PathBuf,
    str::FromStr,
};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Address {
    /// Resolved once, so that the addresses that are bound are those that were checked for loopback.
    Tcp(Vec<SocketAddr>),
    Unix(PathBuf),
}

impl Address {
    /// The path in `unix:PATH` or gRPC's `unix:///PATH`.
    pub fn unix_path(text: &str) -> Option<&str> {
        text.strip_prefix("unix://").or_else(|| text.strip_prefix("unix:"))
    }

    pub fn is_local(&self) -> bool {
        match self {
            Self::Tcp(addresses) => {
                addresses.iter().all(|address| address.ip().to_canonical().is_loopback())
            }
            Self::Unix(_) => true,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum AddressError {
    #[error("the socket's path is missing")]
    MissingPath,
    #[error("expected HOST:PORT or unix:PATH ({0})")]
    Unresolved(io::Error),
}

impl FromStr for Address {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        match Self::unix_path(text) {
            Some("") => Err(AddressError::MissingPath),
            Some(path) => Ok(Self::Unix(path.into())),
            None => {
                let resolved = text.to_socket_addrs();
                let mut addresses: Vec<_> = resolved.map_err(AddressError::Unresolved)?.collect();
                addresses.sort();
                addresses.dedup();
                Ok(Self::Tcp(addresses))
            }
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(addresses) => addresses.first().map_or(Ok(()), |address| address.fmt(f)),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

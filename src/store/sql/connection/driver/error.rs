//! Why no connection could be made.

use std::{fmt, io, time::Duration};

use tokio::time::timeout;

use super::{super::error::describe, tls::TlsError};

/// What went wrong at each place that was tried.
#[derive(Debug, Default, thiserror::Error)]
pub struct ConnectError(Vec<(String, AttemptError)>);

impl ConnectError {
    pub fn at(place: impl fmt::Display, error: AttemptError) -> Self {
        Self(vec![(place.to_string(), error)])
    }

    pub fn push(&mut self, place: impl fmt::Display, error: AttemptError) {
        self.0.push((place.to_string(), error));
    }
}

impl fmt::Display for ConnectError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut attempts: Vec<_> =
            self.0.iter().map(|(place, error)| format!("{place}: {error}")).collect();
        attempts.dedup();
        f.write_str(&attempts.join("; then "))
    }
}

/// Why one attempt at one address failed.
#[derive(Debug, thiserror::Error)]
pub enum AttemptError {
    #[error("the attempt to connect timed out")]
    TimedOut,
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("the reply is not in this database's protocol; check the host and the port")]
    Protocol,
    #[error(transparent)]
    Tls(#[from] TlsError),
    #[error("the server {0}, which require_auth does not allow")]
    AuthMethod(&'static str),
    #[error("the server {0}, which target_session_attrs does not allow")]
    WrongTarget(&'static str),
    #[error("{}", describe(.0))]
    Driver(#[from] sqlx::Error),
    #[error("{0}; and without TLS: {1}")]
    WithAndWithoutTls(Box<Self>, Box<Self>),
}

impl AttemptError {
    pub async fn within<T>(
        limit: Duration,
        attempt: impl Future<Output = Result<T, Self>>,
    ) -> Result<T, Self> {
        timeout(limit, attempt).await.unwrap_or(Err(Self::TimedOut))
    }
}

//! Hands sqlx a connection that pkgauth has opened and secured itself.
//!
//! sqlx takes neither a stream nor a certificate verifier, and its own TLS trusts the public CAs
//! in addition to the configured one. So it talks plain text to a socket inside this process:
//!
//! ```text
//! sqlx ── abstract Unix socket ──▶ relay task ── TCP or Unix socket, and TLS ──▶ server
//! ```
//!
//! An abstract socket needs no writable folder. It accepts one connection, from this process only.

use std::{io, net::SocketAddr, path::PathBuf, process, time::Duration};

use tokio::{
    io::{AsyncRead, AsyncWrite, AsyncWriteExt, copy, split},
    net::{TcpStream, UnixListener, UnixStream, lookup_host},
    time::timeout,
};
use tokio_util::task::AbortOnDropHandle;

use super::error::AttemptError;
use crate::config::sql::{Host, Route};

pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

pub type ServerStream = Box<dyn Stream>;

pub enum Address {
    Tcp(SocketAddr),
    Socket(PathBuf),
}

impl Address {
    pub async fn all_of(host: &Host) -> Result<Vec<Self>, AttemptError> {
        Ok(match &host.route {
            Route::Dns => lookup_host((&*host.name, host.port)).await?.map(Self::Tcp).collect(),
            Route::Address(address) => vec![Self::Tcp((*address, host.port).into())],
            Route::Socket(path) => vec![Self::Socket(path.clone())],
        })
    }

    pub async fn connect(&self) -> io::Result<ServerStream> {
        Ok(match self {
            Self::Tcp(address) => {
                let stream = TcpStream::connect(address).await?;
                stream.set_nodelay(true)?;
                Box::new(stream)
            }
            Self::Socket(path) => Box::new(UnixStream::connect(path).await?),
        })
    }
}

/// Dropping it closes the connection to the server.
pub struct Relay(AbortOnDropHandle<Result<(), AttemptError>>);

impl Relay {
    /// A new socket name, which nobody can guess in order to take it first.
    pub fn new_name() -> String {
        format!("\0pkgauth-{:032x}", rand::random::<u128>())
    }

    /// Listens on `socket` while sqlx runs `connect`. `login` first gets sqlx's end of the socket,
    /// and returns it with the server's stream. From then on bytes are only copied.
    pub async fn start<C, L>(
        socket: &str,
        login: impl FnOnce(UnixStream) -> L + Send + 'static,
        connect: impl Future<Output = sqlx::Result<C>>,
    ) -> Result<(C, Self), AttemptError>
    where
        L: Future<Output = Result<(UnixStream, ServerStream), AttemptError>> + Send,
    {
        let listener = UnixListener::bind(socket)?;
        let task = AbortOnDropHandle::new(tokio::spawn(async move {
            let (client, server) = login(accept_own(listener).await?).await?;
            Ok(copy_until_closed(client, server).await?)
        }));
        match connect.await {
            Ok(connection) => Ok((connection, Self(task))),
            // sqlx sees only that the relay has hung up, and the relay knows why.
            Err(error @ sqlx::Error::Io(_)) => match timeout(Duration::from_secs(1), task).await {
                Ok(Ok(Err(cause))) => Err(cause),
                _ => Err(error.into()),
            },
            Err(error) => Err(error.into()),
        }
    }

    /// Waits until sqlx's last message is passed on, so that the server logs no aborted session.
    pub async fn close(self, connection: impl sqlx::Connection) {
        let _ = connection.close().await;
        let _ = self.0.await;
    }
}

/// Another process must not get the stream, which a client certificate may have authenticated.
async fn accept_own(listener: UnixListener) -> io::Result<UnixStream> {
    loop {
        let (stream, _) = listener.accept().await?;
        if stream.peer_cred()?.pid() == Some(process::id().cast_signed()) {
            return Ok(stream);
        }
    }
}

async fn copy_until_closed(mut client: UnixStream, server: ServerStream) -> io::Result<()> {
    let (mut from_client, mut to_client) = client.split();
    let (mut from_server, mut to_server) = split(server);
    tokio::select! {
        // The server's last words explain why a write to it has failed.
        biased;
        copied = copy(&mut from_server, &mut to_client) => copied.map(drop),
        copied = copy(&mut from_client, &mut to_server) => {
            copied?;
            to_server.shutdown().await
        }
    }
}

pub async fn send(stream: &mut impl Stream, bytes: &[u8]) -> io::Result<()> {
    stream.write_all(bytes).await?;
    stream.flush().await
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use tokio::io::AsyncReadExt;

    use super::*;

    #[tokio::test]
    async fn another_process_cannot_take_the_connection() {
        let name = Relay::new_name();
        let listener = UnixListener::bind(&name).unwrap();
        let script = "import socket, sys; s = socket.socket(socket.AF_UNIX); \
                      s.connect('\\0' + sys.argv[1]); s.send(b'x')";
        let other = Command::new("python3").args(["-c", script, &name[1..]]).status();
        assert!(other.unwrap().success());
        let mut own = UnixStream::connect(&name).await.unwrap();
        send(&mut own, b"o").await.unwrap();
        assert_eq!(accept_own(listener).await.unwrap().read_u8().await.unwrap(), b'o');
    }
}

//! Adds TLS to the MySQL login of a client, sqlx, that knows nothing of it.
//!
//! ```text
//! sqlx                 relay                   server
//!      ◀── greeting ──       ◀── greeting ───
//!      ── response ──▶       ── TLS request ─▶   the response's first 32 bytes
//!                            ═══ response ═══▶   one sequence number later
//! ```

use secrecy::{ExposeSecret, SecretString};
use tokio::io::AsyncReadExt;

use super::super::{
    error::AttemptError,
    relay::{ServerStream, Stream, send},
    tls::{Connector, TlsError},
};
use crate::config::sql::{TlsMode, TlsSettings};

const MAX_PACKET_BYTES: usize = 64 * 1024;
const TLS_REQUEST_BYTES: usize = 32;
/// `CLIENT_SSL`, within the second byte of the capability flags.
const TLS_FLAG: u8 = 0x08;

const PROTOCOL_VERSION: u8 = 10;
const OK: u8 = 0x00;
const ERROR: u8 = 0xFF;
const CACHED_LOGIN_WORKED: &[u8] = b"\x01\x03";
/// The two requests that a client answers with the password itself under TLS. Unaware of the TLS,
/// sqlx would ask for an RSA key instead, which the server would take for the password.
const NOT_CACHED: &[u8] = b"\x01\x04";
const SWITCH_TO_SHA256: &[u8] = b"\xFEsha256_password\0";

struct Packet {
    sequence: u8,
    body: Vec<u8>,
}

impl Packet {
    async fn read(stream: &mut impl Stream) -> Result<Self, AttemptError> {
        let [a, b, c, sequence] = stream.read_u32_le().await?.to_le_bytes();
        let length = u32::from_le_bytes([a, b, c, 0]) as usize;
        if length > MAX_PACKET_BYTES {
            return Err(AttemptError::Protocol);
        }
        let mut body = vec![0; length];
        stream.read_exact(&mut body).await?;
        Ok(Self { sequence, body })
    }

    async fn write(&self, stream: &mut impl Stream) -> Result<(), AttemptError> {
        let [a, b, c, ..] = self.body.len().to_le_bytes();
        Ok(send(stream, &[&[a, b, c, self.sequence], &self.body[..]].concat()).await?)
    }

    fn followed_by(&self, body: Vec<u8>) -> Self {
        Self { sequence: self.sequence.wrapping_add(1), body }
    }
}

/// Returns the stream to the server once sqlx can go on by itself.
pub async fn log_in(
    client: &mut impl Stream,
    mut server: ServerStream,
    tls: &TlsSettings,
    host: &str,
    password: &SecretString,
) -> Result<ServerStream, AttemptError> {
    if tls.mode == TlsMode::Off {
        return Ok(server);
    }
    let mut greeting = Packet::read(&mut server).await?;
    // In place of a greeting, an error says why the server turns us away.
    let is_error = greeting.body.first() == Some(&ERROR);
    if is_error || !offers_tls(&greeting.body).ok_or(AttemptError::Protocol)? {
        if !is_error && tls.mode != TlsMode::Preferred {
            return Err(TlsError::NotOffered.into());
        }
        greeting.write(client).await?;
        // sqlx gives up on an error. Whatever it does, it must not go on in plain text.
        return if is_error { Err(AttemptError::Protocol) } else { Ok(server) };
    }
    // If the greeting names that method, sqlx asks for the RSA key at once. Offered another, it
    // waits for the server's request to switch.
    if let Some(start) = greeting.body.strip_suffix(b"\0sha256_password\0") {
        greeting.body = [start, b"\0mysql_native_password\0"].concat();
    }
    greeting.write(client).await?;

    let mut request = Packet::read(client).await?;
    *request.body.get_mut(1).ok_or(AttemptError::Protocol)? |= TLS_FLAG;
    let response = request.followed_by(request.body.clone());
    request.body.truncate(TLS_REQUEST_BYTES);
    let connector = Connector::new(tls, host)?;
    request.write(&mut server).await?;
    let mut server = connector.connect(server).await?;
    response.write(&mut server).await?;
    authenticate(client, &mut server, password).await?;
    Ok(server)
}

/// sqlx numbers each packet after the last that it received, so no later one needs renumbering.
async fn authenticate(
    client: &mut impl Stream,
    server: &mut impl Stream,
    password: &SecretString,
) -> Result<(), AttemptError> {
    loop {
        let packet = Packet::read(server).await?;
        if packet.body == NOT_CACHED || packet.body.starts_with(SWITCH_TO_SHA256) {
            let answer = [password.expose_secret().as_bytes(), b"\0"].concat();
            packet.followed_by(answer).write(server).await?;
            continue;
        }
        packet.write(client).await?;
        match packet.body.first() {
            Some(&(OK | ERROR)) => return Ok(()),
            _ if packet.body == CACHED_LOGIN_WORKED => {}
            _ => Packet::read(client).await?.write(server).await?,
        }
    }
}

/// `None` if it is no greeting.
fn offers_tls(greeting: &[u8]) -> Option<bool> {
    let rest = greeting.strip_prefix(&[PROTOCOL_VERSION])?;
    let version_end = rest.iter().position(|byte| *byte == 0)?;
    // Past the NUL, a connection id of 4 bytes, 8 of the nonce, a filler and the first flags.
    Some(rest.get(version_end + 1 + 4 + 8 + 1 + 1)? & TLS_FLAG != 0)
}

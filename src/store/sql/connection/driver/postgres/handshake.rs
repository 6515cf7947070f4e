//! The parts of PostgreSQL's start-up exchange that the relay takes part in.

use tokio::io::AsyncReadExt;

use super::super::{
    error::AttemptError,
    relay::{Stream, send},
};
use crate::config::sql::AuthMethod;

/// Its length, 8, and the code 1234, 5679.
const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xD2, 0x16, 0x2F];
const MAX_MESSAGE_BYTES: u32 = 64 * 1024;

const AUTHENTICATION: u8 = b'R';
const ERROR: u8 = b'E';
const NOTICE: u8 = b'N';
const PROTOCOL_VERSION: u8 = b'v';

// What an authentication message asks for.
const OK: u32 = 0;
const CLEARTEXT: u32 = 3;
const MD5: u32 = 5;
const SASL: u32 = 10;
const SASL_CONTINUE: u32 = 11;
const SASL_FINAL: u32 = 12;

/// Whether the server agrees to TLS. Reads one byte only, so that nothing sent in plain text can
/// pass for part of the encrypted session.
pub async fn request_tls(server: &mut impl Stream) -> Result<bool, AttemptError> {
    send(server, &SSL_REQUEST).await?;
    match server.read_u8().await? {
        b'S' => Ok(true),
        b'N' => Ok(false),
        // Its text is not shown, as the server is not verified yet.
        ERROR => Err(std::io::Error::other("the server turned the connection away").into()),
        _ => Err(AttemptError::Protocol),
    }
}

/// Passes the login on message by message, and ends it before sqlx can answer a request for a
/// method that is not allowed. sqlx itself checks that a SCRAM exchange is completed.
pub async fn enforce_auth_methods(
    client: &mut impl Stream,
    server: &mut impl Stream,
    allowed: &[AuthMethod],
) -> Result<(), AttemptError> {
    let require = |method, what| match allowed.contains(&method) {
        true => Ok(()),
        false => Err(AttemptError::AuthMethod(what)),
    };
    let startup = read_sized(client, Vec::new()).await?;
    send(server, &startup).await?;
    let mut has_asked = false;
    loop {
        let message = read_message(server).await?;
        let request = match message[..] {
            [AUTHENTICATION, _, _, _, _, a, b, c, d, ..] => u32::from_be_bytes([a, b, c, d]),
            [ERROR, ..] => return Ok(send(client, &message).await?),
            [NOTICE | PROTOCOL_VERSION, ..] => {
                send(client, &message).await?;
                continue;
            }
            // Such as ReadyForQuery, which would let a server skip authentication.
            _ => return Err(AttemptError::Protocol),
        };
        match request {
            OK if has_asked => {}
            OK => require(AuthMethod::None, "asked for no authentication")?,
            CLEARTEXT => require(AuthMethod::Password, "asked for a cleartext password")?,
            MD5 => require(AuthMethod::Md5, "asked for an MD5 password")?,
            SASL | SASL_CONTINUE | SASL_FINAL => require(AuthMethod::Scram, "asked for SCRAM")?,
            _ => require(AuthMethod::Other, "asked for GSSAPI or a similar method")?,
        }
        send(client, &message).await?;
        match request {
            OK => return Ok(()),
            SASL_FINAL => {}
            _ => send(server, &read_message(client).await?).await?,
        }
        has_asked = true;
    }
}

/// A whole message: its type, its length and its body.
async fn read_message(stream: &mut impl Stream) -> Result<Vec<u8>, AttemptError> {
    let kind = stream.read_u8().await?;
    read_sized(stream, vec![kind]).await
}

/// Appends a length, which counts itself, and the body that follows it.
async fn read_sized(stream: &mut impl Stream, mut bytes: Vec<u8>) -> Result<Vec<u8>, AttemptError> {
    let length = stream.read_u32().await?;
    if !(4..=MAX_MESSAGE_BYTES).contains(&length) {
        return Err(AttemptError::Protocol);
    }
    let mut body = vec![0; length as usize - 4];
    stream.read_exact(&mut body).await?;
    bytes.extend(length.to_be_bytes());
    bytes.extend(body);
    Ok(bytes)
}

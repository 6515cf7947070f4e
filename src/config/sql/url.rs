//! Splits a URL as SQLAlchemy does, which lets a password hold a bare `/`, `?` or `#`.
//!
//! No error quotes the URL.

use percent_encoding::percent_decode_str;

use super::{Query, Server};

pub struct EngineUrl {
    /// Without the `+driver`.
    pub dialect: String,
    pub server: Server,
    pub query: Query,
}

impl EngineUrl {
    pub fn parse(text: &str) -> Result<Self, String> {
        let (scheme, rest) = text
            .split_once("://")
            .ok_or("must be a URL, as in postgresql://user:password@host/name")?;
        let dialect = scheme.split('+').next().unwrap_or(scheme).to_owned();
        let (login, rest) = split_login(rest);
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        let query = Query(url::form_urlencoded::parse(query.as_bytes()).into_owned().collect());
        // What follows would be the rest of a password, and errors name databases and parameters.
        let has_another = place.contains('@') || query.0.keys().any(|name| name.contains('@'));
        if login.is_some() && has_another {
            return Err("has more than one '@': write one in a password as %40".into());
        }

        let (address, database) = place.split_once('/').unwrap_or((place, ""));
        let (host, port_text) = match address.strip_prefix('[').and_then(|a| a.split_once(']')) {
            Some((host, rest)) => (host, rest.strip_prefix(':').unwrap_or(rest)),
            None => address.split_once(':').unwrap_or((address, "")),
        };
        let login = login.unwrap_or_default();
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let server = Server {
            host: filled(host).map(decode).transpose()?,
            port: filled(port_text).map(port).transpose()?,
            user: filled(user).map(decode).transpose()?,
            password: filled(password).map(decode).transpose()?.map(Into::into),
            database: filled(database).map(Into::into),
            ..Server::default()
        };
        Ok(Self { dialect, server, query })
    }
}

/// The login ends at the last `@` before the host.
fn split_login(text: &str) -> (Option<&str>, &str) {
    let user_end = text.find([':', '/']).unwrap_or(text.len());
    let password_end = match text[user_end..].strip_prefix(':') {
        Some(rest) => rest.find('@').map_or(0, |at| user_end + 1 + at),
        None => 0,
    };
    let host_end = text[password_end..].find(['/', '?']).map_or(text.len(), |at| password_end + at);
    match text[..host_end].rfind('@') {
        Some(at) => (Some(&text[..at]), &text[at + 1..]),
        None => (None, text),
    }
}

fn filled(text: &str) -> Option<&str> {
    (!text.is_empty()).then_some(text)
}

pub fn decode(text: &str) -> Result<String, String> {
    let decoded = percent_decode_str(text).decode_utf8();
    decoded.map(Into::into).map_err(|_| "has a %-escape that is not UTF-8".into())
}

pub fn port(text: &str) -> Result<u16, String> {
    text.parse().map_err(|_| "the port must be a number up to 65535".into())
}

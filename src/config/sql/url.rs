//! Splits a URL as SQLAlchemy does, which lets a password hold a literal `/`, `?` or `#`.
//!
//! No error quotes the URL.

use percent_encoding::percent_decode_str;

#[derive(Debug, thiserror::Error)]
pub enum UrlError {
    #[error("must be a URL, as in postgresql://user:password@host/name")]
    NoScheme,
    #[error("has more than one '@': write one in a password as %40")]
    SecondAtSign,
    #[error("has a %-escape that is not UTF-8")]
    NotUtf8,
    #[error("the port must be a number up to 65535")]
    Port,
}

pub struct EngineUrl {
    /// Without the `+driver`.
    pub dialect: String,
    pub driver: Option<String>,
    pub host: Option<String>,
    pub port: Option<u16>,
    pub user: Option<String>,
    pub password: Option<String>,
    pub database: Option<String>,
    /// In order, with repeats.
    pub query: Vec<(String, String)>,
}

impl EngineUrl {
    pub fn parse(text: &str) -> Result<Self, UrlError> {
        let (scheme, rest) = text.split_once("://").ok_or(UrlError::NoScheme)?;
        let (dialect, driver) = scheme.split_once('+').unwrap_or((scheme, ""));
        let (login, rest) = split_login(rest);
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        let query: Vec<_> = url::form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        // A second `@` means that part of a password would be taken for a database or a parameter,
        // whose names appear in errors.
        let has_another = place.contains('@') || query.iter().any(|(name, _)| name.contains('@'));
        if login.is_some() && has_another {
            return Err(UrlError::SecondAtSign);
        }

        let (address, database) = place.split_once('/').unwrap_or((place, ""));
        let (host, port_text) = match address.strip_prefix('[').and_then(|a| a.split_once(']')) {
            Some((host, rest)) => (host, rest.strip_prefix(':').unwrap_or(rest)),
            None => address.split_once(':').unwrap_or((address, "")),
        };
        let login = login.unwrap_or_default();
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        Ok(Self {
            dialect: dialect.to_owned(),
            driver: filled(driver).map(Into::into),
            host: filled(host).map(decode).transpose()?,
            port: filled(port_text).map(port).transpose()?,
            user: filled(user).map(decode).transpose()?,
            password: filled(password).map(decode).transpose()?,
            database: filled(database).map(Into::into),
            query,
        })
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

pub fn decode(text: &str) -> Result<String, UrlError> {
    let decoded = percent_decode_str(text).decode_utf8();
    decoded.map(Into::into).map_err(|_| UrlError::NotUtf8)
}

fn port(text: &str) -> Result<u16, UrlError> {
    text.parse().map_err(|_| UrlError::Port)
}

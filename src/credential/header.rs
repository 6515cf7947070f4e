//! Credentials as a requester presents them.

use base64::{Engine, engine::general_purpose::STANDARD};

use super::{api_token, jwt, minted};
use crate::policy::TOKEN_USERNAME;

/// There is no `Debug`, so that these cannot reach a log.
pub enum Credentials {
    Anonymous,
    Login {
        username: String,
        password: String,
    },
    Token(String),
    /// A user whom the calling server has already authenticated.
    Trusted(String),
    /// An Authorization header that cannot be read, which is never taken for anonymous.
    Malformed,
}

impl Credentials {
    pub fn login(username: String, password: String) -> Self {
        if username == TOKEN_USERNAME {
            return Self::Token(password);
        }
        // `https://TOKEN@host` sends a token as the username, with no password or a dummy one.
        if api_token::digest(&username).is_some() || Self::is_workload_token(&username) {
            return Self::Token(username);
        }
        Self::Login { username, password }
    }

    /// Whether the text is shaped like a JWT or a minted token.
    pub fn is_workload_token(text: &str) -> bool {
        text.starts_with(minted::PREFIX) || jwt::is_shaped_like_one(text)
    }

    /// Reads the value of an HTTP Authorization header. An empty one is anonymous.
    pub fn from_header(header: &[u8]) -> Self {
        match str::from_utf8(header.trim_ascii()) {
            Ok("") => Self::Anonymous,
            Ok(header) => Self::parse_header(header).unwrap_or(Self::Malformed),
            Err(_) => Self::Malformed,
        }
    }

    fn parse_header(header: &str) -> Option<Self> {
        let (scheme, value) = header.split_once(' ')?;
        let value = value.trim_ascii_start();
        if scheme.eq_ignore_ascii_case("bearer") {
            return Some(Self::Token(value.to_owned()));
        }
        if !scheme.eq_ignore_ascii_case("basic") {
            return None;
        }
        let pair = utf8_or_latin1(STANDARD.decode(value).ok()?);
        let (username, password) = pair.split_once(':')?;
        Some(Self::login(username.to_owned(), password.to_owned()))
    }
}

/// pip, twine and poetry encode Basic credentials as Latin-1; most other clients use UTF-8.
fn utf8_or_latin1(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes)
        .unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect())
}

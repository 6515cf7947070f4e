//! A client's HTTP request, however it reached pkgauth.

use crate::{
    credential::Credentials,
    ecosystem::{UnrecognisedError, require},
};

/// Carries the user's name to the package server.
pub const USER_HEADER: &str = "x-pkgauth-user";

/// With these a server acts on another method or path than the proxy reports. Pyramid, and so
/// PyPICloud, begins its routing at `X-Vhm-Root`; older Gunicorns take `SCRIPT_NAME` off the path.
const OVERRIDE_HEADERS: [&str; 5] =
    ["script-name", "x-http-method", "x-http-method-override", "x-method-override", "x-vhm-root"];
/// WSGI gives `Content_Type` and `Content-Type` one key, so these must have one spelling.
const SINGLE_SPELLING: [&str; 5] =
    ["content-encoding", "content-length", "content-type", "transfer-encoding", USER_HEADER];

pub struct Request<'a> {
    pub method: &'a str,
    /// The path and query, undecoded.
    pub target: &'a str,
    pub headers: Vec<(&'a str, &'a [u8])>,
    pub body: Body<'a>,
}

#[derive(Clone, Copy)]
pub enum Body<'a> {
    /// The proxy did not send it, or sent only a part.
    Unseen,
    /// Not read yet. If this request passes, the proxy asks again with the body.
    Deferred,
    Whole(&'a [u8]),
}

impl<'a> Request<'a> {
    /// The value of a header that may come only once.
    pub(super) fn header(&self, name: &str) -> Result<Option<&'a [u8]>, UnrecognisedError> {
        let mut values = self.headers.iter().filter(|(key, _)| key.eq_ignore_ascii_case(name));
        let first = values.next().map(|(_, value)| *value);
        require(values.next().is_none(), "a header that may come once is repeated")?;
        Ok(first)
    }

    pub(super) fn credentials(&self) -> Credentials {
        match self.header("authorization") {
            Ok(header) => Credentials::from_header(header.unwrap_or_default()),
            Err(_) => Credentials::Malformed,
        }
    }

    pub(super) fn check_headers(&self) -> Result<(), UnrecognisedError> {
        for (name, _) in &self.headers {
            let is_override = OVERRIDE_HEADERS.iter().any(|known| same_to_server(name, known));
            require(!is_override, "a header overrides the method or the path")?;
            let is_alias =
                |known: &&str| same_to_server(name, known) && !name.eq_ignore_ascii_case(known);
            require(
                !SINGLE_SPELLING.iter().any(is_alias),
                "a header has another character for '-'",
            )?;
        }
        Ok(())
    }

    /// A browser adds the Basic login that it remembers to a form that any site posts here.
    /// Package clients send neither of these headers, and over plain HTTP a browser sends only `Origin`.
    pub(super) fn check_not_cross_site(&self) -> Result<(), UnrecognisedError> {
        let is_own = match self.header("sec-fetch-site")? {
            Some(site) => site == b"same-origin",
            None => self.header("origin")?.is_none(),
        };
        require(is_own, "a web page on another site may not change the index")
    }
}

/// WSGI servers read `_` in a header's name as `-`, and CGI servers read any punctuation so.
fn same_to_server(name: &str, known: &str) -> bool {
    let fold =
        |byte: u8| if byte.is_ascii_alphanumeric() { byte.to_ascii_lowercase() } else { b'-' };
    name.len() == known.len() && name.bytes().map(fold).eq(known.bytes())
}

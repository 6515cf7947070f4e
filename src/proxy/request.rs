//! A client's request, as a proxy reports it.

use super::{Unrecognised, require};
use crate::credential::Credentials;

/// Carries the user's name to the package server.
pub const USER_HEADER: &str = "x-pkgauth-user";

/// With these a server acts on another method or path than the proxy reports. Pyramid, and so
/// PyPICloud, begins its routing at `X-Vhm-Root`; older Gunicorns take `SCRIPT_NAME` off the path.
const OVERRIDES: [&str; 5] =
    ["script-name", "x-http-method", "x-http-method-override", "x-method-override", "x-vhm-root"];
/// WSGI gives `Content_Type` and `Content-Type` one key, so these must have one spelling.
const RELIED_ON: [&str; 5] =
    ["content-encoding", "content-length", "content-type", "transfer-encoding", USER_HEADER];

pub struct Request<'a> {
    pub method: &'a str,
    /// The path and query, undecoded.
    pub target: &'a str,
    pub headers: Vec<(&'a str, &'a [u8])>,
    /// `None` if the proxy sent none of it, or says that it sent only a part.
    pub body: Option<&'a [u8]>,
}

impl<'a> Request<'a> {
    /// The value of a header that may come only once.
    pub(super) fn header(&self, name: &str) -> Result<Option<&'a [u8]>, Unrecognised> {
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

    pub(super) fn check_headers(&self) -> Result<(), Unrecognised> {
        for (name, _) in &self.headers {
            let among = |names: &[&str]| names.iter().any(|known| same_in_wsgi(name, known));
            require(!among(&OVERRIDES), "a header overrides the method or the path")?;
            require(!(name.contains('_') && among(&RELIED_ON)), "a header has '_' for '-'")?;
        }
        Ok(())
    }
}

fn same_in_wsgi(name: &str, known: &str) -> bool {
    let fold = |byte: u8| if byte == b'_' { b'-' } else { byte.to_ascii_lowercase() };
    name.len() == known.len() && name.bytes().map(fold).eq(known.bytes())
}

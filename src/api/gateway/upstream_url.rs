//! `--upstream`.

use std::{path::PathBuf, str::FromStr};

use http::{
    HeaderValue,
    uri::{Authority, Scheme},
};
use percent_encoding::percent_decode_str;
use url::{Position, Url};

use crate::{
    config::gateway::{basic_authorization, is_web_url},
    ecosystem::pypi::layout::Layout,
};

/// Where the index is.
pub struct UpstreamUrl {
    pub scheme: Scheme,
    /// `localhost` on a Unix socket.
    pub authority: Authority,
    pub socket: Option<PathBuf>,
    /// The folder that holds `simple/`: empty, or segments that each begin with `/`.
    pub path: String,
    pub layout: Layout,
    /// From a login in the URL.
    pub authorization: Option<HeaderValue>,
}

/// Does not quote the URL, which may hold a password.
#[derive(Debug, thiserror::Error)]
#[error("must be http://HOST[:PORT][/PATH], https://HOST[:PORT][/PATH] or unix:SOCKET[:/PATH]")]
pub struct UpstreamUrlError;

impl UpstreamUrl {
    pub fn uses_tls(&self) -> bool {
        self.scheme == Scheme::HTTPS
    }
}

impl FromStr for UpstreamUrl {
    type Err = UpstreamUrlError;

    fn from_str(text: &str) -> Result<Self, UpstreamUrlError> {
        if let Some(rest) = text.strip_prefix("unix://").or_else(|| text.strip_prefix("unix:")) {
            let (socket, path) = rest.split_once(":/").unwrap_or((rest, ""));
            let socket =
                Some(socket).filter(|socket| !socket.is_empty()).ok_or(UpstreamUrlError)?;
            let url: Self = format!("http://localhost/{path}").parse()?;
            return Ok(Self { socket: Some(socket.into()), ..url });
        }
        let url = Url::parse(text).ok().filter(is_web_url).ok_or(UpstreamUrlError)?;
        let (layout, path) = Layout::of_index_at(url.path());
        let decode = |text| percent_decode_str(text).collect::<Vec<u8>>();
        let (user, password) = (decode(url.username()), decode(url.password().unwrap_or_default()));
        Ok(Self {
            scheme: if url.scheme() == "https" { Scheme::HTTPS } else { Scheme::HTTP },
            authority: url[Position::BeforeHost..Position::AfterPort]
                .parse()
                .map_err(|_| UpstreamUrlError)?,
            socket: None,
            path: path.to_owned(),
            layout,
            authorization: basic_authorization(&user, &password)
                .filter(|_| user.len() + password.len() > 0),
        })
    }
}

//! The gate's answer, and the HTTP status for each cause of a refusal.

use std::fmt::Display;

use http::{HeaderName, StatusCode, header};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::{
    policy::{Identity, Reason},
    service::{Error, ErrorKind},
    telemetry::METRICS,
};

const CHALLENGE: &str = "Basic realm=\"pkgauth\", charset=\"UTF-8\"";
/// Escaped in a username, as is all that is not ASCII. A comma would make the header a list.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b',');

pub enum Verdict {
    Allow {
        /// The value for [`super::USER_HEADER`]. Empty for an anonymous client.
        user: String,
    },
    Refuse(Refusal),
}

impl Verdict {
    pub(super) fn allow(identity: Option<&Identity>) -> Self {
        Self::Allow { user: user_header(identity) }
    }
}

pub(super) fn user_header(identity: Option<&Identity>) -> String {
    let name = identity.map_or("", |identity| &identity.name);
    utf8_percent_encode(name, ESCAPED).to_string()
}

/// The response that the client should get.
#[derive(Debug)]
pub struct Refusal {
    /// 401, 403 or 503.
    pub status: StatusCode,
    pub body: String,
}

impl Refusal {
    pub(super) fn new(status: StatusCode, cause: impl Display) -> Self {
        Self { status, body: format!("pkgauth: {cause}\n") }
    }

    pub(super) fn login_required() -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "this needs a valid login or token")
    }

    pub(super) fn denied(reason: Reason, what: impl Display) -> Self {
        match reason {
            Reason::CredentialsRequired | Reason::InvalidCredentials => Self::login_required(),
            _ => Self::new(StatusCode::FORBIDDEN, format_args!("{what} ({})", reason.as_str())),
        }
    }

    /// For a request that is denied whoever sent it. Also counts and logs it.
    pub fn unrecognised(why: impl Display) -> Self {
        METRICS.errors.with_label_values(&["UNRECOGNISED_REQUEST"]).inc();
        tracing::debug!(%why, "denied a proxy's request");
        Self::new(StatusCode::FORBIDDEN, why)
    }

    pub fn headers(&self) -> impl Iterator<Item = (HeaderName, &'static str)> + use<> {
        let needs_login = self.status == StatusCode::UNAUTHORIZED;
        let challenge = needs_login.then_some((header::WWW_AUTHENTICATE, CHALLENGE));
        [(header::CONTENT_TYPE, "text/plain; charset=utf-8")].into_iter().chain(challenge)
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let (kind, reason) = error.classify();
        METRICS.errors.with_label_values(&[reason]).inc();
        match kind {
            // A username or password over the size limit cannot be valid.
            ErrorKind::InvalidInput => Self::login_required(),
            // The cause may name a backend's address, which clients must not see.
            _ => Self::new(StatusCode::SERVICE_UNAVAILABLE, "cannot decide now; try again"),
        }
    }
}

//! From a request to the answer that both front doors give.

use std::sync::Arc;

use http::StatusCode;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use tokio::{
    runtime::{Handle, RuntimeFlavor},
    task::block_in_place,
};
use tonic::{Code, Status};

use super::{
    Body, Request, Unrecognised,
    filename::Candidates,
    need::{self, Need},
};
use crate::{
    config::proxy::{ProxySettings, RootIndex},
    credential::Credentials,
    policy::{Action, Naming, Reason},
    service::{Error, Service, Session},
    telemetry::METRICS,
};

pub const CHALLENGE: &str = "Basic realm=\"pkgauth\", charset=\"UTF-8\"";

/// Escaped in a user's name, with all that is not ASCII. A comma would make a list of it.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b',');
/// Reading a larger body would hold up the thread's other requests.
const QUICK_BODY_BYTES: usize = 256 * 1024;

pub enum Answer {
    /// With the user's name, escaped for a header. It is empty if there is no user.
    Allow(String),
    /// 401, 403 or 503, with a line for the client.
    Refuse(StatusCode, String),
}

impl Answer {
    fn refuse(status: StatusCode, why: impl std::fmt::Display) -> Self {
        Self::Refuse(status, format!("pkgauth: {why}\n"))
    }

    fn log_in() -> Self {
        Self::refuse(StatusCode::UNAUTHORIZED, "this needs a valid login or token")
    }

    fn denial(reason: Reason, what: std::fmt::Arguments<'_>) -> Self {
        match reason {
            Reason::CredentialsRequired | Reason::InvalidCredentials => Self::log_in(),
            _ => Self::refuse(StatusCode::FORBIDDEN, format_args!("{what} ({})", reason.as_str())),
        }
    }
}

impl From<Unrecognised> for Answer {
    fn from(why: Unrecognised) -> Self {
        METRICS.errors.with_label_values(&["UNRECOGNISED_REQUEST"]).inc();
        tracing::debug!(%why, "denied a proxy's request");
        Self::refuse(StatusCode::FORBIDDEN, why)
    }
}

impl From<Error> for Answer {
    fn from(error: Error) -> Self {
        match Status::from(error).code() {
            // A name or password over the limit is nobody's.
            Code::InvalidArgument => Self::log_in(),
            // The cause may name a backend's address, which is not for the proxy's clients.
            _ => Self::refuse(StatusCode::SERVICE_UNAVAILABLE, "cannot decide now; try again"),
        }
    }
}

pub struct Gate {
    service: Arc<Service>,
    pub(super) settings: ProxySettings,
    naming: Naming,
}

impl Gate {
    pub fn new(service: Arc<Service>, settings: ProxySettings, naming: Naming) -> Self {
        Self { service, settings, naming }
    }

    /// The servers take `My_Lib` for `my-lib`, so under exact names a rule could be walked round.
    pub fn check_naming(&self) -> Result<(), &'static str> {
        match self.naming {
            Naming::Pypi => Ok(()),
            Naming::Exact => Err("a proxy can be served only with pkgauth.package_names = pypi"),
        }
    }

    pub(super) async fn answer(&self, request: &Request<'_>) -> Answer {
        if let Err(why) = self.check_naming() {
            return Answer::refuse(StatusCode::SERVICE_UNAVAILABLE, why);
        }
        let read = || need::of(request, &self.settings.prefix);
        let is_slow = matches!(request.body, Body::Whole(body) if body.len() > QUICK_BODY_BYTES)
            && Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread;
        match if is_slow { block_in_place(read) } else { read() } {
            Ok(need) => self.decide(need, request.credentials()).await.unwrap_or_else(Answer::from),
            Err(why) => why.into(),
        }
    }

    async fn decide(&self, need: Need, credentials: Credentials) -> Result<Answer, Error> {
        let session = self.service.session(&credentials).await?;
        let is_anonymous = matches!(credentials, Credentials::Anonymous);
        let denial = match (need, self.settings.root_index) {
            (Need::Each(action, projects), _) => deny_any(&session, action, projects).await?,
            (Need::MayUpload, _) if session.identity().is_some() => None,
            (Need::MayUpload, _) => {
                session.denial_on_every_package(Action::Write).map(|_| Answer::log_in())
            }
            (Need::Every(actions), _) => deny_every(&session, actions),
            (Need::RootIndex, RootIndex::Restricted) => deny_every(&session, &[Action::Read]),
            (Need::RootIndex, RootIndex::Everyone) if is_anonymous => None,
            (Need::RootIndex, _) => session.identity().is_none().then(Answer::log_in),
        };
        let user = session.identity().map_or("", |identity| &identity.name);
        Ok(denial.unwrap_or_else(|| Answer::Allow(utf8_percent_encode(user, ESCAPED).to_string())))
    }
}

async fn deny_any(
    session: &Session<'_>,
    action: Action,
    candidates: Candidates,
) -> Result<Option<Answer>, Error> {
    let projects = projects_to_check(session, candidates).await?;
    for project in &projects {
        let reason = session.check(project, action, false).await?.reason;
        if !reason.allows() {
            let (action, shared) = (action.as_str(), projects.len() > 1);
            let note = if shared { ", to which this could belong" } else { "" };
            let what = format_args!("you may not {action} {project}{note}");
            return Ok(Some(Answer::denial(reason, what)));
        }
    }
    Ok(None)
}

/// The likely projects, and each unlikely one that a rule names.
async fn projects_to_check(
    session: &Session<'_>,
    candidates: Candidates,
) -> Result<Vec<String>, Error> {
    let Candidates { mut likely, unlikely } = candidates;
    let mut named = Vec::new();
    for project in unlikely {
        let Some(pattern) = session.governing_pattern(&project).await? else { continue };
        // `acme-*` covers `acme-1-0`, but is no sign that such a project exists.
        let is_general = pattern.strip_suffix('*').is_some_and(|namespace| {
            likely.iter().any(|name| format!("{name}-").starts_with(namespace))
        });
        if !is_general {
            named.push(project);
        }
    }
    likely.append(&mut named);
    Ok(likely)
}

fn deny_every(session: &Session<'_>, actions: &[Action]) -> Option<Answer> {
    let mut reasons = actions.iter().map(|action| (*action, session.check_every_package(*action)));
    let (action, reason) = reasons.find(|(_, reason)| !reason.allows())?;
    let cause = match action {
        Action::Read => "a proxy cannot filter this list",
        _ => "the proxy did not show the whole body, which may be over its size limit",
    };
    let action = action.as_str();
    Some(Answer::denial(reason, format_args!("{cause}, and you may not {action} every package")))
}

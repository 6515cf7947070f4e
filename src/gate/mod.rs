//! From an HTTP request to the access that it needs, and to a verdict.
//!
//! Every API that guards a package index builds a [`Request`] and asks the [`Gate`]. Nothing here
//! depends on how the request arrived.

mod form;
mod reader;
mod request;
mod required_access;
mod verdict;

use std::sync::Arc;

use http::StatusCode;
use tokio::{
    runtime::{Handle, RuntimeFlavor},
    task::block_in_place,
};

pub use self::{
    reader::{MissingProject, Reader},
    request::{Body, Request, USER_HEADER},
    required_access::{FormEncoding, RequiredAccess},
    verdict::{Refusal, Verdict},
};
use crate::{
    config::proxy::{ProxySettings, RootIndex},
    credential::Credentials,
    ecosystem::pypi::filename::Candidates,
    policy::{Action, Naming},
    service::{Error, RequestContext, Service},
};

/// Parsing a larger body would delay the other requests on the same thread.
const INLINE_BODY_BYTES: usize = 256 * 1024;

/// The servers treat `My_Lib` as `my-lib`, so with exact names a client could bypass a rule.
#[derive(Debug, thiserror::Error)]
#[error("a proxy can be served only with pkgauth.package_names = pypi")]
pub struct ExactNamesError;

pub struct Gate {
    service: Arc<Service>,
    settings: ProxySettings,
    naming: Naming,
}

impl Gate {
    pub fn new(service: Arc<Service>, settings: ProxySettings, naming: Naming) -> Self {
        Self { service, settings, naming }
    }

    pub fn settings(&self) -> &ProxySettings {
        &self.settings
    }

    pub fn check_naming(&self) -> Result<(), ExactNamesError> {
        match self.naming {
            Naming::Pypi => Ok(()),
            Naming::Exact => Err(ExactNamesError),
        }
    }

    pub async fn check(&self, request: &Request<'_>) -> Verdict {
        match self.required_access(request) {
            Ok(access) => {
                let verdict = self.decide(access, request.credentials()).await;
                verdict.unwrap_or_else(|error| Verdict::Refuse(error.into()))
            }
            Err(refusal) => Verdict::Refuse(refusal),
        }
    }

    fn required_access(&self, request: &Request<'_>) -> Result<RequiredAccess, Refusal> {
        self.check_naming()
            .map_err(|error| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, error))?;
        let parse = || RequiredAccess::of(request, &self.settings.prefix);
        let is_slow = matches!(request.body, Body::Whole(body) if body.len() > INLINE_BODY_BYTES)
            && Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread;
        if is_slow { block_in_place(parse) } else { parse() }.map_err(Refusal::unrecognised)
    }

    async fn decide(
        &self,
        access: RequiredAccess,
        credentials: Credentials,
    ) -> Result<Verdict, Error> {
        let context = self.service.context(&credentials).await?;
        let is_anonymous = matches!(credentials, Credentials::Anonymous);
        let refusal = match access {
            RequiredAccess::Projects(action, projects) => {
                check_projects(&context, action, projects).await?
            }
            RequiredAccess::DeferredForm if context.identity().is_some() => None,
            RequiredAccess::DeferredForm => {
                context.denial_on_every_package(Action::Write).map(|_| Refusal::login_required())
            }
            RequiredAccess::EveryPackage(actions) => check_every_package(&context, actions)?,
            RequiredAccess::RootIndex => match self.settings.root_index {
                RootIndex::Restricted => check_every_package(&context, &[Action::Read])?,
                RootIndex::Everyone if is_anonymous => None,
                _ => context.identity().is_none().then(Refusal::login_required),
            },
        };
        Ok(refusal.map_or_else(|| Verdict::allow(context.identity()), Verdict::Refuse))
    }
}

/// `None` if the action is allowed on every project that counts.
async fn check_projects(
    context: &RequestContext<'_>,
    action: Action,
    candidates: Candidates,
) -> Result<Option<Refusal>, Error> {
    let projects = projects_to_check(context, candidates).await?;
    for project in &projects {
        let reason = context.check(project, action, false).await?.reason;
        if !reason.allows() {
            let (action, is_ambiguous) = (action.as_str(), projects.len() > 1);
            let note = if is_ambiguous { ", to which this could belong" } else { "" };
            let what = format_args!("you may not {action} {project}{note}");
            return Ok(Some(Refusal::denied(reason, what)));
        }
    }
    Ok(None)
}

/// The likely projects, and each unlikely one that a rule names.
async fn projects_to_check(
    context: &RequestContext<'_>,
    candidates: Candidates,
) -> Result<Vec<String>, Error> {
    let Candidates { mut likely, unlikely } = candidates;
    let mut named = Vec::new();
    for project in unlikely {
        let Some(pattern) = context.governing_pattern(&project).await? else { continue };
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

/// `None` if each action is allowed.
fn check_every_package(
    context: &RequestContext<'_>,
    actions: &[Action],
) -> Result<Option<Refusal>, Error> {
    for action in actions {
        let reason = context.check_every_package(*action)?;
        if reason.allows() {
            continue;
        }
        let cause = match action {
            Action::Read => "a proxy cannot filter this list",
            _ => "the proxy did not show the whole body, which may be over its size limit",
        };
        let action = action.as_str();
        let what = format_args!("{cause}, and you may not {action} every package");
        return Ok(Some(Refusal::denied(reason, what)));
    }
    Ok(None)
}

#[cfg(test)]
mod tests;

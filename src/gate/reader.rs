//! The questions that the gateway asks about one `GET`, before and after it has heard from the index.

use super::{
    Gate, Refusal, Request, RequiredAccess, check_every_package, check_projects, projects_to_check,
    verdict,
};
use crate::{
    ecosystem::pypi::filename::{self, Candidates},
    policy::Action,
    service::RequestContext,
};

/// Whoever sent a request. Holding one allows nothing: their credentials may even be wrong.
pub struct Reader<'a> {
    context: RequestContext<'a>,
}

/// What a name that the index lacks is to us.
pub enum MissingProject {
    /// A rule covers it.
    Private,
    /// `pypi.disallow_fallback` covers it.
    NoFallback,
    Public,
}

impl Gate {
    pub async fn reader(
        &self,
        request: &Request<'_>,
    ) -> Result<(Reader<'_>, RequiredAccess), Refusal> {
        let access = self.required_access(request)?;
        let context = self.service.context(&request.credentials()).await?;
        Ok((Reader { context }, access))
    }
}

impl Reader<'_> {
    /// The value for [`super::USER_HEADER`]. Empty for an anonymous client.
    pub fn user(&self) -> String {
        verdict::user_header(self.context.identity())
    }

    /// The verdict that any proxy would get.
    pub async fn check(&self, access: RequiredAccess) -> Result<(), Refusal> {
        let refusal = match access {
            RequiredAccess::Projects(action, projects) => {
                check_projects(&self.context, action, projects).await?
            }
            RequiredAccess::EveryPackage(actions) => check_every_package(&self.context, actions)?,
            _ => Some(Refusal::unrecognised("this is not a request for a page or a file")),
        };
        refusal.map_or(Ok(()), Err)
    }

    pub async fn check_project(&self, project: &str) -> Result<(), Refusal> {
        self.check(RequiredAccess::Projects(Action::Read, Candidates::only(project.into()))).await
    }

    /// Like [`Self::check_project`], but anyone who has logged in may learn that the index lacks a
    /// name which no rule covers. If this returns true, that is all that they may learn: should the
    /// index have the project, the caller must still check it.
    pub async fn check_unless_missing(&self, project: &str) -> Result<bool, Refusal> {
        if self.context.identity().is_some()
            && !self.context.would_allow(project, Action::Read).await?
            && !self.context.has_rules(project).await?
        {
            return Ok(true);
        }
        self.check_project(project).await.map(|()| false)
    }

    pub async fn missing_project(&self, project: &str) -> Result<MissingProject, Refusal> {
        Ok(if self.context.has_rules(project).await? {
            MissingProject::Private
        } else if self.context.disallows_fallback(project) {
            MissingProject::NoFallback
        } else {
            MissingProject::Public
        })
    }

    /// An anonymous client who could be shown nothing is asked to log in.
    pub fn check_may_list(&self) -> Result<(), Refusal> {
        let denial = match self.context.identity() {
            Some(_) => None,
            None => self.context.denial_on_every_package(Action::Read),
        };
        denial.map_or(Ok(()), |_| Err(Refusal::login_required()))
    }

    pub async fn keep_readable(&self, projects: Vec<String>) -> Result<Vec<String>, Refusal> {
        Ok(self.context.filter(projects, Action::Read).await?.packages.items)
    }

    /// Nobody has asked for the file, so this records no decision.
    pub async fn may_download(&self, file: &str) -> Result<bool, Refusal> {
        let Ok(candidates) = filename::download_candidate_projects(file) else { return Ok(false) };
        for project in projects_to_check(&self.context, candidates).await? {
            if !self.context.would_allow(&project, Action::Read).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

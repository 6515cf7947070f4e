//! The checks of a form whose body is read as a stream, in the order in which they become possible.
//!
//! The first is [`Gate::check`], with [`super::Body::Deferred`]. Each one authenticates afresh, so a right
//! that ends during a long upload ends the upload too.

use http::StatusCode;

use super::{Gate, Refusal, Request, check_projects, verdict::user_header};
use crate::{
    ecosystem::pypi::{
        filename::{self, Candidates},
        form::Form,
        operation,
        route::{self, Route},
    },
    policy::Action,
};

/// A form that its sender may post.
pub struct PermittedForm {
    /// The value for [`super::USER_HEADER`].
    pub user: String,
    pub projects: Candidates,
}

impl Gate {
    /// Refuses a hopeless upload before its file is read. Passing allows nothing.
    pub async fn check_file_name(&self, request: &Request<'_>, file: &str) -> Result<(), Refusal> {
        let projects = filename::candidate_projects(file).map_err(Refusal::unrecognised)?;
        let context = self.service.context(&request.credentials()).await?;
        // Only a denial is recorded here, so that an upload is counted and audited once.
        for project in &projects.likely {
            if !context.would_allow(project, Action::Write).await? {
                let refusal = check_projects(&context, Action::Write, projects.clone()).await?;
                return refusal.map_or(Ok(()), Err);
            }
        }
        Ok(())
    }

    /// Decides as [`Self::check`] would, had it been given the form's whole body.
    pub async fn check_form(
        &self,
        request: &Request<'_>,
        form: &Form<'_>,
    ) -> Result<PermittedForm, Refusal> {
        let route = route::parse(request.method, request.target, &self.settings.prefix);
        let Route::Post(endpoint) = route.map_err(Refusal::unrecognised)? else {
            return Err(Refusal::unrecognised("only a POST may have a form"));
        };
        let (action, projects) = operation::of(form, &endpoint).map_err(Refusal::unrecognised)?;
        let context = self.service.context(&request.credentials()).await?;
        match check_projects(&context, action, projects.clone()).await? {
            None => Ok(PermittedForm { user: user_header(context.identity()), projects }),
            Some(refusal) => Err(refusal),
        }
    }

    /// For a permitted upload of a file that the index already has.
    pub async fn check_overwrite(
        &self,
        request: &Request<'_>,
        projects: Candidates,
        file: &str,
    ) -> Result<(), Refusal> {
        let context = self.service.context(&request.credentials()).await?;
        match check_projects(&context, Action::Overwrite, projects).await? {
            None => Ok(()),
            // Clients' `--skip-existing` looks for this status.
            Some(refusal) if refusal.status == StatusCode::FORBIDDEN => Err(Refusal::new(
                StatusCode::CONFLICT,
                format_args!("{file} already exists, and you may not overwrite it"),
            )),
            Some(refusal) => Err(refusal),
        }
    }
}

//! What a posted form does, and to which projects.

use super::{
    UnrecognisedError,
    filename::{self, Candidates},
    form::Form,
    is_word, normalise, require,
    route::Endpoint,
};
use crate::policy::Action;

/// An upload is a write, and a removal is a delete.
pub fn of(form: &Form<'_>, endpoint: &Endpoint) -> Result<(Action, Candidates), UnrecognisedError> {
    // PyPICloud makes a folder of the version.
    let is_version = |version: &str| is_word(version, "-_.+!") && !version.starts_with('.');
    require(form.version.as_deref().is_none_or(is_version), "the version is not valid")?;
    match (form.action.as_deref(), endpoint) {
        (Some("file_upload") | None, _) => Ok((Action::Write, upload(form, endpoint)?)),
        (Some("remove_pkg"), Endpoint::Root) => Ok((Action::Delete, removal(form)?)),
        _ => Err(UnrecognisedError("the form is neither an upload nor a removal")),
    }
}

/// pypiserver files an upload by the file's name, and PyPICloud by the form's or the URL's.
fn upload(form: &Form<'_>, endpoint: &Endpoint) -> Result<Candidates, UnrecognisedError> {
    let file = form.content.as_deref().ok_or(UnrecognisedError("the upload has no `content`"))?;
    let mut projects = filename::candidate_projects(file)?;
    let is_beside = |signature: &str| signature.strip_suffix(".asc") == Some(file);
    require(form.signature.as_deref().is_none_or(is_beside), "the signature is another file's")?;
    if let Endpoint::File { filename, projects: named_by_url } = endpoint {
        require(filename == file, "the URL names another file than the upload does")?;
        projects = named_by_url.clone();
    } else {
        require(form.name.is_some(), "the upload has no `name`")?;
        let has_known_project = form.version.is_some() || filename::is_safe_to_guess(file);
        require(has_known_project, "the upload has no `version`")?;
    }
    let Some(name) = &form.name else { return Ok(projects) };
    let projects = projects.claimed_by(normalise(name)?);
    projects.ok_or(UnrecognisedError("the upload's `name` does not match its file"))
}

/// To pypiserver, `a-2b-1.0.tar.gz` is version `2b-1.0` of `a`. It may be `a-2b`'s.
fn removal(form: &Form<'_>) -> Result<Candidates, UnrecognisedError> {
    let (Some(name), Some(version), None) = (&form.name, &form.version, &form.content) else {
        return Err(UnrecognisedError("a removal has a `name`, a `version` and no file"));
    };
    let name = normalise(name)?;
    let projects =
        filename::candidate_projects(&format!("{}-{version}.zip", name.replace('-', "_")))?;
    projects.claimed_by(name).ok_or(UnrecognisedError("the version is not valid"))
}

//! The one mapping from a request to the rights that it needs.

use super::{
    Request, Unrecognised,
    filename::{self, Candidates},
    form::Form,
    is_word, project,
    request::Body,
    require,
    route::{self, Endpoint, Route},
};
use crate::policy::Action;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Need {
    /// Whatever `pkgauth.proxy.root_index` says.
    RootIndex,
    /// The action on each project that the request could concern.
    Each(Action, Candidates),
    /// A form whose body is yet to be checked. It needs a login, unless anonymous clients may write.
    MayUpload,
    /// Each of these actions on every package.
    Every(&'static [Action]),
}

pub fn of(request: &Request<'_>, prefix: &str) -> Result<Need, Unrecognised> {
    request.check_headers()?;
    Ok(match route::read(request.method, request.target, prefix)? {
        Route::RootIndex => Need::RootIndex,
        Route::Catalogue => Need::Every(&[Action::Read]),
        Route::Read(projects) => Need::Each(Action::Read, projects),
        Route::Delete(projects) => Need::Each(Action::Delete, projects),
        Route::Post(endpoint) => match (form(request)?, &endpoint) {
            (Some(form), _) => posted(&form, &endpoint)?,
            (None, _) if matches!(request.body, Body::Deferred) => Need::MayUpload,
            // Unseen, an upload cannot be told from a removal.
            (None, Endpoint::Root) => Need::Every(&[Action::Write, Action::Delete]),
            (None, _) => Need::Every(&[Action::Write]),
        },
    })
}

/// `None` unless the whole body is here.
fn form<'a>(request: &Request<'a>) -> Result<Option<Form<'a>>, Unrecognised> {
    let content_type = request.header("content-type")?.unwrap_or_default();
    let content_type = String::from_utf8_lossy(content_type);
    require(!content_type.starts_with("text/xml"), "XML-RPC is not supported")?;
    require(request.header("content-encoding")?.is_none(), "the body is encoded")?;
    let length = request.header("content-length")?;
    let Body::Whole(body) = request.body else { return Ok(None) };
    if length.is_some_and(|length| length != body.len().to_string().as_bytes()) {
        return Ok(None);
    }
    let kind = content_type.to_ascii_lowercase().replace("; ", ";");
    match kind.strip_suffix(";charset=utf-8").unwrap_or(&kind) {
        // Envoy may call a body whole that it cut at exactly its limit. A multipart body marks
        // its own end, but this kind does not.
        "application/x-www-form-urlencoded" => length.map(|_| Form::urlencoded(body)).transpose(),
        _ => Form::multipart(&content_type, body).map(Some),
    }
}

fn posted(form: &Form<'_>, endpoint: &Endpoint) -> Result<Need, Unrecognised> {
    // PyPICloud makes a folder of the version.
    let is_version = |version: &str| is_word(version, "-_.+!") && !version.starts_with('.');
    require(form.version.as_deref().is_none_or(is_version), "the version is not valid")?;
    match (form.action.as_deref(), endpoint) {
        (Some("file_upload") | None, _) => Ok(Need::Each(Action::Write, upload(form, endpoint)?)),
        (Some("remove_pkg"), Endpoint::Root) => Ok(Need::Each(Action::Delete, removal(form)?)),
        _ => Err(Unrecognised("the form is neither an upload nor a removal")),
    }
}

/// pypiserver files an upload by the file's name, and PyPICloud by the form's or the URL's.
fn upload(form: &Form<'_>, endpoint: &Endpoint) -> Result<Candidates, Unrecognised> {
    let file = form.content.as_deref().ok_or(Unrecognised("the upload has no `content`"))?;
    let mut projects = filename::owners(file)?;
    let is_beside = |signature: &str| signature.strip_suffix(".asc") == Some(file);
    require(form.signature.as_deref().is_none_or(is_beside), "the signature is another file's")?;
    if let Endpoint::File { filename, projects: named_by_url } = endpoint {
        require(filename == file, "the URL names another file than the upload does")?;
        projects = named_by_url.clone();
    } else {
        require(form.name.is_some(), "the upload has no `name`")?;
        let is_filed_by_owner = form.version.is_some() || filename::is_safe_to_guess(file);
        require(is_filed_by_owner, "the upload has no `version`")?;
    }
    let Some(name) = &form.name else { return Ok(projects) };
    let projects = projects.claimed_by(project(name)?);
    projects.ok_or(Unrecognised("the upload's `name` does not match its file"))
}

/// To pypiserver, `a-2b-1.0.tar.gz` is version `2b-1.0` of `a`. It may be `a-2b`'s.
fn removal(form: &Form<'_>) -> Result<Candidates, Unrecognised> {
    let (Some(name), Some(version), None) = (&form.name, &form.version, &form.content) else {
        return Err(Unrecognised("a removal has a `name`, a `version` and no file"));
    };
    let name = project(name)?;
    let projects = filename::owners(&format!("{}-{version}.zip", name.replace('-', "_")))?;
    projects.claimed_by(name).ok_or(Unrecognised("the version is not valid"))
}

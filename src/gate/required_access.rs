//! From a request to the access that it needs.

use std::borrow::Cow;

use super::{Body, Request};
use crate::{
    ecosystem::{
        UnrecognisedError,
        pypi::{
            filename::Candidates,
            form::Form,
            operation,
            route::{self, Endpoint, Route},
        },
        require,
    },
    policy::Action,
};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum RequiredAccess {
    /// Whatever `pkgauth.proxy.root_index` says.
    RootIndex,
    /// The action on each project that the request could concern.
    Projects(Action, Candidates),
    /// A form whose body is yet to be checked. It needs a login, unless anonymous clients may write.
    DeferredForm,
    /// Each of these actions on every package.
    EveryPackage(&'static [Action]),
}

impl RequiredAccess {
    /// `prefix` is the path under which the index lives.
    pub fn of(request: &Request<'_>, prefix: &str) -> Result<Self, UnrecognisedError> {
        request.check_headers()?;
        let route = route::parse(request.method, request.target, prefix)?;
        if matches!(route, Route::Post(_) | Route::Delete(_)) {
            request.check_not_cross_site()?;
        }
        Ok(match route {
            Route::RootIndex => Self::RootIndex,
            Route::FileIndex => Self::EveryPackage(&[Action::Read]),
            Route::Read(projects) => Self::Projects(Action::Read, projects),
            Route::Delete(projects) => Self::Projects(Action::Delete, projects),
            Route::Post(endpoint) => match (form(request)?, &endpoint) {
                (Some(form), _) => {
                    let (action, projects) = operation::of(&form, &endpoint)?;
                    Self::Projects(action, projects)
                }
                (None, _) if matches!(request.body, Body::Deferred) => Self::DeferredForm,
                // Without its body, an upload looks the same as a removal.
                (None, Endpoint::Root) => Self::EveryPackage(&[Action::Write, Action::Delete]),
                (None, _) => Self::EveryPackage(&[Action::Write]),
            },
        })
    }
}

/// How a `POST` says that its form is written.
pub enum FormEncoding<'a> {
    Urlencoded,
    /// Also for an unknown type, which the multipart readers refuse.
    Multipart {
        content_type: Cow<'a, str>,
    },
}

impl<'a> FormEncoding<'a> {
    pub fn of(request: &Request<'a>) -> Result<Self, UnrecognisedError> {
        let content_type = request.header("content-type")?.unwrap_or_default();
        let content_type = String::from_utf8_lossy(content_type);
        require(!content_type.starts_with("text/xml"), "XML-RPC is not supported")?;
        require(request.header("content-encoding")?.is_none(), "the body is encoded")?;
        let kind = content_type.to_ascii_lowercase().replace("; ", ";");
        Ok(match kind.strip_suffix(";charset=utf-8").unwrap_or(&kind) {
            "application/x-www-form-urlencoded" => Self::Urlencoded,
            _ => Self::Multipart { content_type },
        })
    }
}

/// `None` unless the whole body is here.
fn form<'a>(request: &Request<'a>) -> Result<Option<Form<'a>>, UnrecognisedError> {
    let encoding = FormEncoding::of(request)?;
    let length = request.header("content-length")?;
    let Body::Whole(body) = request.body else { return Ok(None) };
    if length.is_some_and(|length| length != body.len().to_string().as_bytes()) {
        return Ok(None);
    }
    match encoding {
        // Envoy may report a body as whole after cutting it at exactly its limit. A multipart body
        // marks its own end, but this kind needs a Content-Length.
        FormEncoding::Urlencoded => length.map(|_| Form::urlencoded(body)).transpose(),
        FormEncoding::Multipart { content_type } => Form::multipart(&content_type, body).map(Some),
    }
}

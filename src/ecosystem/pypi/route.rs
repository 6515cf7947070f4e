//! The URLs of pypiserver, PyPICloud and a static PEP 503 tree.
//!
//! Nothing says which of them is behind the proxy, so a URL needs the rights that any of the three would.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use super::{
    UnrecognisedError,
    filename::{self, Candidates},
    is_word, normalise, require,
};

const UNKNOWN: &str = "the method and path are not those of a package index";
const UNUSUAL_SEGMENT: &str =
    "the path has an empty, dotted or escaped segment, or an unusual character";
/// Pages of PyPICloud and dumb-pypi, which look like `/PROJECT/`.
const SERVER_PAGES: [&str; 8] =
    ["acct", "admin", "api", "changelog", "health", "login", "logout", "static"];

/// Projects are normalised.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Route {
    /// The names of all projects.
    RootIndex,
    /// The files or summaries of all projects.
    FileIndex,
    Read(Candidates),
    Delete(Candidates),
    /// A form, which names its package in the body.
    Post(Endpoint),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Endpoint {
    /// Takes uploads, and on pypiserver removals too.
    Root,
    /// PyPICloud's `/simple/` and `/pypi/`.
    Index,
    /// PyPICloud's `/api/package/PROJECT/FILE`, with a file that could be that project's.
    File { filename: String, projects: Candidates },
}

/// `target` is the path and query as the client sent them.
pub fn parse(method: &str, target: &str, prefix: &str) -> Result<Route, UnrecognisedError> {
    let is_printable = target.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'#');
    require(is_printable && target.starts_with('/'), "the URL is not a plain path")?;
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let path = path.strip_prefix(prefix).filter(|path| path.is_empty() || path.starts_with('/'));
    let path = path.ok_or(UnrecognisedError("the path is outside pkgauth.proxy.prefix"))?;
    let is_folder = path.ends_with('/');
    // Below this, folders and files have whatever names the server's operator gave them.
    let is_stored_file = path.starts_with("/packages/");
    let decode = if is_stored_file { decode_stored_name } else { decode_word };
    let segments = path.strip_suffix('/').unwrap_or(path).split('/').skip(1).map(decode);
    let segments = segments.collect::<Result<Vec<_>, _>>()?;
    let segments: Vec<&str> = segments.iter().map(|segment| &**segment).collect();

    if matches!(method, "GET" | "HEAD") {
        return parse_get(&segments, is_folder);
    }
    // PyPICloud takes a form's fields from the query too.
    require(query.is_empty(), "only GET and HEAD may have a query")?;
    match (method, &segments[..], is_folder) {
        ("POST", [], _) => Ok(Route::Post(Endpoint::Root)),
        ("POST", ["simple" | "pypi"], _) => Ok(Route::Post(Endpoint::Index)),
        ("POST", ["api", "package", name, file], false) => {
            let projects = projects_of_file(name, file)?;
            Ok(Route::Post(Endpoint::File { filename: (*file).into(), projects }))
        }
        ("DELETE", ["api", "package", name, file], false) => {
            projects_of_file(name, file).map(Route::Delete)
        }
        _ => Err(UnrecognisedError(UNKNOWN)),
    }
}

fn parse_get(segments: &[&str], is_folder: bool) -> Result<Route, UnrecognisedError> {
    let page = |name| Ok(Route::Read(Candidates::only(normalise(name)?)));
    match (segments, is_folder) {
        ([] | ["simple" | "pypi"], _) | (["simple", "index.html"], false) => Ok(Route::RootIndex),
        (["packages"] | ["api", "package"], _) => Ok(Route::FileIndex),
        (["packages", .., file], false) => {
            filename::download_candidate_projects(file).map(Route::Read)
        }
        // The JSON of `pypi` to pypiserver, and the page of `json` to PyPICloud.
        (["pypi", "json"], false) => {
            let likely = vec!["json".into(), "pypi".into()];
            Ok(Route::Read(Candidates { likely, unlikely: Vec::new() }))
        }
        // In a static tree this is a file, such as `index.json`, and no project's page.
        (["simple" | "pypi", name] | [name], false) if name.contains('.') => {
            Err(UnrecognisedError(UNKNOWN))
        }
        ([name], _) if SERVER_PAGES.contains(name) => Err(UnrecognisedError(UNKNOWN)),
        (["simple" | "pypi", name] | ["api", "package", name] | [name], _)
        | (["simple" | "pypi", name, "json"], _)
        | (["simple", name, "index.html"] | [name, "json"], false) => page(name),
        (["simple", name, file] | ["api", "package", name, file], false) => {
            projects_of_file(name, file).map(Route::Read)
        }
        _ => Err(UnrecognisedError(UNKNOWN)),
    }
}

/// PyPICloud finds a file by its name alone, whichever project the URL names.
fn projects_of_file(name: &str, file: &str) -> Result<Candidates, UnrecognisedError> {
    let projects = filename::download_candidate_projects(file)?.claimed_by(normalise(name)?);
    projects.ok_or(UnrecognisedError("the file is not that project's"))
}

/// Accepts any name, unless it would change the path when it is decoded once or twice.
fn decode_stored_name(segment: &str) -> Result<Cow<'_, str>, UnrecognisedError> {
    let decoded = percent_decode_str(segment).decode_utf8();
    let decoded = decoded.map_err(|_| UnrecognisedError("the path is not UTF-8"))?;
    // No client escapes these, and a proxy's own rules might not recognise them escaped.
    let needs_no_escape = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    let changes_path = |c: char| c.is_control() || "/\\?#;".contains(c);
    require(
        !decoded.is_empty()
            && !decoded.starts_with('.')
            && !decoded.contains(changes_path)
            && !escaped_bytes(segment).any(needs_no_escape)
            && escaped_bytes(&decoded).next().is_none(),
        UNUSUAL_SEGMENT,
    )?;
    Ok(decoded)
}

/// The byte that each `%XX` stands for.
fn escaped_bytes(text: &str) -> impl Iterator<Item = u8> {
    text.split('%').skip(1).filter_map(|rest| {
        let mut byte = [0];
        hex::decode_to_slice(rest.get(..2)?, &mut byte).ok().map(|()| byte[0])
    })
}

/// Clients escape the `+` and `!` of a version, and nothing else.
fn decode_word(segment: &str) -> Result<Cow<'_, str>, UnrecognisedError> {
    let decoded = decode_stored_name(segment)?;
    require(is_word(&decoded, "-_.+!"), UNUSUAL_SEGMENT)?;
    Ok(decoded)
}

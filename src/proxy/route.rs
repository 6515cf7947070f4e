//! The URLs of pypiserver, PyPICloud and a static PEP 503 tree.
//!
//! Nothing says which of them is behind the proxy, so a URL is read as all three would read it.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use super::{Unrecognised, filename, is_word, project, require};

const UNKNOWN: &str = "the method and path are not those of a package index";

/// Projects are normalised.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Route {
    /// The names of all projects.
    RootIndex,
    /// The files or summaries of all projects.
    Catalogue,
    Read(Vec<String>),
    Delete(Vec<String>),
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
    File(String),
}

/// `target` is the path and query as the client sent them.
pub fn read(method: &str, target: &str, prefix: &str) -> Result<Route, Unrecognised> {
    let is_printable = target.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'#');
    require(is_printable && target.starts_with('/'), "the URL is not a plain path")?;
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let path = path.strip_prefix(prefix).filter(|path| path.is_empty() || path.starts_with('/'));
    let path = path.ok_or(Unrecognised("the path is outside pkgauth.proxy.prefix"))?;
    let is_folder = path.ends_with('/');
    let segments = path.strip_suffix('/').unwrap_or(path).split('/').skip(1).map(decode);
    let segments = segments.collect::<Result<Vec<_>, _>>()?;
    let segments: Vec<&str> = segments.iter().map(|segment| &**segment).collect();

    if matches!(method, "GET" | "HEAD") {
        return get(&segments, is_folder);
    }
    // PyPICloud takes a form's fields from the query too.
    require(query.is_empty(), "only GET and HEAD may have a query")?;
    match (method, &segments[..], is_folder) {
        ("POST", [], _) => Ok(Route::Post(Endpoint::Root)),
        ("POST", ["simple" | "pypi"], _) => Ok(Route::Post(Endpoint::Index)),
        ("POST", ["api", "package", name, file], false) => {
            file_of(name, file)?;
            Ok(Route::Post(Endpoint::File((*file).into())))
        }
        ("DELETE", ["api", "package", name, file], false) => file_of(name, file).map(Route::Delete),
        _ => Err(Unrecognised(UNKNOWN)),
    }
}

fn get(segments: &[&str], is_folder: bool) -> Result<Route, Unrecognised> {
    let page = |name| Ok(Route::Read(vec![project(name)?]));
    match (segments, is_folder) {
        ([] | ["simple" | "pypi"], _) | (["simple", "index.html"], false) => Ok(Route::RootIndex),
        (["packages"] | ["api", "package"], _) => Ok(Route::Catalogue),
        (["packages", .., file], false) => filename::owners_of_download(file).map(Route::Read),
        // The JSON of `pypi` to pypiserver, and the page of `json` to PyPICloud.
        (["pypi", "json"], false) => Ok(Route::Read(vec!["json".into(), "pypi".into()])),
        // In a static tree this is a file, such as `index.json`, and no project's page.
        (["simple" | "pypi", name], false) if name.contains('.') => Err(Unrecognised(UNKNOWN)),
        (["simple" | "pypi", name] | ["api", "package", name], _)
        | (["simple" | "pypi", name, "json"], _)
        | (["simple", name, "index.html"] | [name, "json"], false) => page(name),
        (["simple", name, file] | ["api", "package", name, file], false) => {
            file_of(name, file).map(Route::Read)
        }
        _ => Err(Unrecognised(UNKNOWN)),
    }
}

/// PyPICloud finds a file by its name alone, whichever project the URL names.
fn file_of(name: &str, file: &str) -> Result<Vec<String>, Unrecognised> {
    let owners = filename::owners_of_download(file)?;
    require(owners.contains(&project(name)?), "the file is not that project's")?;
    Ok(owners)
}

/// Clients escape the `+` and `!` of a version. No other escape has an honest use.
fn decode(segment: &str) -> Result<Cow<'_, str>, Unrecognised> {
    let is_honest = |escape: &str| matches!(escape.get(..2), Some("2B" | "2b" | "21"));
    let decoded = percent_decode_str(segment).decode_utf8_lossy();
    require(
        segment.split('%').skip(1).all(is_honest)
            && is_word(&decoded, "-_.+!")
            && !decoded.starts_with('.'),
        "the path has an empty, dotted or escaped segment, or an unusual character",
    )?;
    Ok(decoded)
}

//! A SQLite URL, as SQLAlchemy and SQLite read it.

use std::path::PathBuf;

use super::{
    Database,
    parameters::{Parameter, Parameters},
    url::{self, EngineUrl},
};
use crate::config::{ConfigError, Findings};

const IGNORED: [&str; 7] = [
    "cache",
    "cached_statements",
    "detect_types",
    "immutable",
    "isolation_level",
    "nolock",
    "psow",
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    ReadOnly,
    MustExist,
    Create,
    Memory,
}

const MODES: [(&str, Mode); 4] = [
    ("ro", Mode::ReadOnly),
    ("rw", Mode::MustExist),
    ("rwc", Mode::Create),
    ("memory", Mode::Memory),
];

pub fn read(
    url: &EngineUrl,
    parameters: &mut Parameters,
    findings: &mut Findings,
) -> Result<Database, ConfigError> {
    if url.password.is_some() {
        return Err(parameters.problem("has a password, and encrypted SQLite is not supported"));
    }
    if url.host.is_some() || url.user.is_some() || url.port.is_some() {
        return Err(parameters.problem(
            "needs three slashes before a relative path, and four in all before an absolute one, \
             as in sqlite:////var/lib/access.db",
        ));
    }
    let mut path = url.database.clone().unwrap_or_default();
    if parameters.parsed("uri", Parameter::flag)? == Some(true)
        && let Some(uri) = path.strip_prefix("file:")
    {
        let local = path_of_uri(uri).ok_or_else(|| {
            parameters.problem("names a host after file://, where SQLite takes only localhost")
        })?;
        path = url::decode(local).map_err(|why| parameters.problem(why))?;
    }
    parameters.take_all(&["check_same_thread", "timeout"]);
    parameters.ignore(&IGNORED, findings);
    let mode = parameters.parsed("mode", |mode| mode.choice(&MODES))?.unwrap_or(Mode::Create);
    if matches!(path.as_str(), "" | ":memory:") || mode == Mode::Memory {
        return Err(
            parameters.problem("must name a file: a database in memory would lose every edit")
        );
    }
    let path = PathBuf::from(path);
    if mode == Mode::MustExist && !path.exists() {
        return Err(parameters.problem(format!(
            "{} does not exist, and mode=rw forbids creating it; correct the path",
            path.display()
        )));
    }
    Ok(Database::Sqlite { path, read_only: mode == Mode::ReadOnly })
}

/// Takes what follows `file:`. `None` if it names another machine.
fn path_of_uri(uri: &str) -> Option<&str> {
    let uri = uri.split_once('#').map_or(uri, |(before, _)| before);
    let Some(rest) = uri.strip_prefix("//") else { return Some(uri) };
    let (host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    matches!(host, "" | "localhost").then_some(path)
}

//! libpq's connection service files, which `service=NAME` refers to.

use std::path::Path;

use super::parameters::{DriverEnvironment, Parameter};
use crate::{
    config::{ConfigError, Origin},
    text,
};

/// As in Debian's libpq and in psycopg2's wheels.
const SYSTEM_FOLDER: &str = "/etc/postgresql-common";

/// The parameters of the service, from the first file that defines it.
pub fn read(
    service: &Parameter,
    environment: &DriverEnvironment,
) -> Result<Vec<Parameter>, ConfigError> {
    let personal = match environment.get("PGSERVICEFILE") {
        Some(path) => Some(path.into()),
        None => environment.existing_in_home(".pg_service.conf"),
    };
    let system =
        Path::new(environment.get("PGSYSCONFDIR").unwrap_or(SYSTEM_FOLDER)).join("pg_service.conf");
    for path in personal.into_iter().chain(system.exists().then_some(system.clone())) {
        let content = text::read_file(&path).map_err(|error| {
            service.problem(format!("needs {}, which cannot be read: {error}", path.display()))
        })?;
        if let Some(parameters) = section(&path, &text::decode(content), &service.value)? {
            return Ok(parameters);
        }
    }
    Err(service.problem(format!(
        "names a service that is not defined; add it to the file that PGSERVICEFILE names, \
         ~/.pg_service.conf or {}",
        system.display()
    )))
}

fn section(path: &Path, content: &str, name: &str) -> Result<Option<Vec<Parameter>>, ConfigError> {
    let header = format!("[{name}]");
    let mut lines = content.lines().map(str::trim).zip(1..);
    if !lines.any(|(line, _)| line.starts_with(&header)) {
        return Ok(None);
    }
    let parameters = lines
        .take_while(|(line, _)| !line.starts_with('['))
        .filter(|(line, _)| !line.is_empty() && !line.starts_with('#'))
        .map(|(line, number)| {
            let origin = Origin::Line(path.into(), number);
            let is_name = |name: &str| name.chars().all(|c| c.is_ascii_lowercase() || c == '_');
            match line.split_once('=') {
                Some((name, value)) if is_name(name) => Ok(Parameter::new(name, value, origin)),
                _ => Err(origin.problem(
                    "",
                    "must be NAME=VALUE, with no spaces around the =; ldap:// lookups are not \
                     supported",
                )),
            }
        });
    parameters.collect::<Result<_, _>>().map(Some)
}

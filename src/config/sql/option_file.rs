//! MySQL's option files, which `read_default_file=` refers to.

use std::path::Path;

use super::parameters::Parameter;
use crate::{
    config::{ConfigError, Findings, Origin},
    text,
};

/// Each option that is read, and the URL parameter that it stands for.
const OPTIONS: [(&str, &str); 15] = [
    ("connect-timeout", "connect_timeout"),
    ("database", "database"),
    ("default-character-set", "charset"),
    ("host", "host"),
    ("init-command", "init_command"),
    ("password", "password"),
    ("port", "port"),
    ("socket", "unix_socket"),
    ("ssl", "ssl"),
    ("ssl-ca", "ssl_ca"),
    ("ssl-cert", "ssl_cert"),
    ("ssl-key", "ssl_key"),
    ("ssl-mode", "ssl_mode"),
    ("ssl-verify-server-cert", "ssl_verify_identity"),
    ("user", "user"),
];
/// Options that are on when they have no value.
const SWITCHES: [&str; 2] = ["ssl", "ssl-verify-server-cert"];
/// Prefixes of the other options that choose or verify a server.
const UNSUPPORTED: [&str; 8] =
    ["bind-address", "dns-srv", "pipe", "protocol", "server-public", "shared-mem", "ssl", "tls"];

/// The options in these groups as URL parameters, with the one that wins first.
pub fn read(
    path: &Path,
    groups: &[&str],
    findings: &mut Findings,
) -> Result<Vec<Parameter>, ConfigError> {
    let file = Origin::File(path.into());
    let content = text::read_file(path)
        .map_err(|error| file.problem("read_default_file", format!("cannot be read: {error}")))?;
    let content = text::decode(content);
    let (mut group, mut has_group) = ("", false);
    let (mut parameters, mut inherited) = (Vec::new(), Vec::new());
    for (line, number) in content.lines().map(str::trim).zip(1..) {
        let origin = Origin::Line(path.into(), number);
        if line.starts_with('!') {
            let advice = "!include and !includedir are not supported; name the included file";
            return Err(origin.problem("read_default_file", advice));
        } else if let Some((name, _)) = line.strip_prefix('[').and_then(|l| l.split_once(']')) {
            group = name;
            has_group |= groups.contains(&group);
        } else if line.is_empty() || line.starts_with(['#', ';']) {
            continue;
        } else if groups.contains(&group) {
            parameters.extend(option(line, origin, findings));
        } else if group == "DEFAULT" {
            // PyMySQL reads the file with Python's configparser.
            inherited.extend(option(line, origin, findings));
        }
    }
    if !has_group {
        let advice = format!("has none of the groups {groups:?}; check read_default_group");
        return Err(file.problem("read_default_file", advice));
    }
    Ok(inherited.into_iter().chain(parameters).rev().collect())
}

/// An unsupported option keeps its own name, under which it is refused later.
fn option(line: &str, origin: Origin, findings: &mut Findings) -> Option<Parameter> {
    let (name, value) = line.split_once(['=', ':']).unwrap_or((line, ""));
    let name = name.trim().to_ascii_lowercase().replace('_', "-");
    let name = name.strip_prefix("loose-").unwrap_or(&name);
    let value = unquoted(value.trim());
    let value_or_on = if value.is_empty() { "1" } else { value };
    if let Some((_, parameter)) = OPTIONS.iter().find(|(option, _)| *option == name) {
        let value = if SWITCHES.contains(&name) { value_or_on } else { value };
        Some(Parameter::new(parameter, value, origin))
    } else if UNSUPPORTED.iter().any(|prefix| name.starts_with(prefix)) {
        Some(Parameter::new(name, value_or_on, origin))
    } else {
        // Not by name, as the line could be a stray password.
        findings.warn(origin.problem("read_default_file", "the option on this line is ignored"));
        None
    }
}

fn unquoted(value: &str) -> &str {
    let between = |quote| value.strip_prefix(quote)?.strip_suffix(quote);
    between('"').or_else(|| between('\'')).unwrap_or(value)
}

//! Reads the `pypi.*` lists.

use super::{ConfigError, Findings, Source};
use crate::policy::{AUTHENTICATED, GroupList, Lists, Naming, Patterns, is_namespace};

/// The older switches, which the `…_groups` lists replace.
pub const KEYS: &[&str] = &["pypi.allow_delete", "pypi.allow_overwrite"];

pub fn read(
    source: &Source,
    naming: Naming,
    findings: &mut Findings,
) -> Result<Lists, ConfigError> {
    let mut lists = Lists::default();
    for (key, list) in [
        ("pypi.default_read", &mut lists.default_read),
        ("pypi.default_write", &mut lists.default_write),
        ("pypi.cache_update", &mut lists.cache_update),
        ("pypi.allow_overwrite_groups", &mut lists.allow_overwrite),
        ("pypi.allow_delete_groups", &mut lists.allow_delete),
    ] {
        let switch = key.strip_suffix("_groups").and_then(|switch| source.get(switch));
        if let Some(entry) = source.get(key) {
            *list = GroupList::new(entry.words(findings)?);
            if let Some(switch) = switch {
                findings.warn(switch.problem(format!("has no effect, because {key} is set")));
            }
        } else if let Some(switch) = switch {
            let on = switch.boolean()?;
            if !on && !switch.value.is_empty() {
                findings.differs(switch.problem("means false; PyPICloud takes it for true"));
            }
            *list = GroupList::new(on.then_some(AUTHENTICATED));
        }
    }
    lists.disallow_fallback = disallow_fallback(source, naming, findings)?;
    Ok(lists)
}

fn disallow_fallback(
    source: &Source,
    naming: Naming,
    findings: &mut Findings,
) -> Result<Patterns, ConfigError> {
    let Some(entry) = source.filled("pypi.disallow_fallback") else {
        return Ok(Patterns::default());
    };
    let names = entry.words(findings)?;
    if names.iter().any(|name| name.contains(',')) {
        return Err(entry.problem("must be names separated by spaces, with no commas"));
    }
    let patterns = Patterns::parse(naming, names.iter().copied())
        .map_err(|(name, problem)| entry.problem(format!("the name {name:?} {problem}")))?;
    findings.differs(entry.problem("also applies to admins; PyPICloud lets them through"));
    for name in names {
        if is_namespace(name) {
            findings.differs(entry.problem(format!("{name:?} is a namespace; PyPICloud has none")));
        } else if let Some(normal) = naming.package(name).ok().filter(|normal| normal != name) {
            let message = format!("{name:?} applies to {normal:?}; in PyPICloud it never matches");
            findings.differs(entry.problem(message));
        }
    }
    Ok(patterns)
}

//! The process's variables, read as PyPICloud's libraries read them.

use std::{env, path::PathBuf};

use url::Url;

/// An empty variable counts as unset.
pub fn get(name: &str) -> Option<String> {
    env::var_os(name).map(|value| value.to_string_lossy().into_owned()).filter(|v| !v.is_empty())
}

/// The first of these that is set, with its name.
pub fn first(names: &[&'static str]) -> Option<(&'static str, String)> {
    names.iter().find_map(|name| Some((*name, get(name)?)))
}

/// Expands a leading `~/`.
pub fn path(text: &str) -> PathBuf {
    match (text.strip_prefix("~/"), env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => text.into(),
    }
}

/// A variable such as `https_proxy`. In Python the lower-case name wins, even if it is empty.
pub fn proxy_setting(lower_case: &str) -> Option<(String, String)> {
    let name = match env::var_os(lower_case) {
        Some(_) => lower_case.to_owned(),
        None => lower_case.to_uppercase(),
    };
    get(&name).map(|value| (name, value))
}

/// Names only the variable, because its value may hold a password.
#[derive(Debug, thiserror::Error)]
#[error("{0}: must be an http:// or https:// proxy; correct it, or unset it for pkgauth")]
pub struct ProxyError(String);

/// The proxy that a variable such as `https_proxy` names.
pub fn proxy(lower_case: &str) -> Result<Option<Url>, ProxyError> {
    let Some((name, value)) = proxy_setting(lower_case) else { return Ok(None) };
    let url = Url::parse(&if value.contains("://") { value } else { format!("http://{value}") });
    let url = url.ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.map(Some).ok_or(ProxyError(name))
}

//! The keys that pkgauth reads, and near misses of them.

use strsim::damerau_levenshtein as distance;

use super::{ConfigError, Entry, Findings};

/// Keys that define the config backend's policy. The environment never overrides these.
const POLICY_PREFIXES: [&str; 6] =
    ["package.", "user.", "group.", "pkgauth.token.", "pkgauth.owner.", "pkgauth.publisher."];
pub const DISABLED_USERS: &str = "pkgauth.disabled_users";
const SETTING_PREFIXES: [&str; 3] = ["pypi.", "auth.", "pkgauth."];

pub const LISTS: [&str; 7] = [
    "auth.admins",
    "pypi.allow_delete_groups",
    "pypi.allow_overwrite_groups",
    "pypi.cache_update",
    "pypi.default_read",
    "pypi.default_write",
    "pypi.disallow_fallback",
];

/// The `pypi.*` settings of the package server itself.
const PACKAGE_SERVER: [&str; 14] = [
    "pypi.always_show_upstream",
    "pypi.calculate_package_hashes",
    "pypi.db",
    "pypi.download_url",
    "pypi.fallback",
    "pypi.fallback_base_url",
    "pypi.fallback_url",
    "pypi.http_max_age",
    "pypi.package_max_age",
    "pypi.realm",
    "pypi.storage",
    "pypi.stream_files",
    "pypi.use_json_scraper",
    "pypi.use_fallback",
];

/// Each module that reads settings lists its keys here.
fn known() -> impl Iterator<Item = &'static str> {
    let tables: [&[&str]; _] = [
        &LISTS,
        &[DISABLED_USERS],
        super::lists::KEYS,
        super::settings::KEYS,
        super::gateway::KEYS,
        super::ldap::KEYS,
        super::oidc::KEYS,
        super::proxy::KEYS,
        super::public::KEYS,
        super::remote::KEYS,
        super::secrets_manager::KEYS,
        super::sql::KEYS,
        super::web::KEYS,
    ];
    tables.into_iter().flatten().copied()
}

pub fn is_policy(key: &str) -> bool {
    key == DISABLED_USERS || POLICY_PREFIXES.iter().any(|prefix| key.starts_with(prefix))
}

pub fn is_ours(key: &str) -> bool {
    is_policy(key) || SETTING_PREFIXES.iter().any(|prefix| key.starts_with(prefix))
}

pub fn is_list(key: &str) -> bool {
    key.starts_with("group.")
        || key.starts_with("pkgauth.owner.")
        || key == DISABLED_USERS
        || LISTS.contains(&key)
}

pub fn may_be_secret(key: &str) -> bool {
    key.starts_with("user.")
        || ["password", "key", "token", "server"].iter().any(|word| key.contains(word))
}

/// Whether a line was meant as `package.P.user.U = …` or `package.P.group.G = …`.
pub fn resembles_a_rule(key: &str, value: &str) -> bool {
    let key = key.to_lowercase();
    let head = key.split('.').next().unwrap_or_default();
    let is_rights = |word: &str| matches!(word, "r" | "w" | "rw" | "wr" | "read" | "write");
    let grants = !value.is_empty() && value.to_lowercase().split_whitespace().all(is_rights);
    [".user.", ".users.", ".group.", ".groups."].iter().any(|marker| key.contains(marker))
        && (grants
            || head.contains("package")
            || (head.len() < 16 && distance(head, "package") <= 2))
}

/// Reports a key that looks like a typo. Other programs' keys are ignored.
pub fn check_spelling(entry: &Entry, findings: &mut Findings) -> Result<(), ConfigError> {
    let key = entry.key.as_str();
    if is_ours(key) && [key, &entry.value].iter().any(|text| text.contains('\u{FFFD}')) {
        return Err(entry.problem("is not UTF-8; save the file as UTF-8"));
    }
    // SQLAlchemy's engine options are open-ended: the SQL settings judge them.
    let exempt = is_policy(key) || key.starts_with("auth.db.") || PACKAGE_SERVER.contains(&key);
    // The OIDC settings judge these too.
    let exempt = exempt || key.starts_with(super::oidc::ISSUER_PREFIX);
    if exempt || key.len() > 600 || known().any(|known| known == key) {
        return Ok(());
    }
    let lowercase = key.to_lowercase();
    let (head, tail) = lowercase.split_once('.').unwrap_or((&lowercase, ""));
    if distance(&lowercase, DISABLED_USERS) <= 2 {
        return Err(
            entry.problem(format!("is not {DISABLED_USERS}; ignoring it would let these users in"))
        );
    }
    if resembles_a_rule(key, &entry.value) {
        return Err(entry.problem(
            "looks like a rule, but a rule begins with `package.`; ignoring it could leave the \
             package open",
        ));
    }
    if let Some(prefix) = ["user", "group"].iter().find(|prefix| distance(head, prefix) <= 1)
        && !tail.is_empty()
    {
        findings.warn(entry.problem(format!("is ignored; did you mean to begin it `{prefix}.`?")));
        return Ok(());
    }
    if key.strip_prefix("set ").is_some_and(|key| is_ours(key.trim())) {
        findings.warn(entry.problem("has no effect, here or in PyPICloud; remove the `set`"));
        return Ok(());
    }
    let nearest = known().map(|known| (distance(&lowercase, known), known)).min();
    let surely_ours = key.starts_with("auth.") || key.starts_with("pkgauth.");
    if let Some((_, nearest)) = nearest.filter(|(distance, _)| surely_ours || *distance <= 3) {
        findings.warn(entry.problem(format!("is not a known setting; did you mean {nearest}?")));
    }
    Ok(())
}

//! PyPICloud's dump format, as `ppc-export` writes it and `ppc-import` reads it.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    marker::PhantomData,
};

use serde::{Deserialize, Deserializer, Serialize, de};

use super::{
    EVERYONE, Import, Naming, Policy, PolicyBuilder, RecordsDocument, Rights, Subject, User,
    is_automatic_group,
};
use crate::limits::NAME_BYTES;

/// The PyPICloud release whose format this is.
const PYPICLOUD_VERSION: &str = "1.3.12";

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InvalidJsonError(String);

impl From<serde_json::Error> for InvalidJsonError {
    /// serde quotes a string of the wrong type, and that string may be a password hash.
    fn from(error: serde_json::Error) -> Self {
        let text = error.to_string();
        Self(match (text.find("string \""), text.rfind("\", expected")) {
            (Some(start), Some(end)) if start < end => {
                format!("{}a string{}", &text[..start], &text[end + 1..])
            }
            _ => text,
        })
    }
}

#[derive(Serialize, Deserialize)]
struct Dump {
    #[serde(default)]
    allow_register: Option<bool>,
    #[serde(skip_deserializing)]
    version: &'static str,
    users: Vec<DumpUser>,
    #[serde(default)]
    pending_users: Vec<DumpUser>,
    groups: Table<Vec<String>>,
    packages: Packages,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pkgauth: Option<RecordsDocument>,
}

#[derive(Serialize, Deserialize)]
struct DumpUser {
    username: String,
    /// Null in a dump of the remote backend.
    password: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    admin: Option<bool>,
}

/// Unknown keys are refused, because a misspelt `users` would drop rules.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Packages {
    #[serde(default)]
    users: Table<Table<Vec<String>>>,
    #[serde(default)]
    groups: Table<Table<Vec<String>>>,
}

impl Packages {
    /// The packages that are listed, but have no grant in either table under any spelling.
    fn without_grants(&self, naming: Naming) -> Vec<&str> {
        let entries = || self.users.0.iter().chain(&self.groups.0);
        let empty = entries().filter(|(_, grants)| grants.0.is_empty());
        let mut empty: Vec<_> = empty.map(|(package, _)| package.as_str()).collect();
        if !empty.is_empty() {
            let normalise = |name: &str| naming.pattern(name).unwrap_or(name.into()).into_owned();
            let granted = entries().filter(|(_, grants)| !grants.0.is_empty());
            let granted: BTreeSet<_> = granted.map(|(package, _)| normalise(package)).collect();
            empty.retain(|package| !granted.contains(&normalise(package)));
        }
        empty
    }
}

/// A JSON object in which a repeated key is an error rather than a lost rule.
#[derive(Default, Serialize)]
struct Table<V>(BTreeMap<String, V>);

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Table<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries<V>(PhantomData<V>);

        impl<'de, V: Deserialize<'de>> de::Visitor<'de> for Entries<V> {
            type Value = Table<V>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Table<V>, A::Error> {
                let mut table = BTreeMap::new();
                while let Some(key) = map.next_key::<String>()? {
                    if table.contains_key(&key) {
                        return Err(de::Error::custom(format!("the key {key:?} is repeated")));
                    }
                    table.insert(key, map.next_value()?);
                }
                Ok(Table(table))
            }
        }

        deserializer.deserialize_map(Entries(PhantomData))
    }
}

/// Returns what the dump says, and warnings about it.
pub fn from_json(json: &str, naming: Naming) -> Result<(Import, Vec<String>), InvalidJsonError> {
    let (dump, mut warnings) = parse(json)?;
    let mut builder = PolicyBuilder::new(naming);
    builder.allow_register(dump.allow_register.unwrap_or_default());
    // A name on both lists is approved, and so is read last.
    for (users, pending) in [(dump.pending_users, true), (dump.users, false)] {
        let mut seen = foldhash::HashSet::default();
        for DumpUser { username, password, admin } in users {
            if !seen.insert(username.clone()) {
                warnings
                    .insert(format!("the user {username:?} is repeated; the first entry counts"));
                continue;
            }
            let admin = !pending && admin.unwrap_or_default();
            let password = password.unwrap_or_default().into();
            builder.user(&username, User { password, admin, pending });
        }
    }
    for (group, members) in &dump.groups.0 {
        if is_automatic_group(group) && !members.is_empty() {
            warnings
                .insert(format!("the members of {group:?} are ignored: membership is automatic"));
        }
        builder.group(group);
        members.iter().for_each(|member| builder.member(group, member));
    }
    for package in dump.packages.without_grants(naming) {
        warnings.insert(format!("{package:?} is listed with no grants, so the dump closes it"));
        builder.grant_group(package, EVERYONE, Rights::NONE);
    }
    type Add = fn(&mut PolicyBuilder, &str, &str, Rights);
    let tables: [(_, Add); 2] = [
        (dump.packages.users, PolicyBuilder::grant_user),
        (dump.packages.groups, PolicyBuilder::grant_group),
    ];
    for (table, add) in tables {
        for (package, grants) in table.0 {
            for (subject, words) in grants.0 {
                let rights = Rights::from_words(&words).map_err(|word| {
                    InvalidJsonError(format!(
                        "the grant on {package:?} to {subject:?} has the permission {word:?}; \
                         only \"read\" and \"write\" exist"
                    ))
                })?;
                add(&mut builder, &package, &subject, rights);
            }
        }
    }
    if let Some(records) = dump.pkgauth {
        *builder.records() = records.read().map_err(|error| InvalidJsonError(error.to_string()))?;
        let unknown =
            |key| format!("under \"pkgauth\", the key {key:?} is unknown, and has no effect");
        warnings.extend(records.unknown_keys().into_iter().map(unknown));
    }
    warnings.extend(builder.warnings());
    let import =
        Import { policy: builder.build(), sets_registration: dump.allow_register.is_some() };
    Ok((import, warnings.into_iter().collect()))
}

/// Also returns one warning for each key that the format lacks, such as a misspelt `admin`.
fn parse(json: &str) -> Result<(Dump, BTreeSet<String>), InvalidJsonError> {
    let mut unknown = BTreeMap::new();
    let mut parser = serde_json::Deserializer::from_str(json);
    let dump = serde_ignored::deserialize(&mut parser, |path| {
        if let serde_ignored::Path::Map { key, .. } = &path
            && key != "version"
        {
            // The path has a `?` for each optional part.
            let place = || path.to_string().replace("?.", "");
            unknown.entry(key.clone()).or_insert_with(place);
        }
    })?;
    parser.end()?;
    let warning = |place: String| {
        let place = &place[..place.floor_char_boundary(NAME_BYTES)];
        format!("the key {place:?} is unknown, and has no effect")
    };
    Ok((dump, unknown.into_values().map(warning).collect()))
}

/// Sorted throughout, so that equal policies give equal text.
pub fn to_json(policy: &Policy) -> Result<Vec<u8>, InvalidJsonError> {
    let users = |pending: bool| {
        let chosen = policy.users().filter(|(_, user)| user.pending == pending);
        let sorted: BTreeMap<_, _> = chosen.collect();
        let entry = |(name, user): (&super::Name, &User)| DumpUser {
            username: name.to_string(),
            password: Some(user.password.to_string()),
            admin: (!pending).then_some(user.admin),
        };
        sorted.into_iter().map(entry).collect()
    };
    let groups = policy.members().into_iter().map(|(group, members)| {
        (group.to_string(), members.into_iter().map(ToString::to_string).collect())
    });
    let mut packages = Packages::default();
    for (pattern, rules) in policy.all_rules() {
        for grant in rules.grants() {
            let table = match grant.subject {
                Subject::User(_) => &mut packages.users,
                Subject::Group(_) => &mut packages.groups,
            };
            let words = grant.rights.words().iter().map(ToString::to_string).collect();
            let grants = table.0.entry(pattern.to_string()).or_default();
            grants.0.insert(grant.subject.name().to_string(), words);
        }
    }
    Ok(serde_json::to_vec(&Dump {
        allow_register: Some(policy.allow_register()),
        version: PYPICLOUD_VERSION,
        users: users(false),
        pending_users: users(true),
        groups: Table(groups.collect()),
        packages,
        pkgauth: RecordsDocument::of(policy.records()),
    })?)
}

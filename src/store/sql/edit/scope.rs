//! The keys that an edit depends on, which are read afresh before it is planned.

use super::super::{
    connection::{Connection, Dialect, SqlResult},
    schema::table::{ALLOW_REGISTER, Keys, Kind},
};
use crate::{
    limits::NAME_BYTES,
    policy::{Dependency, Naming, Policy, Subject},
};

/// Queries for the keys whose rows name a user or group, and would go with it in a cascade.
const NAMING_A_USER: [(Kind, &str); 2] = [
    (Kind::Package, "SELECT package FROM pypicloud_user_permissions WHERE username = "),
    (Kind::User, "SELECT username FROM pypicloud_user_groups WHERE username = "),
];
const NAMING_A_GROUP: [(Kind, &str); 2] = [
    (Kind::Package, "SELECT package FROM pypicloud_group_permissions WHERE groupname = "),
    (Kind::User, "SELECT username FROM pypicloud_user_groups WHERE `group` = "),
];
const USER_GRANTS: (&str, &str) =
    ("SELECT package FROM pypicloud_user_permissions WHERE ", "username = ");
const GROUP_GRANTS: (&str, &str) =
    ("SELECT package FROM pypicloud_group_permissions WHERE ", "groupname = ");
const ADMINS: &str = "SELECT username FROM pypicloud_users WHERE admin";

/// An edit that depends on everything has none: it follows a scan.
pub async fn keys(
    connection: &mut Connection,
    policy: &Policy,
    dependencies: &[Dependency<'_>],
) -> SqlResult<Keys> {
    let (dialect, mut keys, mut queries) = (connection.dialect, Keys::new(), Vec::new());
    for dependency in dependencies {
        let (kind, name, mentions): (_, _, &[_]) = match *dependency {
            Dependency::User(name) => (Kind::User, name, &[]),
            Dependency::UserAndMentions(name) => (Kind::User, name, &NAMING_A_USER),
            Dependency::Group(name) => (Kind::Group, name, &[]),
            Dependency::GroupAndMentions(name) => (Kind::Group, name, &NAMING_A_GROUP),
            Dependency::Rules(package) => (Kind::Package, package, &[]),
            Dependency::RulesToRemove(package, subject) => {
                keys.extend(spellings(connection, policy.naming(), package, subject).await?);
                (Kind::Package, package, &[])
            }
            Dependency::Registration => (Kind::Setting, ALLOW_REGISTER, &[]),
            Dependency::Admins => {
                keys.extend(policy.admins().map(|name| (Kind::User, name.clone())));
                queries.push((Kind::User, dialect.sql(ADMINS)));
                continue;
            }
            Dependency::Everything => continue,
        };
        if is_storable(name) {
            keys.insert((kind, name.into()));
            let query = |&(kind, sql)| (kind, dialect.sql(sql).bind(name).clone());
            queries.extend(mentions.iter().map(query));
        }
    }
    for (kind, query) in queries {
        connection.query(&query, &mut |[name, ..]| keys.extend([(kind, name.into())])).await?;
    }
    Ok(keys)
}

/// PyPICloud stores a package's name as it was typed, so a grant that it has just made may be under
/// a spelling that we have not seen. No index finds those: only an edit that takes rights away looks.
async fn spellings(
    connection: &mut Connection,
    naming: Naming,
    package: &str,
    subject: Option<&Subject>,
) -> SqlResult<Keys> {
    let mut keys = Keys::new();
    let (Naming::Pypi, Ok(pattern)) = (naming, naming.pattern(package)) else { return Ok(keys) };
    let like = pattern.replace('-', "%");
    let selects = match subject {
        None => vec![USER_GRANTS, GROUP_GRANTS],
        Some(Subject::User(name)) if is_storable(name) => vec![USER_GRANTS],
        Some(Subject::Group(name)) if is_storable(name) => vec![GROUP_GRANTS],
        Some(_) => vec![],
    };
    for (select, subject_is) in selects {
        let mut query = connection.dialect.sql(select);
        if let Some(subject) = subject {
            query.sql(subject_is).bind(subject.name()).sql(" AND ");
        }
        query.sql(match connection.dialect {
            Dialect::Sqlite => "package LIKE ",
            Dialect::Postgres => "LOWER(package COLLATE `C`) LIKE ",
            Dialect::MySql => "LOWER(package) LIKE ",
        });
        connection
            .query(query.bind(&like), &mut |[name, ..]| {
                if naming.pattern(name).is_ok_and(|found| found == pattern) {
                    keys.insert((Kind::Package, name.into()));
                }
            })
            .await?;
    }
    Ok(keys)
}

/// A name that no table can hold is left for the plan to refuse.
fn is_storable(name: &str) -> bool {
    name.chars().count() <= NAME_BYTES && !name.contains('\0')
}

//! The keys that an edit depends on, which are read afresh before it is planned.

use super::{
    failure::Outcome,
    link::Link,
    statement::Dialect,
    table::{ALLOW_REGISTER, Key, Keys, Kind},
};
use crate::{
    limits::NAME_BYTES,
    policy::{Change, Edit, Name, Naming, Policy, Subject},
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

/// An import has none: it follows a scan.
pub async fn of_edit(link: &mut Link, policy: &Policy, edit: &Edit) -> Outcome<Keys> {
    let mut keys: Keys =
        named(policy, edit).into_iter().filter(|key| is_storable(&key.1)).collect();
    let mut queries = Vec::new();
    let mentions = match edit {
        Edit::CreateUser { name, .. }
        | Edit::Bootstrap { name, .. }
        | Edit::Register { name, .. }
        | Edit::RedeemSignup { name, .. }
        | Edit::DeleteUser { name } => Some((name, NAMING_A_USER)),
        Edit::CreateGroup { name } | Edit::DeleteGroup { name } => Some((name, NAMING_A_GROUP)),
        _ => None,
    };
    if let Some((name, selects)) = mentions.filter(|(name, _)| is_storable(name)) {
        queries.extend(selects.map(|(kind, sql)| (kind, link.dialect.sql(sql).bind(name).clone())));
    }
    if let Edit::Bootstrap { .. } | Edit::DeleteUser { .. } | Edit::SetAdmin { .. } = edit {
        keys.extend(policy.admins().map(|name| (Kind::User, name.clone())));
        queries.push((Kind::User, link.dialect.sql(ADMINS)));
    }
    for (kind, query) in queries {
        link.query(&query, &mut |[name, ..]| keys.extend([(kind, name.into())])).await?;
    }
    match edit {
        Edit::Revoke { package, grant } => {
            keys.extend(spellings(link, policy.naming(), package, Some(&grant.subject)).await?);
        }
        Edit::ResetPackage { package } => {
            keys.extend(spellings(link, policy.naming(), package, None).await?);
        }
        _ => {}
    }
    Ok(keys)
}

/// PyPICloud stores a package's name as it was typed, so a grant that it has just made may be under
/// a spelling that we have not seen. No index finds those: only an edit that takes rights away looks.
async fn spellings(
    link: &mut Link,
    naming: Naming,
    package: &str,
    subject: Option<&Subject>,
) -> Outcome<Keys> {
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
        let mut query = link.dialect.sql(select);
        if let Some(subject) = subject {
            query.sql(subject_is).bind(subject.name()).sql(" AND ");
        }
        query.sql(match link.dialect {
            Dialect::Sqlite => "package LIKE ",
            Dialect::Postgres => "LOWER(package COLLATE `C`) LIKE ",
            Dialect::MySql => "LOWER(package) LIKE ",
        });
        link.query(query.bind(&like), &mut |[name, ..]| {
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

fn named(policy: &Policy, edit: &Edit) -> Vec<Key> {
    let user = |name: &Name| (Kind::User, name.clone());
    let package = |name: &str| (Kind::Package, name.into());
    let tokens_of = |owner: &str| {
        let owned = policy.tokens().filter(|token| token.owner == owner);
        owned.map(|token| (Kind::Token, hex::encode(token.digest).into())).collect::<Vec<Key>>()
    };
    let registration = (Kind::Setting, ALLOW_REGISTER.into());
    match edit {
        Edit::CreateUser { name, .. }
        | Edit::Bootstrap { name, .. }
        | Edit::ApproveUser { name }
        | Edit::DeleteUser { name }
        | Edit::SetPassword { name, .. }
        | Edit::SetAdmin { name, .. } => vec![user(name)],
        Edit::Register { name, .. } => vec![user(name), registration],
        Edit::RedeemSignup { name, .. } => vec![user(name), (Kind::Signup, name.clone())],
        Edit::CreateGroup { name } | Edit::DeleteGroup { name } => {
            vec![(Kind::Group, name.clone())]
        }
        Edit::AddMember { group, user: name } | Edit::RemoveMember { group, user: name } => {
            vec![user(name), (Kind::Group, group.clone())]
        }
        Edit::Grant { package: name, grant } | Edit::Revoke { package: name, grant } => {
            let kind = match grant.subject {
                Subject::User(_) => Kind::User,
                Subject::Group(_) => Kind::Group,
            };
            vec![package(name), (kind, grant.subject.name().clone())]
        }
        Edit::ResetPackage { package: name } => vec![package(name)],
        Edit::SetRegistration { .. } => vec![registration],
        Edit::CreateToken(token) => {
            [vec![user(&token.owner.as_str().into())], tokens_of(&token.owner)].concat()
        }
        Edit::RevokeToken { .. } | Edit::Import(_) => Vec::new(),
    }
}

pub fn of_change(change: &Change) -> Key {
    match change {
        Change::User(name, _) | Change::Member { user: name, .. } => (Kind::User, name.clone()),
        Change::Group { name, .. } => (Kind::Group, name.clone()),
        Change::Rules(pattern, _) => (Kind::Package, pattern.clone()),
        Change::Token(digest, _) => (Kind::Token, hex::encode(digest).into()),
        Change::Signup(name, _) => (Kind::Signup, name.clone()),
        Change::Registration(_) => (Kind::Setting, ALLOW_REGISTER.into()),
    }
}

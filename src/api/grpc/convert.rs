//! Between the policy's types and their messages.

use super::pb::{self, subject::Kind};
use crate::{
    policy::{Access, AccessChange, AccessSource, Grant, Name, Rights, Subject},
    service::{ApplyReport, Error, Leftovers, Ownership, UserView},
};

pub fn filled(text: &str) -> Option<&str> {
    (!text.is_empty()).then_some(text)
}

pub fn count(size: usize) -> i32 {
    size.try_into().unwrap_or(i32::MAX)
}

fn strings(names: &[Name]) -> Vec<String> {
    names.iter().map(ToString::to_string).collect()
}

pub fn subject(message: Option<pb::Subject>) -> Option<Subject> {
    Some(match message?.kind? {
        Kind::User(name) => Subject::User(name.into()),
        Kind::Group(name) => Subject::Group(name.into()),
    })
}

pub fn required_subject(message: Option<pb::Subject>) -> Result<Subject, Error> {
    subject(message).ok_or_else(|| Error::malformed("the request names no user or group"))
}

pub fn grant(message: Option<pb::PackageGrant>) -> Result<(String, Grant), Error> {
    let message = message.unwrap_or_default();
    let subject = subject(message.subject)
        .ok_or_else(|| Error::malformed("the grant names no user or group"))?;
    Ok((message.package, Grant { subject, rights: Rights::new(message.read, message.write) }))
}

impl From<&Subject> for pb::Subject {
    fn from(subject: &Subject) -> Self {
        let kind = match subject {
            Subject::User(name) => Kind::User(name.to_string()),
            Subject::Group(name) => Kind::Group(name.to_string()),
        };
        Self { kind: Some(kind) }
    }
}

pub fn user(view: UserView) -> pb::User {
    let UserView { name, admin, pending, disabled, no_password, groups } = view;
    let (username, groups) = (name.to_string(), strings(&groups));
    pb::User { username, admin, pending, groups, disabled, no_password }
}

pub fn package_grant((package, grant): (Name, Grant)) -> pb::PackageGrant {
    let Rights { read, write } = grant.rights;
    let (package, subject) = (package.to_string(), Some((&grant.subject).into()));
    pb::PackageGrant { package, subject, read, write }
}

pub fn ownership(Ownership { pattern, owner, is_current }: Ownership) -> pb::Ownership {
    pb::Ownership { package: pattern.to_string(), owner: Some((&owner).into()), ended: !is_current }
}

pub fn leaver((name, leftovers): (Name, Leftovers)) -> pb::Leaver {
    let grant = |(pattern, rights)| {
        package_grant((pattern, Grant { subject: Subject::User(name.clone()), rights }))
    };
    pb::Leaver {
        username: name.to_string(),
        grants: leftovers.grants.into_iter().map(grant).collect(),
        groups: strings(&leftovers.groups),
        owns: strings(&leftovers.owns),
        tokens: leftovers.tokens,
        publishers: leftovers.publishers,
    }
}

pub fn access(access: &Access) -> pb::EffectiveAccess {
    let source = |(source, rights): &(AccessSource, Rights)| {
        let (kind, group, rules) = match source {
            AccessSource::Admin => (pb::AccessSourceKind::Admin, "", ""),
            AccessSource::Grant { pattern, subject: Subject::User(_) } => {
                (pb::AccessSourceKind::UserGrant, "", &**pattern)
            }
            AccessSource::Grant { pattern, subject: Subject::Group(group) } => {
                (pb::AccessSourceKind::GroupGrant, &**group, &**pattern)
            }
            AccessSource::Default { group } => (pb::AccessSourceKind::Default, &**group, ""),
        };
        let Rights { read, write } = *rights;
        pb::AccessSource {
            kind: kind.into(),
            group: group.into(),
            rules: rules.into(),
            read,
            write,
        }
    };
    let Rights { read, write } = access.rights();
    pb::EffectiveAccess { read, write, sources: access.0.iter().map(source).collect() }
}

impl From<ApplyReport> for pb::ApplyResponse {
    fn from(ApplyReport { changes, access, warnings }: ApplyReport) -> Self {
        let access_change = |AccessChange { pattern, who, gained, lost }| pb::AccessChange {
            package: pattern.as_deref().unwrap_or_default().into(),
            subject: Some((&who).into()),
            gains_read: gained.read,
            gains_write: gained.write,
            loses_read: lost.read,
            loses_write: lost.write,
        };
        Self {
            changed: !changes.is_empty(),
            changes: changes.iter().map(ToString::to_string).collect(),
            access_changes: access.into_iter().map(access_change).collect(),
            warnings,
        }
    }
}

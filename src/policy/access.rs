//! Every reason for which someone can read or write a package. `decide` stops at the first.

use super::{Identity, Lists, Name, Rights, RuleSet, Subject, lists::grant_reaches};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum AccessSource {
    Admin,
    /// A grant in the rules of a package or namespace.
    Grant {
        pattern: Name,
        subject: Subject,
    },
    /// A group in `pypi.default_read` or `pypi.default_write`.
    Default {
        group: Name,
    },
}

/// Rights, and where they come from.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Access(pub Vec<(AccessSource, Rights)>);

impl Access {
    /// That of a user or, with `None`, an anonymous requester, under the governing rules.
    pub fn of(
        lists: &Lists,
        identity: Option<&Identity>,
        governing: Option<(&str, &RuleSet)>,
    ) -> Self {
        let mut sources = Vec::new();
        if identity.is_some_and(|identity| identity.admin) {
            sources.push((AccessSource::Admin, Rights::BOTH));
        }
        if let Some((pattern, rules)) = governing {
            sources.extend(rules.grants_reaching(identity, Rights::BOTH).into_iter().map(
                |grant| {
                    let (pattern, subject) = (pattern.into(), grant.subject.clone());
                    (AccessSource::Grant { pattern, subject }, grant.rights)
                },
            ));
        } else {
            let reaching =
                lists.default_grants().filter(|(group, _)| grant_reaches(group, identity));
            sources.extend(
                reaching.map(|(group, rights)| {
                    (AccessSource::Default { group: group.clone() }, rights)
                }),
            );
        }
        Self(sources)
    }

    pub fn rights(&self) -> Rights {
        self.0.iter().fold(Rights::NONE, |all, (_, rights)| all.union(*rights))
    }
}

impl Lists {
    /// The grants of a package that has no rules.
    fn default_grants(&self) -> impl Iterator<Item = (&Name, Rights)> {
        let readers = self.default_read.groups().iter().map(|group| (group, Rights::READ));
        readers.chain(self.default_write.groups().iter().map(|group| (group, Rights::WRITE)))
    }

    /// The users and groups that these rules, or else the defaults, give a right to.
    pub fn grantees(&self, rules: Option<&RuleSet>) -> Vec<Subject> {
        let group = |name: &str| Subject::Group(name.strip_prefix("group:").unwrap_or(name).into());
        let Some(rules) = rules else {
            return self.default_grants().map(|(name, _)| group(name)).collect();
        };
        let grants = rules.grants().iter().filter(|grant| grant.rights != Rights::NONE);
        let grantee = |subject: &Subject| match subject {
            Subject::User(_) => subject.clone(),
            Subject::Group(name) => group(name),
        };
        grants.map(|grant| grantee(&grant.subject)).collect()
    }
}

impl Identity {
    /// Someone who is in this group and has nothing else. `None`, for `everyone`, is anonymous.
    pub fn only_in(group: &Name) -> Option<Self> {
        let groups = [group.clone()].into();
        (!grant_reaches(group, None)).then(|| Self { name: "".into(), admin: false, groups })
    }
}

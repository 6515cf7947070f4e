//! Policy as code: makes the store's groups, grants and owners match a file.

use std::collections::BTreeSet;

use super::{Error, RequestContext, Service, admin::off_thread};
use crate::{
    limits::ACCESS_CHANGES_PER_REPORT,
    policy::{
        AccessChange, Accounts, Change, Edit, Name, Policy, Refusal, Rights, RuleSet, Subject,
        access_changes,
    },
    store::{Applied, file::read_desired_policy},
};

pub struct ApplyRequest {
    /// In the config backend's syntax.
    pub file: Vec<u8>,
    pub prune: bool,
    pub dry_run: bool,
}

pub struct ApplyReport {
    pub changes: Vec<PolicyChange>,
    pub access: Vec<AccessChange>,
    pub warnings: Vec<String>,
}

/// Sorted in the order of the variants.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum PolicyChange {
    Group {
        name: Name,
        added: bool,
    },
    Member {
        group: Name,
        user: Name,
        added: bool,
    },
    /// A package that had no rules is given some that grant nothing.
    Closed {
        pattern: Name,
    },
    Grant {
        pattern: Name,
        subject: Subject,
        from: Rights,
        to: Rights,
    },
    Owner {
        pattern: Name,
        owner: Subject,
        added: bool,
    },
}

impl Service {
    /// `author` is `None` for a command that holds the store's own credentials.
    pub async fn apply(
        &self,
        author: Option<&RequestContext<'_>>,
        ApplyRequest { file, prune, dry_run }: ApplyRequest,
    ) -> Result<ApplyReport, Error> {
        self.policy.require_editable()?;
        let naming = self.policy.last().policy.naming();
        let read = move || read_desired_policy(file, naming).map_err(Error::malformed);
        let (wanted, mut warnings) = off_thread(read).await?;
        let edit = Edit::Reconcile { wanted: wanted.clone(), prune };
        let applied = match self.edit_or_plan(author, edit, dry_run).await {
            Err(Error::Refused(Refusal::NoSuchGroup(name)))
                if prune && self.policy.last().policy.groups().contains(&name) =>
            {
                return Err(Error::malformed(format!(
                    "the file names the group {name:?} but does not define it, so --prune would \
                     remove it; add a `group.` line with its members"
                )));
            }
            outcome => outcome?,
        };
        let (lists, context) = (self.policy.last().lists.clone(), self.edit_context());
        off_thread(move || {
            let Applied { before, after, changes, .. } = &applied;
            let mut all = access_changes(&lists, [before, after], changes, context.accounts);
            let access = all.by_ref().take(ACCESS_CHANGES_PER_REPORT).collect();
            if all.next().is_some() {
                warnings.push(format!(
                    "only the first {ACCESS_CHANGES_PER_REPORT} changes of access are listed"
                ));
            }
            if context.accounts == Accounts::AlsoInDirectory && !changes.is_empty() {
                warnings.push(
                    "the directory is not asked: spell its users and groups exactly as it does, \
                     and allow for its groups and admins in the changes of access"
                        .into(),
                );
            }
            let pruned = after.apply(&Edit::Reconcile { wanted, prune: true }, context);
            let left = pruned.map_or(0, |pruned| policy_changes(after, &pruned.policy).len());
            if left > 0 {
                warnings.push(format!(
                    "the groups, members, grants and owners that the file lacks ({left}) are left \
                     in place; --prune removes them"
                ));
            }
            Ok(ApplyReport { changes: policy_changes(before, after), access, warnings })
        })
        .await
    }
}

pub(super) fn policy_changes(before: &Policy, after: &Policy) -> Vec<PolicyChange> {
    let mut changes = Vec::new();
    for change in before.changes_to(after) {
        match change {
            Change::Group { name, exists: added } => {
                changes.push(PolicyChange::Group { name, added })
            }
            Change::Member { group, user, member: added } => {
                changes.push(PolicyChange::Member { group, user, added });
            }
            Change::Rules(pattern, new) => {
                let sides = [before.rules(&pattern), new.as_ref()];
                if sides[0].is_none() && sides[1].is_some_and(RuleSet::is_closed) {
                    changes.push(PolicyChange::Closed { pattern: pattern.clone() });
                }
                let grants = sides.iter().flatten().flat_map(|rules| rules.grants());
                for subject in grants.map(|grant| &grant.subject).collect::<BTreeSet<_>>() {
                    let [from, to] = sides
                        .map(|rules| rules.and_then(|r| r.rights_of(subject)).unwrap_or_default());
                    let (pattern, subject) = (pattern.clone(), subject.clone());
                    changes.extend((from != to).then_some(PolicyChange::Grant {
                        pattern,
                        subject,
                        from,
                        to,
                    }));
                }
            }
            _ => {}
        }
    }
    let [old, new] = [before, after].map(|policy| policy.ownerships().collect::<BTreeSet<_>>());
    for (pattern, owner, is_current) in old.symmetric_difference(&new) {
        let added = new.contains(&(*pattern, owner.clone(), *is_current));
        // An ownership that had ended and is renewed counts once, as added.
        if added || !new.contains(&(*pattern, owner.clone(), true)) {
            changes.push(PolicyChange::Owner {
                pattern: Name::clone(pattern),
                owner: owner.clone(),
                added,
            });
        }
    }
    changes.sort();
    changes
}

impl std::fmt::Display for PolicyChange {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let verb = |added: &bool| if *added { "add" } else { "remove" };
        let words = |rights: &Rights| rights.words().join(" and ");
        match self {
            Self::Group { name, added } => write!(f, "{} the group {name:?}", verb(added)),
            Self::Member { group, user, added } => {
                write!(f, "{} {user:?} as a member of {group:?}", verb(added))
            }
            Self::Closed { pattern } => write!(f, "close {pattern:?} to all but admins"),
            Self::Grant { pattern, subject, from: Rights::NONE, to } => {
                write!(f, "grant {} on {pattern:?} to the {subject}", words(to))
            }
            Self::Grant { pattern, subject, from, to: Rights::NONE } => {
                write!(f, "revoke {} on {pattern:?} from the {subject}", words(from))
            }
            Self::Grant { pattern, subject, from, to } => {
                let (from, to) = (words(from), words(to));
                write!(f, "change {from} to {to} on {pattern:?} for the {subject}")
            }
            Self::Owner { pattern, owner, added } => {
                write!(f, "{} the {owner} as an owner of {pattern:?}", verb(added))
            }
        }
    }
}

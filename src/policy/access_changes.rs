//! Who gains or loses access between two policies.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    AUTHENTICATED, Access, Accounts, Change, EVERYONE, Identity, Lists, Name, Policy, Rights,
    RuleSet, Subject,
};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AccessChange {
    /// `None` stands for the packages that no rules govern.
    pub pattern: Option<Name>,
    /// A user; or a group whose members are not listed: an automatic one, or a directory's.
    pub who: Subject,
    pub gained: Rights,
    pub lost: Rights,
}

/// Sorted, and made as they are taken, since there can be one for each user and package.
///
/// `changes` lead from `before` to `after`, and are to rules, groups and memberships.
pub fn access_changes<'a>(
    lists: &'a Lists,
    [before, after]: [&'a Policy; 2],
    changes: &[Change],
    accounts: Accounts,
) -> impl Iterator<Item = AccessChange> + use<'a> {
    let (mut patterns, mut groups) = (BTreeSet::new(), BTreeSet::new());
    for change in changes {
        match change {
            Change::Rules(pattern, _) => drop(patterns.insert(Some(pattern.clone()))),
            Change::Member { group, .. } => drop(groups.insert(Subject::Group(group.clone()))),
            _ => {}
        }
    }
    let names_a_changed_group =
        |rules: Option<&RuleSet>| lists.grantees(rules).iter().any(|who| groups.contains(who));
    if !groups.is_empty() {
        let affected = after.all_rules().filter(|(_, rules)| names_a_changed_group(Some(rules)));
        patterns.extend(affected.map(|(pattern, _)| Some(pattern.clone())));
        patterns.extend(names_a_changed_group(None).then_some(None));
    }
    let sides =
        [before, after].map(|policy| Side { lists, policy, accounts, members: policy.members() });
    patterns.into_iter().flat_map(move |pattern| {
        let mut candidates = BTreeSet::new();
        sides.iter().for_each(|side| side.add_candidates(pattern.as_deref(), &mut candidates));
        let change = |who: Subject| {
            let [old, new] = sides.each_ref().map(|side| side.rights(&who, pattern.as_deref()));
            let (gained, lost) = (new.without(old), old.without(new));
            (old != new).then(|| AccessChange { pattern: pattern.clone(), who, gained, lost })
        };
        candidates.into_iter().filter_map(change).collect::<Vec<_>>()
    })
}

struct Side<'a> {
    lists: &'a Lists,
    policy: &'a Policy,
    accounts: Accounts,
    members: BTreeMap<&'a Name, BTreeSet<&'a Name>>,
}

impl Side<'_> {
    /// Anyone else has just what `authenticated` has.
    fn add_candidates(&self, pattern: Option<&str>, candidates: &mut BTreeSet<Subject>) {
        let governing = pattern.and_then(|pattern| self.policy.governing(pattern));
        candidates.extend([EVERYONE, AUTHENTICATED].map(|name| Subject::Group(name.into())));
        for grantee in self.lists.grantees(governing.map(|(_, rules)| rules)) {
            match (&grantee, self.members.get(grantee.name())) {
                (Subject::Group(_), Some(members)) => {
                    candidates.extend(members.iter().map(|&name| Subject::User(name.clone())));
                    // The directory may have a group of the same name, with other members.
                    if self.accounts == Accounts::AlsoInDirectory {
                        candidates.insert(grantee);
                    }
                }
                _ => drop(candidates.insert(grantee)),
            }
        }
    }

    fn rights(&self, who: &Subject, pattern: Option<&str>) -> Rights {
        let identity = match who {
            Subject::Group(name) => Identity::only_in(name),
            Subject::User(name) => {
                let user = self.policy.user(name);
                if self.policy.is_disabled(name) || user.is_some_and(|user| user.pending) {
                    return Rights::NONE;
                }
                let (admin, groups) = (user.is_some_and(|u| u.admin), self.policy.groups_of(name));
                Some(Identity { name: name.clone(), admin, groups: groups.into() })
            }
        };
        let governing = pattern.and_then(|pattern| self.policy.governing(pattern));
        Access::of(self.lists, identity.as_ref(), governing).rights()
    }
}

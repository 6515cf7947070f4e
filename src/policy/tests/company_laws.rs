//! Laws of owners, effective access and `apply`.

use std::collections::BTreeSet;

use proptest::{collection::vec, prelude::*, sample::select};

use super::{
    laws::{PACKAGES, PATTERNS, USERS, edited, edits, lines, questions},
    *,
};
use crate::testing::seeded;

fn rights(world: &World, user: &str, package: &str) -> Rights {
    Rights::new(
        world.allows(user, Action::Read, package),
        world.allows(user, Action::Write, package),
    )
}

fn world(lines: &[String], edits: Vec<Edit>) -> World {
    World { policy: edited(lines, edits), ..World::new(&lines.join("\n")) }
}

/// Written apart from the code under test.
fn holds(pattern: &str, package: &str) -> bool {
    let pattern = Naming::Pypi.pattern(pattern).unwrap();
    pattern == package || pattern.strip_suffix('*').is_some_and(|start| package.starts_with(start))
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn access_agrees_with_decide(lines in lines(), edits in vec(edits(), 0..10)) {
        let world = world(&lines, edits);
        for user in USERS.iter().chain(&[""]) {
            let requester = world.requester(user);
            for package in PACKAGES.iter().filter(|_| !matches!(requester, Requester::Invalid)) {
                let governing = world.policy.governing(package);
                let access = Access::of(&world.lists, requester.identity(), governing);
                prop_assert_eq!(access.rights(), rights(&world, user, package), "{} {}", user, package);
            }
        }
    }

    #[test]
    fn an_owner_changes_no_decision_outside_what_they_own_and_opens_nothing_to_everyone(
        lines in lines(),
        owned in select(PATTERNS),
        edits in vec(edits(), 0..40),
    ) {
        let before = World::new(&format!("{}\npkgauth.owner.{owned}.users = ann", lines.join("\n")));
        let mut after = World { policy: before.policy.clone(), lists: before.lists.clone() };
        for edit in edits {
            // Those whom she makes owners can do no more than she can.
            let permits = |user: &&str| {
                let login = after.policy.login(user);
                login.is_some_and(|(_, owner)| after.policy.permits_owner(&owner, &edit).is_ok())
            };
            if USERS.iter().any(permits) {
                let _ = after.edit(edit);
            }
        }
        for user in USERS.iter().chain(&[""]) {
            for (action, package) in questions() {
                let (was, is) = (before.allows(user, action, package), after.allows(user, action, package));
                prop_assert!(was == is || holds(owned, package), "{user} {action:?} {package}");
                prop_assert!(!user.is_empty() || was || !is, "{action:?} {package}");
            }
        }
    }

    #[test]
    fn applying_twice_changes_nothing_and_the_report_names_each_change_of_access(
        (stored, stored_edits) in (lines(), vec(edits(), 0..10)),
        (file, file_edits) in (lines(), vec(edits(), 0..10)),
        prune in any::<bool>(),
    ) {
        let (before, wanted) = (world(&stored, stored_edits), edited(&file, file_edits));
        let mut after = World { policy: before.policy.clone(), lists: before.lists.clone() };
        let edit = Edit::Reconcile { wanted: wanted.clone(), prune };
        // With a directory, the file may name any user or group.
        after.policy = before.policy.apply(&edit, Accounts::AlsoInDirectory).unwrap().policy;
        let again = after.policy.apply(&edit, Accounts::AlsoInDirectory).unwrap().policy;
        prop_assert_eq!(&again, &after.policy);
        prop_assert!(before.policy.all_rules().all(|(name, _)| after.policy.rules(name).is_some()));
        prop_assert_eq!(&after.policy.users, &before.policy.users);
        prop_assert_eq!(&after.policy.records.tokens, &before.policy.records.tokens);
        if prune {
            let owners = |policy: &Policy| -> BTreeSet<_> {
                policy.ownerships().map(|(pattern, owner, _)| (pattern.clone(), owner)).collect()
            };
            prop_assert_eq!(owners(&after.policy), owners(&wanted));
            prop_assert_eq!(&after.policy.memberships, &wanted.memberships);
        }

        let changes = before.policy.changes_to(&after.policy);
        let sides = [&before.policy, &after.policy];
        let report: Vec<_> = access_changes(&before.lists, sides, &changes, Accounts::Stored).collect();
        for (user, package) in USERS.iter().flat_map(|user| PACKAGES.iter().map(move |p| (*user, *p))) {
            let (old, new) = (rights(&before, user, package), rights(&after, user, package));
            let pattern = after.policy.governing(package).map(|(pattern, _)| pattern);
            let names_them = |change: &AccessChange| {
                change.pattern.as_deref() == pattern
                    && (**change.who.name() == *user || change.who.reaches_every_user())
            };
            prop_assert!(old == new || report.iter().any(names_them), "{user} {package}");
        }
    }

    #[test]
    fn replacing_gives_exactly_the_dump_and_revives_no_invitation(
        (stored, stored_edits) in (lines(), vec(edits(), 0..15)),
        (dumped, dumped_edits) in (lines(), vec(edits(), 0..15)),
    ) {
        let mut dumped = edited(&dumped, dumped_edits);
        let json = String::from_utf8(dump::to_json(&dumped).unwrap()).unwrap();
        let replace = Edit::Replace(dump::from_json(&json, Naming::Pypi).unwrap().0);
        let stored = edited(&stored, stored_edits);
        let replaced = stored.apply(&replace, Accounts::Stored);
        for (name, spent) in stored.records.spent_invitations.iter() {
            let latest = dumped.records.spent_invitations.get(name).map_or(spent, |it| it.max(spent));
            let latest = latest.clone();
            dumped.records.spent_invitations.insert(name.clone(), latest);
        }
        prop_assert_eq!(replaced.unwrap().policy, dumped);
    }
}

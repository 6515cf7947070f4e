use proptest::{collection::vec, prelude::*, sample::select};

use super::*;
use crate::{store::file::policy_lines, testing::seeded};

pub(super) const USERS: &[&str] = &["ann", "ben", "ci", "root"];
const GROUPS: &[&str] = &["devs", "ops", "admin", "everyone", "authenticated"];
pub(super) const PATTERNS: &[&str] = &["a", "A", "a-b", "A_b", "a-b-c", "a-*", "a_b_*", "z"];
pub(super) const PACKAGES: &[&str] = &["a", "a-b", "a-b-c", "a-b-d", "a-x", "z", "other"];

pub(super) fn lines() -> impl Strategy<Value = Vec<String>> {
    let words = |names| vec(select(names), 0..3).prop_map(|names| names.join(" "));
    let letters = || select(&["", "r", "w", "rw"][..]).prop_map(str::to_owned);
    let rule = |kind, names| {
        (select(PATTERNS), select(names))
            .prop_map(move |(p, name)| format!("package.{p}.{kind}.{name}"))
    };
    let lists = [
        "default_read",
        "default_write",
        "cache_update",
        "allow_delete_groups",
        "allow_overwrite_groups",
    ];
    let line = prop_oneof![
        3 => (rule("user", USERS), letters()),
        3 => (rule("group", GROUPS), letters()),
        2 => (select(&GROUPS[..3]).prop_map(|group| format!("group.{group}")), words(USERS)),
        2 => (select(lists.to_vec()).prop_map(|list| format!("pypi.{list}")), words(GROUPS)),
        1 => (Just("pypi.disallow_fallback".to_owned()), words(PATTERNS)),
    ];
    vec(line, 0..20).prop_map(|lines| {
        let unique: std::collections::BTreeMap<_, _> = lines.into_iter().collect();
        unique.into_iter().map(|(key, value)| format!("{key} = {value}")).collect()
    })
}

fn scopes() -> impl Strategy<Value = Scope> {
    (vec(select(PATTERNS), 0..3), any::<bool>(), any::<bool>())
        .prop_map(|(packages, write, admin)| scope(&packages, write, admin))
}

pub(super) fn edits() -> impl Strategy<Value = Edit> {
    let name = |names| select(names).prop_map(Name::from);
    let rule = || {
        let rights = select(vec![Rights::READ, Rights::WRITE, Rights::BOTH]);
        let subject =
            prop_oneof![name(USERS).prop_map(Subject::User), name(GROUPS).prop_map(Subject::Group)];
        (select(PATTERNS), subject, rights)
            .prop_map(|(p, subject, rights)| (p.to_owned(), Grant { subject, rights }))
    };
    prop_oneof![
        name(USERS).prop_map(|name| Edit::RedeemSignup { name, password: "p".into(), issued: 1 }),
        name(USERS).prop_map(|name| Edit::DeleteUser { name }),
        name(USERS).prop_map(|name| Edit::SetPassword { name, password: "q".into() }),
        (name(USERS), any::<bool>()).prop_map(|(name, admin)| Edit::SetAdmin { name, admin }),
        name(GROUPS).prop_map(|name| Edit::CreateGroup { name }),
        name(GROUPS).prop_map(|name| Edit::DeleteGroup { name }),
        (name(GROUPS), name(USERS)).prop_map(|(group, user)| Edit::AddMember { group, user }),
        (name(GROUPS), name(USERS)).prop_map(|(group, user)| Edit::RemoveMember { group, user }),
        rule().prop_map(|(package, grant)| Edit::Grant { package, grant, inherit: false }),
        rule().prop_map(|(package, grant)| Edit::Revoke { package, grant }),
        rule().prop_map(|(package, grant)| Edit::Grant { package, grant, inherit: true }),
        rule().prop_map(|(package, grant)| Edit::AddOwner { package, owner: grant.subject }),
        rule().prop_map(|(package, grant)| Edit::RemoveOwner { package, owner: grant.subject }),
        (name(USERS), any::<bool>())
            .prop_map(|(name, disabled)| Edit::SetDisabled { name, disabled }),
        any::<bool>().prop_map(|enabled| Edit::SetRegistration { enabled }),
        (select(USERS), scopes())
            .prop_map(|(owner, scope)| Edit::CreateToken(World::new("").token(owner, "t", scope))),
    ]
}

pub(super) fn questions() -> impl Iterator<Item = (Action, &'static str)> {
    Action::ALL
        .into_iter()
        .flat_map(|action| PACKAGES.iter().map(move |package| (action, *package)))
}

pub(super) fn edited(lines: &[String], edits: Vec<Edit>) -> Policy {
    let mut world = World::new(&lines.join("\n"));
    edits.into_iter().for_each(|edit| drop(world.edit(edit)));
    world.policy
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_order_of_rules_never_matters(
        (sorted, shuffled) in lines().prop_flat_map(|lines| (Just(lines.clone()), Just(lines).prop_shuffle())),
    ) {
        let (one, other) = (World::new(&sorted.join("\n")), World::new(&shuffled.join("\n")));
        for user in USERS.iter().chain(&[""]) {
            for (action, package) in questions() {
                let ask = |world: &World| world.ask(&world.requester(user), action, package);
                prop_assert_eq!(ask(&one), ask(&other));
            }
        }
    }

    #[test]
    fn a_token_never_gives_more_than_its_owner_has(lines in lines(), owner in select(USERS), scope in scopes()) {
        let world = World::new(&lines.join("\n"));
        let bearer = world.bearer(owner, scope.clone());
        for (action, package) in questions() {
            let (token, owner) = (world.ask(&bearer, action, package).0.allows(), world.allows(owner, action, package));
            prop_assert!(!token || owner, "{action:?} {package}");
            prop_assert!(!scope.is_full() || token == owner, "{action:?} {package}");
        }
    }

    #[test]
    fn logging_in_never_takes_a_right_away(lines in lines(), user in select(USERS)) {
        let world = World::new(&lines.join("\n"));
        for (action, package) in questions() {
            prop_assert!(!world.allows("", action, package) || world.allows(user, action, package));
        }
    }

    #[test]
    fn edits_keep_an_admin_keep_packages_ruled_and_are_safe_to_repeat(lines in lines(), edits in vec(edits(), 0..25)) {
        let mut world = World::new(&lines.join("\n"));
        for edit in edits {
            let before = world.policy.clone();
            let _ = world.edit(edit.clone());
            let after = world.policy.clone();
            prop_assert!(after.admins().next().is_some());
            prop_assert!(before.all_rules().all(|(pattern, _)| after.rules(pattern).is_some()));
            prop_assert_eq!(&before.with_changes(before.changes_to(&after)), &after);
            let _ = world.edit(edit);
            prop_assert_eq!(&world.policy, &after);
        }
    }

    #[test]
    fn a_dump_loses_nothing_and_imports_once(lines in lines(), edits in vec(edits(), 0..25)) {
        let policy = edited(&lines, edits);
        let json = String::from_utf8(dump::to_json(&policy).unwrap()).unwrap();
        let import = Edit::Import(dump::from_json(&json, Naming::Pypi).unwrap().0);
        let once = Policy::default().apply(&import, Accounts::Stored).unwrap().policy;
        prop_assert_eq!(&once, &policy);
        prop_assert_eq!(&once.apply(&import, Accounts::Stored).unwrap().policy, &policy);
    }

    #[test]
    fn config_lines_read_back_as_the_same_rules(lines in lines(), edits in vec(edits(), 0..25)) {
        let policy = edited(&lines, edits);
        let read = load(&policy_lines(&policy).unwrap().text).unwrap().policy.unwrap();
        let unwritable = |change: &Change| match change {
            Change::Record(record) => record.id.kind == RecordKind::SpentInvitations,
            other => matches!(other, Change::Registration(_)),
        };
        prop_assert!(read.changes_to(&policy).iter().all(unwritable));
    }

    #[test]
    fn normalising_twice_changes_nothing(name in "[a-bA-B._* -]{0,8}") {
        if let Ok(once) = Naming::Pypi.pattern(&name) {
            prop_assert_eq!(Naming::Pypi.pattern(&once).unwrap(), &*once);
        }
    }
}

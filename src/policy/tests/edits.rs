use super::{Action::*, *};

fn create(name: &str) -> Edit {
    Edit::CreateUser { name: name.into(), password: "new".into(), admin: false }
}

fn redeem(name: &str, issued: u64) -> Edit {
    Edit::RedeemSignup { name: name.into(), password: "new".into(), issued }
}

#[test]
fn a_package_stays_closed_however_its_last_grant_goes() {
    let rules = "group.devs = ann\npackage.a.user.ann = r\npackage.b.user.ben = r\npackage.c.group.devs = r";
    let mut world = World::new(rules);
    let warnings =
        world.edit(Edit::Revoke { package: "A".into(), grant: to_user("ann", Rights::BOTH) });
    assert!(warnings.unwrap()[0].contains("stays closed"));
    world.edit(Edit::DeleteUser { name: "ben".into() }).unwrap();
    world.edit(Edit::DeleteGroup { name: "devs".into() }).unwrap();
    for package in ["a", "b", "c"] {
        assert!(!world.allows("ci", Read, package));
        world.edit(Edit::ResetPackage { package: package.into() }).unwrap();
        assert!(world.allows("ci", Read, package));
    }
}

#[test]
fn a_revoke_on_a_package_with_no_rules_does_not_close_it() {
    let mut world = World::new("");
    let warnings =
        world.edit(Edit::Revoke { package: "a".into(), grant: to_user("ann", Rights::READ) });
    assert!(warnings.unwrap()[0].contains("the defaults apply"));
    assert!(world.allows("ann", Read, "a"));
}

#[test]
fn a_new_user_or_group_inherits_nothing_from_a_namesake() {
    let rules = "group.devs = gone\npackage.a.user.gone = r\npackage.b.group.devs = r\npackage.c.group.old = r";
    let mut world = World::new(rules);
    world.edit(create("gone")).unwrap();
    world.edit(Edit::CreateGroup { name: "old".into() }).unwrap();
    world.edit(Edit::AddMember { group: "old".into(), user: "gone".into() }).unwrap();
    assert!(["a", "b", "c"].iter().all(|package| !world.allows("gone", Read, package)));
}

#[test]
fn the_last_admin_stays() {
    let mut world = World::new("");
    let last = Err(Refusal::LastAdmin("root".into()));
    assert_eq!(world.edit(Edit::DeleteUser { name: "root".into() }), last);
    assert_eq!(world.edit(Edit::SetAdmin { name: "root".into(), admin: false }), last);
    world.edit(Edit::SetAdmin { name: "ann".into(), admin: true }).unwrap();
    world.edit(Edit::DeleteUser { name: "root".into() }).unwrap();
}

#[test]
fn bootstrap_never_promotes_someone_who_registered_the_name() {
    let mut builder = PolicyBuilder::new(Naming::Pypi);
    builder.user("root", User { password: "theirs".into(), admin: false, pending: true });
    let edit = Edit::Bootstrap { name: "root".into(), password: "ours".into() };
    let refusal = builder.build().apply(&edit, Accounts::Stored).unwrap_err();
    assert_eq!(refusal, Refusal::UserExists("root".into()));
}

#[test]
fn grants_name_known_subjects_unless_there_is_a_directory() {
    let mut world = World::new("");
    let edit =
        Edit::Grant { package: "a".into(), grant: to_group("ops", Rights::READ), inherit: false };
    assert!(world.policy.apply(&edit, Accounts::AlsoInDirectory).is_ok());
    assert_eq!(world.edit(edit), Err(Refusal::NoSuchGroup("ops".into())));
}

#[test]
fn reserved_names_are_refused() {
    let mut world = World::new("");
    assert!(world.edit(create(TOKEN_USERNAME)).is_err());
    assert!(world.edit(Edit::CreateGroup { name: EVERYONE.into() }).is_err());
    assert!(world.edit(Edit::DeleteGroup { name: AUTHENTICATED.into() }).is_err());
}

#[test]
fn a_first_rule_warns_of_the_namespace_it_hides() {
    let mut world = World::new("package.acme-*.user.ann = r");
    let mut grant = |package: &str, user| {
        world
            .edit(Edit::Grant {
                package: package.into(),
                grant: to_user(user, Rights::READ),
                inherit: false,
            })
            .unwrap()
    };
    assert!(grant("acme-db", "ben")[0].contains("\"acme-*\""));
    assert!(grant("acme-db", "ci").is_empty());
    assert!(grant("acme-web-*", "ben")[0].contains("\"acme-*\""));
}

#[test]
fn a_sign_up_token_stays_spent_after_its_user_is_removed() {
    let mut world = World::new("");
    world.edit(redeem("dee", 50)).unwrap();
    world.edit(Edit::DeleteUser { name: "dee".into() }).unwrap();
    assert_eq!(world.edit(redeem("dee", 50)), Err(Refusal::SignupSpent));
    world.edit(redeem("dee", 51)).unwrap();
}

#[test]
fn tokens_outlast_a_new_password_but_not_their_owner() {
    let mut world = World::new("");
    let token = world.token("ann", "ci", Scope::default());
    world.edit(Edit::CreateToken(token.clone())).unwrap();
    world.edit(Edit::SetPassword { name: "ann".into(), password: "next".into() }).unwrap();
    assert_eq!(world.policy.token(&token.digest).unwrap().owner_mark, password_mark("next"));
    world.edit(Edit::DeleteUser { name: "ann".into() }).unwrap();
    assert_eq!(world.policy.tokens().count(), 0);
}

#[test]
fn an_import_adds_without_replacing_passwords_or_the_last_admin() {
    let mut world = World::new("package.a.user.ann = r");
    let incoming =
        load("user.ann = other\nuser.root = other\nuser.dee = d\npackage.a.user.ann = w");
    let warnings = world.edit(Edit::Import(incoming.unwrap().policy.unwrap().into())).unwrap();
    assert_eq!(&*world.policy.user("ann").unwrap().password, "a");
    assert!(world.allows("ann", Read, "a") && world.allows("ann", Write, "a"));
    assert!(world.policy.user("dee").is_some() && world.policy.user("ben").is_some());
    assert!(world.allows("root", Administer, ""));
    assert!(warnings[0].contains("\"ann\" gets grants") && warnings[1].contains("stays an admin"));
}

#[test]
fn an_import_names_the_leftovers_that_new_users_do_not_inherit() {
    let mut world = World::new("group.devs = dee\npackage.a.user.dee = r\npackage.b.user.dee = r");
    let incoming = load("user.dee = d\npackage.b.user.dee = r").unwrap().policy.unwrap();
    let warnings = world.edit(Edit::Import(incoming.into())).unwrap();
    assert!(!world.allows("dee", Read, "a") && world.allows("dee", Read, "b"));
    assert_eq!(warnings.len(), 2, "{warnings:?}");
    assert!(warnings[0].starts_with("the grant on \"a\"") && warnings[1].contains("\"devs\""));
}

use super::{Action::*, *};

#[test]
fn a_package_with_no_rules_takes_the_defaults() {
    let world = World::new("");
    assert_eq!(world.reason("ann", Read, "foo"), Reason::Default);
    assert_eq!(world.reason("ann", Write, "foo"), Reason::NoGrant);
    assert_eq!(world.reason("", Read, "foo"), Reason::CredentialsRequired);
}

#[test]
fn one_rule_even_an_empty_one_replaces_the_defaults() {
    let world = World::new("pypi.default_read = everyone\npackage.foo.user.ben =");
    assert!(!world.allows("ann", Read, "foo"));
    assert!(!world.allows("ben", Read, "foo"));
    assert!(!world.allows("ben", Fallback, "foo"));
    assert_eq!(world.reason("root", Write, "foo"), Reason::Admin);
}

#[test]
fn grants_add_up_and_write_does_not_imply_read() {
    let world = World::new(
        "group.devs = ann\npackage.foo.group.devs = r\npackage.foo.user.ann = w\npackage.foo.user.ben = w",
    );
    assert_eq!(world.reason("ann", Read, "foo"), Reason::GroupGrant);
    assert_eq!(world.reason("ann", Write, "foo"), Reason::UserGrant);
    assert!(!world.allows("ben", Read, "foo"));
    assert!(world.allows("ben", Fallback, "foo"));
}

#[test]
fn a_user_and_a_group_of_one_name_are_apart() {
    let world =
        World::new("group.ann = ben\npackage.foo.group.ann = r\npackage.bar.user.everyone = r");
    assert!(!world.allows("ann", Read, "foo"));
    assert!(world.allows("ben", Read, "foo"));
    assert!(!world.allows("", Read, "bar"));
}

#[test]
fn a_member_of_many_groups_is_found_in_each() {
    let rules: String =
        (0..20).map(|n| format!("group.g{n} = ann\npackage.p{n}.group.g{n} = r\n")).collect();
    let world = World::new(&rules);
    assert!((0..20).all(|n| world.allows("ann", Read, &format!("p{n}"))));
    assert!(!world.allows("ben", Read, "p7"));
}

#[test]
fn the_restricting_lists_bind_admins() {
    let world = World::new("pypi.cache_update =\npypi.allow_delete_groups =");
    for action in [Overwrite, Delete, UpdateCache] {
        assert_eq!(world.reason("root", action, "foo"), Reason::Restricted);
        assert_eq!(world.reason("", action, "foo"), Reason::Restricted, "logging in cannot help");
    }
}

#[test]
fn being_listed_does_not_replace_the_right_to_write() {
    let world = World::new("pypi.allow_overwrite_groups = everyone\npackage.foo.user.ann = w");
    assert_eq!(world.reason("ann", Overwrite, "foo"), Reason::UserGrant);
    assert_eq!(world.reason("ben", Overwrite, "foo"), Reason::NoGrant);
    assert_eq!(world.reason("", Overwrite, "foo"), Reason::CredentialsRequired);
}

#[test]
fn wrong_credentials_are_denied_even_what_anyone_may_do() {
    let world = World::new("pypi.default_read = everyone\npypi.cache_update = everyone");
    for action in Action::ALL {
        assert_eq!(world.reason("nobody", action, "foo"), Reason::InvalidCredentials);
    }
}

#[test]
fn an_invalid_name_is_denied_to_admins_and_ignored_where_no_package_is_needed() {
    let world = World::new("");
    assert_eq!(world.reason("root", Read, "acme sdk"), Reason::InvalidPackageName);
    assert_eq!(world.reason("root", Administer, ""), Reason::Admin);
}

#[test]
fn the_most_specific_rules_win_whole() {
    let world = World::new(
        "package.acme-*.user.ann = r\npackage.acme-db-*.user.ben = r\npackage.acme-db-x.user.ci = r",
    );
    let readers = |package| ["ann", "ben", "ci"].map(|user| world.allows(user, Read, package));
    assert_eq!(readers("Acme_Tools"), [true, false, false]);
    assert_eq!(readers("acme-db"), [true, false, false]);
    assert_eq!(readers("acme-db-y-z"), [false, true, false]);
    assert_eq!(readers("acme-db-x"), [false, false, true]);
    assert_eq!(readers("acmetools"), [true; 3]);
    assert_eq!(readers("acme"), [true; 3]);
}

#[test]
fn a_namespace_can_be_kept_from_falling_back() {
    let world = World::new("pypi.disallow_fallback = acme-*");
    assert_eq!(world.reason("root", Fallback, "Acme.Core"), Reason::Restricted);
    assert!(world.allows("ann", Fallback, "acmecore"));
}

#[test]
fn explanations_name_the_rule() {
    let world = World::new("package.acme-*.group.authenticated = r\npackage.foo.user.ben = r");
    let why = |user, action, package| world.ask(&world.requester(user), action, package).1;
    assert_eq!(
        why("ann", Read, "acme-x"),
        r#"The rules of namespace "acme-*" grant read to group "authenticated"."#
    );
    assert_eq!(
        why("ann", Read, "foo"),
        r#"The rules of package "foo" do not grant read to user "ann"."#
    );
    assert_eq!(
        why("ann", Read, "bar"),
        r#"The package has no rules, and pypi.default_read includes "authenticated"."#
    );
    assert_eq!(
        why("root", Overwrite, "foo"),
        r#"pypi.allow_overwrite_groups does not include user "root"."#
    );
}

#[test]
fn a_token_is_held_to_its_packages_and_to_reading() {
    let world = World::new("pypi.default_write = authenticated");
    let reason = |scope, action, package| world.ask(&world.bearer("ann", scope), action, package).0;
    assert!(reason(scope(&["a", "new-*"], true, false), Write, "New_Pkg").allows());
    assert_eq!(reason(scope(&["a"], true, false), Read, "b"), Reason::OutsideTokenScope);
    assert!(reason(scope(&[], false, false), Fallback, "b").allows());
    for action in [Write, Overwrite, Delete] {
        assert_eq!(reason(scope(&[], false, false), action, "b"), Reason::OutsideTokenScope);
    }
}

#[test]
fn an_admins_token_is_an_ordinary_users_without_the_admin_scope() {
    let world = World::new("package.foo.user.ann = rw");
    let allows = |scope, action| world.ask(&world.bearer("root", scope), action, "foo").0.allows();
    assert!(!allows(scope(&[], true, false), Read));
    assert!(allows(scope(&[], false, true), Read));
    assert!(allows(scope(&[], true, true), Administer));
    for narrower in [scope(&[], true, false), scope(&[], false, true), scope(&["foo"], true, true)]
    {
        assert!(!allows(narrower, Administer));
    }
}

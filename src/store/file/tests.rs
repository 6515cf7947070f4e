use super::policy_lines;
use crate::{
    policy::{Naming, PolicyBuilder, Rights, Subject, User},
    testing::{error_of, findings_of, load},
};

#[test]
fn names_in_a_rule_may_have_dots() {
    let policy = load("package.zope.interface.user.ann.lee = r").unwrap().policy.unwrap();
    let rules = policy.rules("zope-interface").unwrap();
    assert_eq!(rules.rights_of(&Subject::User("ann.lee".into())), Some(Rights::READ));
}

#[test]
fn a_key_that_reads_two_ways_is_an_error() {
    for key in ["package.a.user.b.group.c", "package.a.user.user.b", "package.a.group.b.group.c"] {
        assert!(error_of(&format!("{key} = r")).contains("two ways"), "{key}");
    }
    assert!(load("package.user.user.user = r\npackage.group.group.group = r").is_ok());
}

#[test]
fn an_incomplete_rule_is_an_error() {
    for key in [
        "package.foo",
        "package.foo.user",
        "package.foo.user.",
        "package..user.a",
        "package.a b.user.c",
    ] {
        assert!(error_of(&format!("{key} = r")).contains(key), "{key}");
    }
}

#[test]
fn undefined_users_and_groups_are_reported() {
    let text = "user.ann =\ngroup.devs = ann, ben\nauth.admins = root\npypi.default_write = ann\n\
                pypi.cache_update = admin everyone\npackage.a.user.dee = r\npackage.a.group.ops = r";
    let findings = findings_of(text).join("\n");
    for name in [
        "user \"ann,\"",
        "user \"ben\"",
        "user \"root\"",
        "group \"ann\"",
        "user \"dee\"",
        "group \"ops\"",
    ] {
        assert!(findings.contains(name), "{name}: {findings}");
    }
    assert_eq!(findings.lines().count(), 6, "{findings}");
}

#[test]
fn an_unreadable_hash_is_reported_and_not_quoted() {
    let findings = findings_of("user.ann = hunter2");
    assert!(findings[0].contains("can never log in") && !findings[0].contains("hunter2"));
}

#[test]
fn a_name_cannot_write_config_lines_of_its_own() {
    for name in ["x = y\nauth.admins", "a b", "a=b", "#a"] {
        let mut builder = PolicyBuilder::new(Naming::Pypi);
        builder.user(name, User { password: "h".into(), admin: false, pending: false });
        builder.member("devs", name);
        assert!(policy_lines(&builder.build()).is_err(), "{name:?}");
    }
}

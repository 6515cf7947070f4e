use super::*;

fn error(json: &str) -> String {
    dump::from_json(json, Naming::Pypi).unwrap_err().to_string()
}

fn with_packages(packages: &str) -> String {
    format!(r#"{{"users": [], "groups": {{}}, "packages": {packages}}}"#)
}

#[test]
fn a_dump_that_would_lose_a_rule_is_refused() {
    assert!(error(&with_packages(r#"{"user": {}}"#)).contains("unknown field `user`"));
    assert!(error(&with_packages(r#"{"users": {"a": {}, "a": {}}}"#)).contains("repeated"));
    assert!(error(&with_packages(r#"{"users": {"a": {"ann": ["raed"]}}}"#)).contains("\"raed\""));
    assert!(error(r#"{"users": [], "groups": {}}"#).contains("missing field `packages`"));
}

#[test]
fn an_error_never_quotes_a_hash() {
    let message = error(r#"{"users": ["$6$secret"], "groups": {}, "packages": {}}"#);
    assert!(message.contains("line 1") && !message.contains("secret"), "{message}");
}

#[test]
fn a_later_format_of_our_own_records_is_refused() {
    let json = r#"{"users": [], "groups": {}, "packages": {}, "pkgauth": {"format": 99}}"#;
    assert!(error(json).contains("upgrade pkgauth"));
}

#[test]
fn format_1_stays_readable() {
    let json = format!(
        r#"{{"users": [], "groups": {{}}, "packages": {{}}, "pkgauth": {{"format": 1,
            "signups": {{"dee": 7}},
            "tokens": [{{"sha256": "{}", "owner": "ann", "owner_mark": "m", "name": "ci",
                "scope": {{"packages": ["acme-*"], "write": true, "admin": false}},
                "created": 5, "expires": 9}}]}}}}"#,
        "01".repeat(32)
    );
    let (Import { policy, .. }, _) = dump::from_json(&json, Naming::Pypi).unwrap();
    let token = policy.token(&[1; 32]).unwrap();
    assert_eq!((token.scope.clone(), token.expires), (scope(&["acme-*"], true, false), Some(9)));
    assert_eq!(policy.first_unspent_invitation("dee"), 8);
}

#[test]
fn rules_on_an_invalid_name_are_kept_with_a_warning() {
    let json = with_packages(r#"{"users": {"acme sdk": {"ann": ["read"]}}}"#);
    let (Import { policy, .. }, warnings) = dump::from_json(&json, Naming::Pypi).unwrap();
    assert!(policy.rules("acme sdk").is_some());
    assert!(warnings[0].contains("match nothing"));
}

#[test]
fn a_package_listed_with_no_grants_is_closed() {
    let json = with_packages(
        r#"{"users": {"vault": {}, "A_b": {}}, "groups": {"a-b": {"devs": ["read"]}}}"#,
    );
    let (Import { policy, .. }, _) = dump::from_json(&json, Naming::Pypi).unwrap();
    assert!(policy.rules("vault").unwrap().is_closed());
    assert_eq!(policy.rules("a-b").unwrap().grants(), [to_group("devs", Rights::READ)]);
}

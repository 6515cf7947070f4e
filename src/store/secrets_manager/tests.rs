use proptest::{prelude::*, test_runner::RngSeed};
use serde_json::{Value, json};

use super::*;
use crate::policy::{Accounts, Grant, Name, Rights, Scope, Subject, Token};

fn load(text: &str) -> Policy {
    parse(text, Naming::Pypi).unwrap().1.build()
}

fn try_edit(text: &str, edit: &Edit) -> Result<String, EditError> {
    let (document, builder) = parse(text, Naming::Pypi).unwrap();
    let applied = Applied::plan(Arc::new(builder.build()), edit, &Accounts::Stored.into())?;
    let (_, text) = rewrite(&document, &applied)?;
    assert_eq!(load(&text), *applied.after);
    Ok(text)
}

fn edited(document: &Value, edit: &Edit) -> Value {
    serde_json::from_str(&try_edit(&document.to_string(), edit).unwrap()).unwrap()
}

fn create_user(name: &str, password: &str) -> Edit {
    Edit::CreateUser { name: name.into(), password: password.into(), admin: false }
}

fn create_token(owner: &str, number: u8) -> Edit {
    Edit::CreateToken(Arc::new(Token {
        digest: [number; 32],
        owner: owner.into(),
        owner_mark: crate::policy::password_mark("hash"),
        name: format!("t{number}"),
        scope: Scope::default(),
        created: 1,
        expires: None,
        created_by: None,
    }))
}

fn reader(user: &str) -> Grant {
    Grant { subject: Subject::User(user.into()), rights: Rights::READ }
}

#[test]
fn a_new_user_does_not_inherit_a_deleted_admins_entry() {
    let document = json!({"users": {}, "admins": ["ann", "ann"]});
    assert_eq!(edited(&document, &create_user("ann", "hash"))["admins"], json!([]));
}

#[test]
fn approval_does_not_make_an_admin_of_a_namesake() {
    let document = json!({"pending_users": {"ann": "hash"}, "admins": ["ann"]});
    assert!(!load(&document.to_string()).user("ann").unwrap().admin);
    assert_eq!(edited(&document, &Edit::ApproveUser { name: "ann".into() })["admins"], json!([]));
}

#[test]
fn a_name_both_pending_and_approved_is_approved_and_is_deleted_whole() {
    let document = json!({"users": {"ann": "hers"}, "pending_users": {"ann": "another's"}});
    assert_eq!(&*load(&document.to_string()).login("ann").unwrap().0.password, "hers");
    let after = edited(&document, &Edit::DeleteUser { name: "ann".into() });
    assert_eq!([&after["users"], &after["pending_users"]], [&json!({}); 2]);
}

#[test]
fn a_package_with_empty_tables_has_no_rules() {
    let policy = load(r#"{"packages": {"a": {"users": {}, "groups": {}}, "b": {}}}"#);
    assert_eq!(policy.all_rules().count(), 0);
}

#[test]
fn the_last_revoke_removes_other_spellings_and_closes_the_package() {
    let rule = json!({"users": {"ann": ["read"]}});
    let document = json!({"packages": {"Web_Kit": rule, "web.kit": rule}});
    let after =
        edited(&document, &Edit::Revoke { package: "web-kit".into(), grant: reader("ann") });
    assert_eq!(after["packages"], json!({"web-kit": {"groups": {"everyone": []}}}));
}

#[test]
fn unknown_keys_are_kept_to_the_digit() {
    let number = "123456789012345678901234567890.10";
    let text = format!(
        r#"{{"users": {{"ann": "hash"}}, "n": {number}, "packages": {{"A": {{"m": {number}}}}}}}"#
    );
    let after =
        try_edit(&text, &Edit::Grant { package: "a".into(), grant: reader("ann"), inherit: false })
            .unwrap();
    assert!(after.contains(&format!(r#""n":{number}"#)), "{after}");
    assert!(after.contains(&format!(r#""A":{{"m":{number}}}"#)), "{after}");
}

#[test]
fn unknown_keys_among_the_tokens_are_kept() {
    let mut document = edited(&json!({"users": {"ann": "hash"}}), &create_token("ann", 1));
    document["pkgauth"]["later"] = json!(1);
    document["pkgauth"]["tokens"][0]["scope"]["later"] = json!(2);
    let mut document = edited(&document, &create_token("ann", 2));
    assert_eq!(document["pkgauth"]["tokens"][0]["scope"]["later"], 2);
    document = edited(&document, &Edit::DeleteUser { name: "ann".into() });
    assert_eq!(document["pkgauth"], json!({"format": 1, "later": 1}));
}

#[test]
fn a_secret_of_exactly_the_limit_fits() {
    let with_hash = |length| try_edit("{}", &create_user("ann", &"x".repeat(length)));
    let room = SECRET_BYTES - with_hash(0).unwrap().len();
    assert_eq!(with_hash(room).unwrap().len(), SECRET_BYTES);
    let Err(EditError::DoesNotFit(message)) = with_hash(room + 1) else { panic!() };
    assert!(message.contains("65537 bytes") && message.contains("65536"), "{message}");
}

#[test]
fn what_is_not_a_policy_is_refused_without_being_quoted() {
    for text in [
        "",
        "null",
        "[]",
        "$6$hash",
        r#""$6$hash""#,
        r#"{"users": "$6$hash"}"#,
        r#"{"users": {"ann": "$6$hash""#,
        r#"{"users": [{"username": "ann", "password": "$6$hash"}]}"#,
        r#"{"username": "db", "password": "$6$hash"}"#,
        r#"{"admins": "$6$hash"}"#,
        r#"{"packages": null}"#,
        r#"{"packages": {"a": {"users": null}}}"#,
        r#"{"packages": {"a": {"users": {"ann": ["$6$hash"]}}}}"#,
        r#"{"pkgauth": {"format": 99}}"#,
    ] {
        let why = parse(text, Naming::Pypi).err().unwrap_or_else(|| panic!("{text} was accepted"));
        assert!(!why.to_string().contains("$6$"), "{why}");
    }
}

#[test]
fn the_registration_switch_may_be_text() {
    for (value, on) in [("true", true), (r#""true""#, true), (r#""false""#, false), ("null", false)]
    {
        let (_, builder) =
            parse(&format!(r#"{{"allow_registration": {value}}}"#), Naming::Pypi).unwrap();
        assert_eq!(builder.build().allow_register(), on, "{value}");
    }
}

/// What an edit is made of. An `Edit` itself has no `Debug`.
type Draw = (u8, &'static str, &'static str, &'static str, bool);

fn any_draw() -> impl Strategy<Value = Draw> {
    let users = prop::sample::select(&["ann", "ben", "gone", "both"][..]);
    let groups = prop::sample::select(&["dev", "ops", "everyone"][..]);
    let packages = prop::sample::select(&["web-kit", "Empty", "acme_*", "bad name"][..]);
    (0..17u8, users, groups, packages, any::<bool>())
}

fn edit_from((kind, user, group, package, flag): Draw) -> Edit {
    let (name, group, password) = (Name::from(user), Name::from(group), Arc::from("hash"));
    let subject = if flag { Subject::User(name.clone()) } else { Subject::Group(group.clone()) };
    let (package, grant) = (package.to_owned(), Grant { subject, rights: Rights::BOTH });
    match kind {
        0 => Edit::CreateUser { name, password, admin: flag },
        1 => Edit::Register { name, password },
        2 => Edit::RedeemSignup { name, password, issued: 5 },
        3 => Edit::ApproveUser { name },
        4 => Edit::DeleteUser { name },
        5 => Edit::SetPassword { name, password: "new".into() },
        6 => Edit::SetAdmin { name, admin: flag },
        7 => Edit::CreateGroup { name: group },
        8 => Edit::DeleteGroup { name: group },
        9 => Edit::AddMember { group, user: name },
        10 => Edit::RemoveMember { group, user: name },
        11 => Edit::Grant { package, grant, inherit: false },
        12 => Edit::Revoke { package, grant },
        13 => Edit::ResetPackage { package },
        14 => Edit::SetRegistration { enabled: flag },
        15 => create_token(user, user.as_bytes()[1]),
        _ => Edit::Import(load(&untidy()).into()),
    }
}

/// With all that PyPICloud leaves behind.
fn untidy() -> String {
    json!({
        "users": {"ann": "hash", "both": "hash"},
        "pending_users": {"both": "other", "ben": null},
        "admins": ["gone", "ben", "ann", "ann"],
        "groups": {"dev": ["ann", "ann", "gone"], "everyone": ["ann"]},
        "packages": {
            "Web_Kit": {"users": {"ann": ["read", "read"]}, "groups": {"ops": ["write"]}},
            "web-kit": {"users": {"gone": []}, "note": 1},
            "empty": {"users": {}, "groups": {}},
            "bad name": {"groups": {"dev": ["read"]}},
        },
    })
    .to_string()
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_edit_loads_back_equal(draws in prop::collection::vec(any_draw(), 1..25)) {
        let mut text = untidy();
        for draw in draws {
            match try_edit(&text, &edit_from(draw)) {
                Ok(after) => text = after,
                Err(error) => prop_assert!(matches!(error, EditError::Refused(_))),
            }
        }
    }
}

use std::path::Path;

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::*;
use crate::{
    config::sql::Database,
    policy::{Accounts, Grant, Name, Rights, Scope, Subject, Token},
};

fn settings(folder: &Path) -> SqlSettings {
    let database = Database::Sqlite { path: folder.join("access.db"), read_only: false };
    SqlSettings { database, connect_timeout: CALL_LIMIT, recycle: None }
}

fn store(folder: &Path) -> Box<dyn Store> {
    open(settings(folder), Naming::Pypi)
}

fn random_edit(rng: &mut StdRng) -> Edit {
    let mut pick = |names: &[&str]| Name::from(*names.choose(rng).unwrap());
    let (name, group) = (pick(&["ann", "ANN", "o'n\"`?$1"]), pick(&["devs", "ops", "everyone"]));
    let (package, password) = (pick(&["foo", "Foo", "a_b", "a-*"]).to_string(), pick(&["x", ""]));
    let subject =
        if rng.random() { Subject::User(name.clone()) } else { Subject::Group(group.clone()) };
    let grant = Grant { subject, rights: Rights::new(rng.random(), rng.random()) };
    match rng.random_range(0..21) {
        0 => Edit::CreateUser { name, password, admin: rng.random() },
        1 => Edit::Register { name, password },
        2 => Edit::RedeemSignup { name, password, issued: rng.random() },
        3 => Edit::DeleteUser { name },
        4 => Edit::SetPassword { name, password },
        5 => Edit::SetAdmin { name, admin: rng.random() },
        6 => Edit::CreateGroup { name: group },
        7 => Edit::DeleteGroup { name: group },
        8 => Edit::AddMember { group, user: name },
        9 => Edit::RemoveMember { group, user: name },
        10 | 11 => Edit::Grant { package, grant, inherit: false },
        12 => Edit::Revoke { package, grant },
        13 => Edit::ResetPackage { package },
        14 => Edit::SetRegistration { enabled: rng.random() },
        15 => Edit::RevokeToken { owner: name, name: package },
        16 => Edit::AddOwner { package, owner: grant.subject },
        17 => Edit::RemoveOwner { package, owner: grant.subject },
        18 => Edit::SetDisabled { name, disabled: rng.random() },
        19 => Edit::Grant { package, grant, inherit: true },
        _ => Edit::CreateToken(Arc::new(Token {
            digest: rng.random(),
            owner: name.to_string(),
            owner_mark: String::new(),
            name: package,
            scope: Scope::default(),
            created: 1,
            expires: None,
            created_by: None,
        })),
    }
}

#[tokio::test]
async fn replicas_and_a_fresh_load_equal_the_same_edits_made_in_memory() {
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), StdRng::seed_from_u64(7));
    let mut replicas = [store(folder.path()), store(folder.path())];
    let mut model = Policy::default();
    for step in 0..200 {
        let edit = random_edit(&mut rng);
        let accounts = if step < 100 { Accounts::AlsoInDirectory } else { Accounts::Stored };
        let stored = replicas[rng.random_range(0..2)].edit(&edit, &accounts.into()).await;
        let expected = model.apply(&edit, accounts).map(|edited| model = edited.policy);
        assert_eq!(stored.map(drop), expected.map_err(EditError::Refused), "step {step}");
        if step % 10 == 9 {
            assert_eq!(*replicas[0].load(Load::IfChanged).await.unwrap(), model);
            assert_eq!(*store(folder.path()).load(Load::Whole).await.unwrap(), model);
        }
    }
    let before = replicas[0].load(Load::IfChanged).await.unwrap();
    assert!(Arc::ptr_eq(&before, &replicas[0].load(Load::Whole).await.unwrap()));
}

#[tokio::test]
async fn a_record_that_restricts_raises_the_format_and_outlasts_damage() {
    let folder = tempfile::tempdir().unwrap();
    let (mut here, mut there) = (store(folder.path()), store(folder.path()));
    there.load(Load::IfChanged).await.unwrap();
    let mut sql = Connection::new(settings(folder.path()));
    let format = async |sql: &mut Connection| {
        let state = schema::StateRow::poll(sql).await.unwrap().unwrap();
        (state.format, schema::StateRow::copy_of_format(sql).await.unwrap())
    };
    let is_disabled = |policy: Arc<Policy>| policy.is_disabled("ann");
    let set = |disabled| Edit::SetDisabled { name: "ann".into(), disabled };
    let preconditions = Accounts::AlsoInDirectory.into();

    here.edit(&set(true), &preconditions).await.unwrap();
    assert!(is_disabled(there.load(Load::IfChanged).await.unwrap()));
    assert_eq!(format(&mut sql).await, (2, 2));

    for statement in ["UPDATE pkgauth_records SET record = '['", "DELETE FROM pkgauth_records"] {
        sql.ask(&sql.dialect.sql(statement), &mut |_| {}).await.unwrap();
        assert!(is_disabled(there.load(Load::Whole).await.unwrap()));
    }

    here.edit(&set(false), &preconditions).await.unwrap();
    assert!(!is_disabled(there.load(Load::IfChanged).await.unwrap()));
    assert_eq!(format(&mut sql).await, (1, 1));
}

use std::path::Path;

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::{sums::Sums, table::Table, *};
use crate::{
    config::sql::Database,
    policy::{Accounts, Grant, Name, Rights, Scope, Subject, Token},
};

async fn store(folder: &Path) -> Box<dyn Store> {
    let database = Database::Sqlite { path: folder.join("access.db"), read_only: false };
    let settings = SqlSettings { database, connect_timeout: CALL_LIMIT, recycle: None };
    open(settings, Naming::Pypi).await.unwrap()
}

fn random_edit(rng: &mut StdRng) -> Edit {
    let mut pick = |names: &[&str]| Name::from(*names.choose(rng).unwrap());
    let (name, group) = (pick(&["ann", "ANN", "o'n\"`?$1"]), pick(&["devs", "ops", "everyone"]));
    let (package, password) = (pick(&["foo", "Foo", "a_b", "a-*"]).to_string(), pick(&["x", ""]));
    let subject =
        if rng.random() { Subject::User(name.clone()) } else { Subject::Group(group.clone()) };
    let grant = Grant { subject, rights: Rights::new(rng.random(), rng.random()) };
    match rng.random_range(0..17) {
        0 => Edit::CreateUser { name, password, admin: rng.random() },
        1 => Edit::Register { name, password },
        2 => Edit::RedeemSignup { name, password, issued: rng.random(), expired_before: 1 << 63 },
        3 => Edit::DeleteUser { name },
        4 => Edit::SetPassword { name, password },
        5 => Edit::SetAdmin { name, admin: rng.random() },
        6 => Edit::CreateGroup { name: group },
        7 => Edit::DeleteGroup { name: group },
        8 => Edit::AddMember { group, user: name },
        9 => Edit::RemoveMember { group, user: name },
        10 | 11 => Edit::Grant { package, grant },
        12 => Edit::Revoke { package, grant },
        13 => Edit::ResetPackage { package },
        14 => Edit::SetRegistration { enabled: rng.random() },
        15 => Edit::RevokeToken { owner: name, name: package },
        _ => Edit::CreateToken(Arc::new(Token {
            digest: rng.random(),
            owner: name.to_string(),
            owner_mark: String::new(),
            name: package,
            scope: Scope::default(),
            created: 1,
            expires: None,
        })),
    }
}

#[tokio::test]
async fn replicas_and_a_fresh_load_equal_the_same_edits_made_in_memory() {
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), StdRng::seed_from_u64(7));
    let mut replicas = [store(folder.path()).await, store(folder.path()).await];
    let mut model = Policy::default();
    for step in 0..200 {
        let edit = random_edit(&mut rng);
        let accounts = if step < 100 { Accounts::AlsoInDirectory } else { Accounts::Stored };
        let stored = replicas[rng.random_range(0..2)].edit(&edit, &accounts.into()).await;
        let expected = model.apply(&edit, accounts).map(|edited| model = edited.policy);
        assert_eq!(stored.map(drop), expected.map_err(EditError::Refused), "step {step}");
        if step % 10 == 9 {
            assert_eq!(*replicas[0].load(Load::IfChanged).await.unwrap(), model);
            assert_eq!(*store(folder.path()).await.load(Load::Whole).await.unwrap(), model);
        }
    }
    let before = replicas[0].load(Load::IfChanged).await.unwrap();
    assert!(Arc::ptr_eq(&before, &replicas[0].load(Load::Whole).await.unwrap()));
}

#[test]
fn a_digest_sees_where_columns_end_and_not_the_order_of_rows() {
    let digest = |rows: &[[&str; 3]]| {
        let mut sums = Sums::default();
        rows.iter().for_each(|row| sums.add(Table::UserGrants, *row));
        sums.digest()
    };
    let (one, other) = (["ab", "c", "r"], ["a", "bc", "r"]);
    assert_ne!(digest(&[one]), digest(&[other]));
    assert_eq!(digest(&[one, other]), digest(&[other, one]));
}

/// The first duty of a daemon that polls each second and sees no change, and its second.
fn first_duty(
    counters: (i64, i64),
    agrees: bool,
    prepare: fn(&mut Schedule, Instant),
) -> (Duty, u64) {
    let head =
        Some(Head { version: 0, digest: 0, scans_begun: counters.0, scans_done: counters.1 });
    let start = Instant::now();
    let mut schedule = Schedule::new(start);
    schedule.scanned(start, head);
    prepare(&mut schedule, start);
    let at = |second| (schedule.duty(start + Duration::from_secs(second), head, agrees), second);
    (0..100).map(at).find(|(duty, _)| *duty != Duty::None).unwrap()
}

#[test]
fn every_daemon_scans_in_time_if_no_other_does() {
    assert_eq!(first_duty((1, 1), true, |_, _| {}), (Duty::ScanForAll, 15));
    assert_eq!(first_duty((1, 1), false, |_, _| {}), (Duty::ScanForAll, 17));
    assert_eq!(first_duty((2, 1), true, |_, _| {}), (Duty::ScanForAll, 6));
    assert_eq!(first_duty((1, 1), true, Schedule::bar), (Duty::ScanAlone, 21));
    assert_eq!(first_duty((1, 1), true, |s, _| s.scanning()), (Duty::ScanAlone, 0));
}

#[test]
fn anothers_scan_counts_only_if_it_found_what_we_have() {
    for (agrees, expected) in [(true, Duty::None), (false, Duty::ScanAlone)] {
        let start = Instant::now();
        let mut schedule = Schedule::new(start);
        let head = Head { version: 0, digest: 0, scans_begun: 2, scans_done: 2 };
        assert_eq!(schedule.duty(start + Duration::from_secs(25), Some(head), agrees), expected);
    }
}

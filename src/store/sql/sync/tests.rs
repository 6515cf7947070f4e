use std::time::Duration;

use super::{checksums::Checksums, *};

#[test]
fn a_digest_sees_where_columns_end_and_not_the_order_of_rows() {
    let digest = |rows: &[[&str; 3]]| {
        let mut sums = Checksums::default();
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
    let state = Some(StateRow {
        format: 1,
        version: 0,
        digest: 0,
        scans_begun: counters.0,
        scans_done: counters.1,
    });
    let start = Instant::now();
    let mut schedule = Schedule::new(start);
    schedule.scanned(start, state);
    prepare(&mut schedule, start);
    let at = |second| (schedule.duty(start + Duration::from_secs(second), state, agrees), second);
    (0..100).map(at).find(|(duty, _)| *duty != Duty::None).unwrap()
}

#[test]
fn every_daemon_scans_in_time_if_no_other_does() {
    assert_eq!(first_duty((1, 1), true, |_, _| {}), (Duty::ScanForAll, 15));
    assert_eq!(first_duty((1, 1), false, |_, _| {}), (Duty::ScanForAll, 17));
    assert_eq!(first_duty((2, 1), true, |_, _| {}), (Duty::ScanForAll, 6));
    assert_eq!(first_duty((1, 1), true, Schedule::write_refused), (Duty::ScanAlone, 21));
    assert_eq!(first_duty((1, 1), true, |s, _| s.scanning()), (Duty::ScanAlone, 0));
}

#[test]
fn anothers_scan_counts_only_if_it_found_what_we_have() {
    for (agrees, expected) in [(true, Duty::None), (false, Duty::ScanAlone)] {
        let start = Instant::now();
        let mut schedule = Schedule::new(start);
        let state = StateRow { format: 1, version: 0, digest: 0, scans_begun: 2, scans_done: 2 };
        assert_eq!(schedule.duty(start + Duration::from_secs(25), Some(state), agrees), expected);
    }
}

//! Decides when this daemon scans the tables for changes made outside pkgauth.
//!
//! One daemon scans for all, and logs what it finds. They take turns by two counters in the state
//! row, each timing them by its own clock.

use std::time::Duration;

use tokio::time::Instant;

use super::super::schema::StateRow;

/// From the start of one shared scan to the next.
const SHARED_INTERVAL: Duration = Duration::from_secs(15);
/// After this, the daemon that began a scan is taken for dead.
const ABANDONED_AFTER: Duration = Duration::from_secs(6);
/// A daemon whose copy differs from the others' cannot tell them what changed, so they go first.
const YIELD_TO_OTHERS: Duration = Duration::from_secs(2);
/// Between the scans of a daemon that cannot take turns, unless another scans for it.
const OWN_INTERVAL: Duration = Duration::from_secs(21);
/// How much longer than that any daemon waits for a shared scan to end.
const WAIT_FOR_SHARED: Duration = Duration::from_secs(30);
/// How long a daemon that may not write leaves the turns to others.
const READ_ONLY_PAUSE: Duration = Duration::from_secs(300);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Duty {
    None,
    ScanAlone,
    ScanForAll,
}

pub struct Schedule {
    /// When the copy was last known to have every change.
    verified: Instant,
    /// The counter `scans_done` at that time.
    verified_by: Option<i64>,
    /// The counter `scans_begun`, and when it was first seen.
    begun: Option<(i64, Instant)>,
    overdue_since: Option<Instant>,
    write_refused_at: Option<Instant>,
    /// A scan has failed, so the copy is in doubt until one works.
    last_scan_failed: bool,
}

impl Schedule {
    pub fn new(now: Instant) -> Self {
        Self {
            verified: now,
            verified_by: None,
            begun: None,
            overdue_since: None,
            write_refused_at: None,
            last_scan_failed: false,
        }
    }

    /// `state` is `None` where scans are not shared. `agrees` says whether our copy has its digest.
    pub fn duty(&mut self, now: Instant, state: Option<StateRow>, agrees: bool) -> Duty {
        let Some(state) = state else {
            return if self.last_scan_failed || now - self.verified >= OWN_INTERVAL {
                Duty::ScanAlone
            } else {
                Duty::None
            };
        };
        let begun = self.begun.filter(|(count, _)| *count == state.scans_begun);
        let (_, begun_at) = *self.begun.insert(begun.unwrap_or((state.scans_begun, now)));
        let is_newly_done = self.verified_by != Some(state.scans_done);
        if self.last_scan_failed || (is_newly_done && !agrees) {
            return Duty::ScanAlone;
        }
        if is_newly_done {
            self.scanned(now, Some(state));
        }
        let is_read_only = self.write_refused_at.is_some_and(|at| now - at < READ_ONLY_PAUSE);
        if now - self.verified >= OWN_INTERVAL {
            let since = *self.overdue_since.get_or_insert(now);
            if is_read_only || now - since >= WAIT_FOR_SHARED {
                return Duty::ScanAlone;
            }
        }
        let pause =
            if state.scans_done == state.scans_begun { SHARED_INTERVAL } else { ABANDONED_AFTER };
        let pause = if agrees { pause } else { pause + YIELD_TO_OTHERS };
        if !is_read_only && now - begun_at >= pause { Duty::ScanForAll } else { Duty::None }
    }

    pub fn scanning(&mut self) {
        self.last_scan_failed = true;
    }

    pub fn scanned(&mut self, at: Instant, state: Option<StateRow>) {
        (self.verified, self.verified_by) = (at, state.map(|state| state.scans_done));
        (self.overdue_since, self.last_scan_failed) = (None, false);
    }

    /// After an outage every daemon is overdue, and one scan is still enough.
    pub fn unreachable(&mut self) {
        self.overdue_since = None;
    }

    pub fn write_refused(&mut self, now: Instant) {
        self.write_refused_at = Some(now);
    }
}

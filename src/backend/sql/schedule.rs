//! Decides when this daemon scans the tables for changes made behind our back.
//!
//! One daemon scans for all, and logs what it finds. They take turns by two counters in the state
//! row, each timing them by its own clock.

use std::time::Duration;

use tokio::time::Instant;

use super::journal::Head;

/// From the start of one shared scan to the next.
const SHARED: Duration = Duration::from_secs(15);
/// After this, the daemon that began a scan is taken for dead.
const ABANDONED: Duration = Duration::from_secs(6);
/// A daemon whose copy is unlike the others' cannot tell them what changed, so it lets them go first.
const DEFERENCE: Duration = Duration::from_secs(2);
/// Between the scans of a daemon that cannot take turns, unless another scans for it.
const ALONE: Duration = Duration::from_secs(21);
/// How much longer than that any daemon waits for a shared scan to end.
const PATIENCE: Duration = Duration::from_secs(30);
/// How long a daemon that may not write leaves the turns to others.
const BARRED: Duration = Duration::from_secs(300);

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
    barred_at: Option<Instant>,
    /// A scan has failed, so the copy is in doubt until one works.
    owed: bool,
}

impl Schedule {
    pub fn new(now: Instant) -> Self {
        Self {
            verified: now,
            verified_by: None,
            begun: None,
            overdue_since: None,
            barred_at: None,
            owed: false,
        }
    }

    /// `head` is `None` where scans are not shared. `agrees` says whether our copy has its digest.
    pub fn duty(&mut self, now: Instant, head: Option<Head>, agrees: bool) -> Duty {
        let Some(head) = head else {
            return if self.owed || now - self.verified >= ALONE {
                Duty::ScanAlone
            } else {
                Duty::None
            };
        };
        let begun = self.begun.filter(|(count, _)| *count == head.scans_begun);
        let (_, begun_at) = *self.begun.insert(begun.unwrap_or((head.scans_begun, now)));
        let is_newly_done = self.verified_by != Some(head.scans_done);
        if self.owed || (is_newly_done && !agrees) {
            return Duty::ScanAlone;
        }
        if is_newly_done {
            self.scanned(now, Some(head));
        }
        let barred = self.barred_at.is_some_and(|at| now - at < BARRED);
        if now - self.verified >= ALONE {
            let since = *self.overdue_since.get_or_insert(now);
            if barred || now - since >= PATIENCE {
                return Duty::ScanAlone;
            }
        }
        let pause = if head.scans_done == head.scans_begun { SHARED } else { ABANDONED };
        let pause = if agrees { pause } else { pause + DEFERENCE };
        if !barred && now - begun_at >= pause { Duty::ScanForAll } else { Duty::None }
    }

    pub fn scanning(&mut self) {
        self.owed = true;
    }

    pub fn scanned(&mut self, at: Instant, head: Option<Head>) {
        (self.verified, self.verified_by) = (at, head.map(|head| head.scans_done));
        (self.overdue_since, self.owed) = (None, false);
    }

    /// After an outage every daemon is overdue, and one scan is still enough.
    pub fn unreachable(&mut self) {
        self.overdue_since = None;
    }

    pub fn bar(&mut self, now: Instant) {
        self.barred_at = Some(now);
    }
}

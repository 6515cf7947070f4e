//! One daemon's scan on behalf of all.

use tokio::time::Instant;

use super::{
    super::{
        connection::{Cause, SqlError, SqlResult},
        schema::StateRow,
    },
    Locked, Replica,
};

impl Replica {
    /// A daemon that cannot write its part still has a good copy, so that is no error.
    pub(super) async fn scan_for_all(&mut self, seen: StateRow) -> SqlResult<()> {
        let shared = match self.claim_scan(seen).await {
            Ok(None) => return Ok(()),
            Ok(Some(scan)) => {
                self.read_tables(true).await?;
                self.publish_scan(scan).await
            }
            Err(error) => Err(error),
        };
        if let Err(SqlError { cause, message }) = shared {
            tracing::debug!(error = message, "cannot scan the tables for the other daemons");
            if !matches!(cause, Cause::Conflict | Cause::Lost) {
                self.schedule.write_refused(Instant::now());
            }
        }
        Ok(())
    }

    /// The scan's number, or `None` if another daemon was quicker.
    async fn claim_scan(&mut self, seen: StateRow) -> SqlResult<Option<i64>> {
        let mut state = StateRow::lock(&mut self.connection).await?;
        let is_ours = state.scans_begun == seen.scans_begun;
        if is_ours {
            state.scans_begun = state.scans_begun.wrapping_add(1);
            state.save(&mut self.connection).await?;
        }
        self.connection.commit().await?;
        Ok(is_ours.then_some(state.scans_begun))
    }

    async fn publish_scan(&mut self, scan: i64) -> SqlResult<()> {
        let Locked { connection, mirror, state, .. } = self.lock().await?;
        // A later scan has ended, and its result is newer.
        if state.scans_done > scan {
            return connection.commit().await;
        }
        let state = StateRow { digest: mirror.digest(), scans_done: scan, ..state };
        mirror.commit_external(connection, state).await
    }
}

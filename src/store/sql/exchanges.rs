//! The tables `pkgauth_spent_jwts` and `pkgauth_burned_tokens`.
//!
//! They are outside the change log and the edit lock. Each statement commits by itself, and is safe
//! to repeat.

use std::time::Duration;

use async_trait::async_trait;
use tokio::time::{Instant, sleep};

use super::{
    CALL_LIMIT, CONFLICT_LIMIT, SqlStore,
    connection::{Cause, Dialect, Statement},
    schema::EXCHANGES_VERSION,
    within,
};
use crate::{
    policy::TokenDigest,
    store::{EditError, ExchangeStore},
};

#[async_trait]
impl ExchangeStore for SqlStore {
    /// The row names the call that wrote it, so a statement that is sent again after a lost
    /// connection is not taken for a replay.
    async fn spend(&mut self, jwt: TokenDigest, keep_until: u64) -> Result<bool, EditError> {
        let call: [u8; 16] = rand::random();
        let mut insert = self.statement("INSERT INTO pkgauth_spent_jwts VALUES (");
        insert.hex(&jwt).sql(", ").hex(&call).sql(", ").number(seconds(keep_until));
        self.insert_if_new(insert).await?;
        let mut select = self.statement("SELECT spent_by FROM pkgauth_spent_jwts WHERE sha256 = ");
        let rows = self.rows(select.hex(&jwt)).await?;
        Ok(rows.iter().any(|[spent_by, _]| *spent_by == hex::encode(call)))
    }

    async fn burn(&mut self, token: TokenDigest, keep_until: u64) -> Result<(), EditError> {
        let mut insert = self.statement("INSERT INTO pkgauth_burned_tokens VALUES (");
        insert.hex(&token).sql(", ").number(seconds(keep_until));
        self.insert_if_new(insert).await
    }

    async fn burned(&mut self, now: u64) -> Result<Vec<(TokenDigest, u64)>, EditError> {
        let mut select = self.statement("SELECT sha256, keep_until FROM pkgauth_burned_tokens");
        let rows = self.rows(select.sql(" WHERE keep_until > ").number(seconds(now))).await?;
        let read = |[digest, until]: [String; 2]| {
            Some((hex::FromHex::from_hex(digest).ok()?, until.parse().ok()?))
        };
        Ok(rows.into_iter().filter_map(read).collect())
    }

    async fn forget_expired(&mut self, now: u64) -> Result<(), EditError> {
        for table in ["pkgauth_spent_jwts", "pkgauth_burned_tokens"] {
            let mut delete = self.statement("DELETE FROM ");
            self.rows(delete.sql(table).sql(" WHERE keep_until < ").number(seconds(now))).await?;
        }
        Ok(())
    }
}

fn seconds(time: u64) -> i64 {
    time.try_into().unwrap_or(i64::MAX)
}

impl SqlStore {
    async fn insert_if_new(&mut self, mut insert: Statement<'_>) -> Result<(), EditError> {
        insert.sql(match self.0.connection().dialect {
            Dialect::MySql => ") ON DUPLICATE KEY UPDATE sha256 = sha256",
            Dialect::Sqlite | Dialect::Postgres => ") ON CONFLICT DO NOTHING",
        });
        self.rows(&insert).await.map(drop)
    }

    /// The first two columns of each.
    async fn rows(&mut self, statement: &Statement<'_>) -> Result<Vec<[String; 2]>, EditError> {
        if self.0.schema_version() < EXCHANGES_VERSION {
            return Err(EditError::ReadOnly(
                "this account can neither read nor create the tables pkgauth_spent_jwts and \
                 pkgauth_burned_tokens; start pkgauth once with an account that may create \
                 tables, and grant access to them"
                    .into(),
            ));
        }
        let started = Instant::now();
        loop {
            let mut rows = Vec::new();
            let outcome = within(
                CALL_LIMIT,
                self.0.connection().ask(statement, &mut |[first, second, ..]| {
                    rows.push([first.to_owned(), second.to_owned()]);
                }),
            )
            .await;
            self.0.end_call(outcome.as_ref().err()).await;
            match outcome {
                Err(error)
                    if error.cause == Cause::Conflict && started.elapsed() < CONFLICT_LIMIT =>
                {
                    sleep(Duration::from_millis(rand::random_range(5..50))).await;
                }
                outcome => return Ok(outcome.map(|()| rows)?),
            }
        }
    }
}

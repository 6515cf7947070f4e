//! The table `pkgauth_token_uses`, which is outside the change log, the digest and the edit lock.
//!
//! Each call is one statement that commits by itself, so a frozen daemon holds no row's lock.

use async_trait::async_trait;

use super::{
    CALL_LIMIT, SqlStore,
    connection::{Dialect, Statement},
    schema::TOKEN_USES_VERSION,
    within,
};
use crate::{
    policy::TokenDigest,
    store::{EditError, TokenUse, TokenUseStore},
};

#[async_trait]
impl TokenUseStore for SqlStore {
    async fn read(&mut self, digests: &[TokenDigest]) -> Result<Vec<TokenUse>, EditError> {
        let mut select = self.statement("SELECT sha256, last_used FROM pkgauth_token_uses");
        select.sql(" WHERE sha256 IN (").join(", ", digests, |select, digest| select.hex(digest));
        self.run(select.sql(")")).await
    }

    async fn save(&mut self, uses: &[TokenUse]) -> Result<(), EditError> {
        let mut upsert = self.statement("INSERT INTO pkgauth_token_uses VALUES ");
        upsert.join(", ", uses, |upsert, TokenUse { digest, time }| {
            let time = i64::try_from(*time).unwrap_or(i64::MAX);
            upsert.sql("(").hex(digest).sql(", ").number(time).sql(")")
        });
        upsert.sql(match self.0.connection().dialect {
            Dialect::MySql => {
                " ON DUPLICATE KEY UPDATE last_used = GREATEST(last_used, VALUES(last_used))"
            }
            Dialect::Sqlite | Dialect::Postgres => {
                " ON CONFLICT (sha256) DO UPDATE SET last_used = excluded.last_used \
                 WHERE excluded.last_used > pkgauth_token_uses.last_used"
            }
        });
        self.run(&upsert).await.map(drop)
    }

    /// By the database's tokens, since this daemon's copy may lack one that has just been made.
    async fn clean_up(&mut self) -> Result<(), EditError> {
        let delete = self.statement(
            "DELETE FROM pkgauth_token_uses WHERE NOT EXISTS (SELECT 1 FROM pkgauth_tokens \
             WHERE pkgauth_tokens.sha256 = pkgauth_token_uses.sha256)",
        );
        self.run(&delete).await.map(drop)
    }
}

impl SqlStore {
    pub(super) fn statement(&mut self, sql: &'static str) -> Statement<'static> {
        let dialect = self.0.connection().dialect;
        // The policy's poll waits behind this. The other engines' sessions limit lock waits already.
        let mut statement = dialect.sql(match dialect {
            Dialect::Postgres => "SET LOCAL lock_timeout = '1s'; ",
            Dialect::Sqlite | Dialect::MySql => "",
        });
        statement.sql(sql);
        statement
    }

    async fn run(&mut self, statement: &Statement<'_>) -> Result<Vec<TokenUse>, EditError> {
        if self.0.schema_version() < TOKEN_USES_VERSION {
            return Err(EditError::ReadOnly(
                "this account can neither read nor create the table pkgauth_token_uses; start \
                 pkgauth once with an account that may create tables, and grant access to it"
                    .into(),
            ));
        }
        let mut uses = Vec::new();
        let outcome = within(
            CALL_LIMIT,
            self.0.connection().ask(statement, &mut |[digest, time, ..]| {
                if let (Ok(digest), Ok(time)) = (hex::FromHex::from_hex(digest), time.parse()) {
                    uses.push(TokenUse { digest, time });
                }
            }),
        )
        .await;
        self.0.end_call(outcome.as_ref().err()).await;
        outcome?;
        Ok(uses)
    }
}

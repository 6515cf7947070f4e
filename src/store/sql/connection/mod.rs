//! The daemon's one connection: opened when needed, and closed after any error.

mod driver;
mod error;
mod statement;

use std::{fs::OpenOptions, io::ErrorKind, os::unix::fs::OpenOptionsExt, path::Path};

use tokio::time::Instant;

use self::driver::{Driver, DriverError, Visit};
pub use self::{
    error::{Cause, SqlError, SqlResult},
    statement::{Dialect, Statement},
};
use crate::config::{
    Stamp,
    sql::{Database, SqlSettings},
};

pub struct Connection {
    pub dialect: Dialect,
    settings: SqlSettings,
    session: Option<Session>,
}

struct Session {
    driver: Driver,
    opened: Instant,
    /// The SQLite file when it was opened. SQLite may not notice if it is replaced or overwritten.
    file: Option<Stamp>,
    in_transaction: bool,
}

/// Equal marks mean that no other connection has written to a SQLite file in between.
#[derive(PartialEq, Eq)]
pub struct WriteMark(Instant, String);

impl Connection {
    pub fn new(settings: SqlSettings) -> Self {
        let dialect = match settings.database {
            Database::Sqlite { .. } => Dialect::Sqlite,
            Database::Postgres(_) => Dialect::Postgres,
            Database::MySql(_) => Dialect::MySql,
        };
        Self { dialect, settings, session: None }
    }

    fn file(&self) -> Option<&Path> {
        match &self.settings.database {
            Database::Sqlite { path, .. } => Some(path),
            _ => None,
        }
    }

    fn file_stamp(&self) -> Option<Stamp> {
        Stamp::of(self.file()?)
    }

    pub fn lacks_file(&self) -> bool {
        self.file().is_some_and(|path| matches!(path.try_exists(), Ok(false)))
    }

    /// Creates a missing SQLite file. It will hold password hashes, so only its owner may read it.
    pub fn create_file(&self) -> SqlResult<()> {
        let Database::Sqlite { path, read_only: false } = &self.settings.database else {
            return Ok(());
        };
        match OpenOptions::new().write(true).create_new(true).mode(0o600).open(path) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists && !path.exists() => {
                Err(SqlError::other(format!("SQLite: cannot create {}: {error}", path.display())))
            }
            Ok(_) if path.is_relative() => {
                // A relative path from the wrong folder looks just like a first start.
                let path = std::path::absolute(path).unwrap_or_else(|_| path.clone());
                tracing::warn!(path = %path.display(), "there was no database, so a new one is created");
                Ok(())
            }
            _ => Ok(()),
        }
    }

    async fn connect(&mut self) -> SqlResult<()> {
        let (dialect, file) = (self.dialect, self.file_stamp());
        let driver = Driver::connect(&self.settings.database, self.settings.connect_timeout)
            .await
            .map_err(|error| SqlError::other(format!("{dialect}: {error}")))?;
        self.session =
            Some(Session { driver, opened: Instant::now(), file, in_transaction: false });
        Ok(())
    }

    /// Runs a statement outside any transaction, on a new connection if the old one has broken.
    pub async fn ask(&mut self, statement: &Statement<'_>, visit: Visit<'_>) -> SqlResult<()> {
        let file = self.file_stamp();
        if let Some(old) = self.session.take_if(|old| old.in_transaction || old.file != file) {
            old.driver.close().await;
        }
        // Taken, so that a check that is cancelled leaves no half-used connection behind.
        if let Some(mut kept) = self.session.take() {
            match kept.driver.is_on_the_right_server().await {
                true => self.session = Some(kept),
                false => kept.driver.close().await,
            }
        }
        if self.session.is_some() {
            match self.query(statement, visit).await {
                Err(SqlError { cause: Cause::Lost, .. }) => {}
                outcome => return outcome,
            }
        }
        self.connect().await?;
        self.query(statement, visit).await
    }

    pub async fn begin(&mut self, sql: &'static str) -> SqlResult<()> {
        self.ask(&self.dialect.sql(sql), &mut |_| {}).await?;
        self.session.iter_mut().for_each(|session| session.in_transaction = true);
        Ok(())
    }

    pub async fn commit(&mut self) -> SqlResult<()> {
        self.execute(&self.dialect.sql("COMMIT")).await?;
        self.session.iter_mut().for_each(|session| session.in_transaction = false);
        Ok(())
    }

    /// Never reconnects, so no part of a transaction can run outside it.
    pub async fn query(&mut self, statement: &Statement<'_>, visit: Visit<'_>) -> SqlResult<()> {
        let dialect = self.dialect;
        // Taken, so that a cancelled call leaves no half-used connection behind.
        let Some(mut session) = self.session.take() else {
            return Err(SqlError::other(format!("{dialect}: the connection is closed")));
        };
        match session.driver.run(statement, visit).await {
            Ok(()) => {
                self.session = Some(session);
                Ok(())
            }
            Err(error @ DriverError::NoReply) => {
                Err(SqlError::other(format!("{dialect}: {error}")))
            }
            Err(DriverError::Sql(error)) => {
                session.driver.close().await;
                Err(SqlError::of(dialect, &error))
            }
        }
    }

    pub async fn execute(&mut self, statement: &Statement<'_>) -> SqlResult<()> {
        self.query(statement, &mut |_| {}).await
    }

    /// `None` on other engines than SQLite.
    pub async fn write_mark(&mut self) -> SqlResult<Option<WriteMark>> {
        let mut version = None;
        if self.dialect == Dialect::Sqlite {
            let pragma = self.dialect.sql("PRAGMA data_version");
            self.query(&pragma, &mut |[number, ..]| version = Some(number.to_owned())).await?;
        }
        Ok(self.session.as_ref().zip(version).map(|(now, version)| WriteMark(now.opened, version)))
    }

    /// Ends a call to the store: rolls back what it left open, and closes a connection that has
    /// reached `pool_recycle`.
    pub async fn release(&mut self) {
        let recycle = self.settings.recycle;
        let is_old = |session: &Session| recycle.is_some_and(|age| session.opened.elapsed() >= age);
        if self.session.as_ref().is_some_and(|session| session.in_transaction || is_old(session)) {
            self.close().await;
        }
    }

    async fn close(&mut self) {
        if let Some(session) = self.session.take() {
            session.driver.close().await;
        }
    }
}

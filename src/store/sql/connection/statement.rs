//! SQL for any of the three engines, with all outside text bound as parameters.

use std::fmt::{self, Write};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Sqlite,
    Postgres,
    MySql,
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Sqlite => "SQLite",
            Self::Postgres => "PostgreSQL",
            Self::MySql => "MySQL",
        })
    }
}

impl Dialect {
    pub fn sql<'a>(self, sql: &'static str) -> Statement<'a> {
        let mut statement = Statement { dialect: self, text: String::new(), values: Vec::new() };
        statement.sql(sql);
        statement
    }

    /// Begins a transaction that sees one moment of the database.
    ///
    /// With `row_security` off, PostgreSQL fails a query rather than hide rows from it.
    pub fn begin_read(self) -> &'static str {
        match self {
            Self::Sqlite => "BEGIN",
            Self::Postgres => {
                "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL lock_timeout = '5s'; \
                 SET LOCAL idle_in_transaction_session_timeout = '20s'; \
                 SET LOCAL row_security = off"
            }
            Self::MySql => {
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; \
                 START TRANSACTION WITH CONSISTENT SNAPSHOT"
            }
        }
    }

    /// Begins a transaction under the lock that all daemons share. PyPICloud does not take that
    /// lock, so the isolation level makes it wait, or us retry, if it writes the same rows.
    ///
    /// The server ends the session of a daemon that freezes while it holds the lock.
    pub fn begin_write(self) -> &'static str {
        match self {
            // Unlike BEGIN, the update fails on a read-only file. Spilling a large import to the
            // file would lock readers out until it commits.
            Self::Sqlite => {
                "PRAGMA cache_spill = OFF; BEGIN IMMEDIATE; \
                 UPDATE pkgauth_state SET id = id WHERE id = 0"
            }
            // LOCK comes before the snapshot is taken, and lets readers through.
            Self::Postgres => {
                "BEGIN ISOLATION LEVEL REPEATABLE READ; SET LOCAL lock_timeout = '5s'; \
                 SET LOCAL idle_in_transaction_session_timeout = '20s'; \
                 SET LOCAL row_security = off; LOCK TABLE pkgauth_state IN EXCLUSIVE MODE"
            }
            Self::MySql => {
                "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE; START TRANSACTION; \
                 UPDATE pkgauth_state SET id = id WHERE id = 1"
            }
        }
    }
}

/// Only constants, numbers and hex digits can become part of its text.
#[derive(Clone)]
pub struct Statement<'a> {
    dialect: Dialect,
    text: String,
    values: Vec<&'a str>,
}

impl<'a> Statement<'a> {
    /// Reserved words are quoted with backticks.
    pub fn sql(&mut self, sql: &'static str) -> &mut Self {
        match self.dialect {
            Dialect::Postgres if sql.contains('`') => self.text.push_str(&sql.replace('`', "\"")),
            _ => self.text.push_str(sql),
        }
        self
    }

    pub fn number(&mut self, number: i64) -> &mut Self {
        let _ = write!(self.text, "{number}");
        self
    }

    /// Adds the bytes as a string of hex digits.
    pub fn hex(&mut self, bytes: &[u8]) -> &mut Self {
        let _ = write!(self.text, "'{}'", hex::encode(bytes));
        self
    }

    pub fn bind(&mut self, value: &'a str) -> &mut Self {
        self.values.push(value);
        let position = self.values.len() as i64;
        match self.dialect {
            Dialect::Postgres => self.sql("$").number(position),
            _ => self.sql("?"),
        }
    }

    pub fn join<T>(
        &mut self,
        separator: &'static str,
        items: impl IntoIterator<Item = T>,
        mut add: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        for (index, item) in items.into_iter().enumerate() {
            add(self.sql(if index == 0 { "" } else { separator }), item);
        }
        self
    }

    /// Adds ` IN (…)`.
    pub fn among(&mut self, values: &[&'a str]) -> &mut Self {
        self.sql(" IN (").join(", ", values.iter().copied(), Self::bind).sql(")")
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn values(&self) -> &[&'a str] {
        &self.values
    }
}

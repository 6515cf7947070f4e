//! Finds the tables, and creates those that are missing.

use super::{
    failure::{Cause, Failure, Outcome},
    journal::{FORMAT, Head},
    link::Link,
    statement::Dialect,
};

/// As SQLAlchemy creates them for PyPICloud.
const PYPICLOUD_TABLES: [(&str, &str); 6] = [
    ("pypicloud_keyvals", "`key` VARCHAR(255) NOT NULL, value TEXT, PRIMARY KEY (`key`)"),
    (
        "pypicloud_users",
        "username VARCHAR(255) NOT NULL, password TEXT NOT NULL, admin BOOLEAN NOT NULL, \
         pending BOOLEAN NOT NULL, PRIMARY KEY (username)",
    ),
    ("pypicloud_groups", "name VARCHAR(255) NOT NULL, PRIMARY KEY (name)"),
    (
        "pypicloud_user_groups",
        "username VARCHAR(255) NOT NULL, `group` VARCHAR(255) NOT NULL, \
         PRIMARY KEY (username, `group`), \
         FOREIGN KEY (username) REFERENCES pypicloud_users (username) ON DELETE CASCADE, \
         FOREIGN KEY (`group`) REFERENCES pypicloud_groups (name) ON DELETE CASCADE",
    ),
    (
        "pypicloud_user_permissions",
        "package VARCHAR(255) NOT NULL, `read` BOOLEAN, `write` BOOLEAN, \
         username VARCHAR(255) NOT NULL, PRIMARY KEY (package, username), \
         FOREIGN KEY (username) REFERENCES pypicloud_users (username) ON DELETE CASCADE",
    ),
    (
        "pypicloud_group_permissions",
        "package VARCHAR(255) NOT NULL, `read` BOOLEAN, `write` BOOLEAN, \
         groupname VARCHAR(255) NOT NULL, PRIMARY KEY (package, groupname), \
         FOREIGN KEY (groupname) REFERENCES pypicloud_groups (name) ON DELETE CASCADE",
    ),
];

/// Format 1. The state comes last: its row says that all before it is done.
///
/// A later format adds its steps after these, and raises the row's `format` as its last. MySQL
/// cannot roll a step back, so each must be safe to repeat.
const OWN_TABLES: [(&str, &str); 5] = [
    ("pkgauth_tokens", "sha256 {name} NOT NULL PRIMARY KEY, token {text} NOT NULL"),
    ("pkgauth_signups", "username {name} NOT NULL PRIMARY KEY, issued VARCHAR(20) NOT NULL"),
    ("pkgauth_placeholders", "groupname {name} NOT NULL PRIMARY KEY"),
    ("pkgauth_changes", "version BIGINT NOT NULL PRIMARY KEY, touched {text} NOT NULL"),
    (
        STATE,
        "id INTEGER NOT NULL PRIMARY KEY, format INTEGER NOT NULL, version BIGINT NOT NULL, \
         digest BIGINT NOT NULL, scans_begun BIGINT NOT NULL, scans_done BIGINT NOT NULL",
    ),
];
const STATE: &str = "pkgauth_state";

/// The tables that this account can read.
pub struct Inventory {
    tables: Vec<String>,
    state: Option<Head>,
}

impl Inventory {
    /// Fails on tables of a newer format.
    pub async fn take(link: &mut Link) -> Outcome<Self> {
        let mut list = link.dialect.sql(match link.dialect {
            Dialect::Sqlite => "SELECT name FROM sqlite_master WHERE name",
            Dialect::Postgres => {
                "SELECT relname FROM pg_class WHERE pg_table_is_visible(oid) \
                 AND has_table_privilege(oid, 'SELECT') AND relname"
            }
            Dialect::MySql => {
                "SELECT table_name FROM information_schema.tables \
                 WHERE table_schema = DATABASE() AND table_name"
            }
        });
        let known = PYPICLOUD_TABLES.iter().chain(&OWN_TABLES);
        list.sql(" IN ('").join("', '", known, |list, (name, _)| list.sql(name)).sql("')");
        let mut tables = Vec::new();
        link.ask(&list, &mut |[name, ..]| tables.push(name.to_owned())).await?;
        let has_state = tables.iter().any(|name| name == STATE);
        let state = if has_state { Head::peek(link).await? } else { None };
        Ok(Self { tables, state })
    }

    fn has(&self, table: &str) -> bool {
        self.tables.iter().any(|name| name == table)
    }

    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// `None` unless all of pkgauth's own tables are there.
    pub fn head(&self) -> Option<Head> {
        self.state.filter(|_| OWN_TABLES.iter().all(|(name, _)| self.has(name)))
    }

    /// A missing table is never "no rules".
    pub fn require_policy_tables(&self) -> Outcome<()> {
        match PYPICLOUD_TABLES.iter().find(|(name, _)| !self.has(name)) {
            None => Ok(()),
            Some((name, _)) => Err(Failure::new(
                Cause::NoTable,
                format!("the database has no table {name} that this account may read"),
            )),
        }
    }

    /// As after a partial restore. Tables that another daemon is just creating have no rows.
    async fn has_users_without_grant_tables(&self, link: &mut Link) -> Outcome<bool> {
        let whole =
            self.has("pypicloud_user_permissions") && self.has("pypicloud_group_permissions");
        let mut has_users = false;
        if !whole && self.has("pypicloud_users") {
            let any = link.dialect.sql("SELECT username FROM pypicloud_users LIMIT 1");
            link.ask(&any, &mut |_| has_users = true).await?;
        }
        Ok(has_users)
    }

    /// Safe while other daemons do the same.
    pub async fn create_missing(&self, link: &mut Link) -> Outcome<()> {
        // Tables that were once there are lost or being restored: empty ones would open packages.
        if self.state.is_some() || self.has_users_without_grant_tables(link).await? {
            self.require_policy_tables()?;
        }
        let dialect = link.dialect;
        let (begin, name_type, text_type) = match dialect {
            Dialect::Sqlite => ("BEGIN IMMEDIATE", "VARCHAR(255)", "TEXT"),
            Dialect::Postgres => (POSTGRES_MIGRATION_LOCK, "VARCHAR(255)", "TEXT"),
            // Binary, so that no collation takes two names for one.
            Dialect::MySql => ("BEGIN", "VARBINARY(1020)", "MEDIUMBLOB"),
        };
        link.begin(begin).await?;
        for (name, columns) in PYPICLOUD_TABLES.iter().chain(&OWN_TABLES) {
            if !self.has(name) {
                let mut create = dialect.sql("CREATE TABLE IF NOT EXISTS ");
                let pieces = columns.split(['{', '}']).map(|piece| match piece {
                    "name" => name_type,
                    "text" => text_type,
                    sql => sql,
                });
                create.sql(name).sql(" (").join("", pieces, |create, piece| create.sql(piece));
                link.execute(create.sql(")")).await?;
            }
        }
        let mut state = dialect.sql("INSERT INTO pkgauth_state VALUES (1, ");
        state.number(FORMAT).sql(", 0, 0, 0, 0) ").sql(match dialect {
            Dialect::MySql => "ON DUPLICATE KEY UPDATE id = id",
            _ => "ON CONFLICT DO NOTHING",
        });
        link.execute(&state).await?;
        link.commit().await
    }
}

/// The number is "pkgauth" in ASCII.
const POSTGRES_MIGRATION_LOCK: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; \
    SET LOCAL lock_timeout = '5s'; SET LOCAL idle_in_transaction_session_timeout = '20s'; \
    SET LOCAL client_min_messages = warning; SELECT pg_advisory_xact_lock(31643289152484456)";

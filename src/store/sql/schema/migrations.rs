//! Creates the tables, and brings pkgauth's own up to the newest version.
//!
//! A migration only adds, so that earlier releases go on working beside this one. MySQL cannot roll
//! one back, so each statement is safe to repeat, and the row that records a migration comes last.

use super::{
    super::connection::{Connection, Dialect, SqlResult},
    Inventory,
};

/// A name, and columns in which `{name}`, `{key}` and `{text}` stand for each engine's types.
type TableDefinition = (&'static str, &'static str);

/// As SQLAlchemy creates them for PyPICloud.
pub const PYPICLOUD_TABLES: [TableDefinition; 6] = [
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

pub struct Migration {
    pub version: u32,
    pub tables: &'static [TableDefinition],
}

pub const TOKEN_USES_VERSION: u32 = 3;
pub const EXCHANGES_VERSION: u32 = 4;

/// In order. Never change one that is released: add another.
pub const MIGRATIONS: [Migration; 4] = [
    Migration {
        version: 1,
        tables: &[
            ("pkgauth_tokens", "sha256 {name} NOT NULL PRIMARY KEY, token {text} NOT NULL"),
            (
                "pkgauth_signups",
                "username {name} NOT NULL PRIMARY KEY, issued VARCHAR(20) NOT NULL",
            ),
            ("pkgauth_placeholders", "groupname {name} NOT NULL PRIMARY KEY"),
            ("pkgauth_changes", "version BIGINT NOT NULL PRIMARY KEY, touched {text} NOT NULL"),
            (
                "pkgauth_state",
                "id INTEGER NOT NULL PRIMARY KEY, format INTEGER NOT NULL, \
                 version BIGINT NOT NULL, digest BIGINT NOT NULL, scans_begun BIGINT NOT NULL, \
                 scans_done BIGINT NOT NULL",
            ),
        ],
    },
    Migration {
        version: 2,
        tables: &[
            ("pkgauth_records", "id {key} NOT NULL PRIMARY KEY, record {text} NOT NULL"),
            ("pkgauth_migrations", "version INTEGER NOT NULL PRIMARY KEY"),
        ],
    },
    Migration {
        version: TOKEN_USES_VERSION,
        tables: &[(
            "pkgauth_token_uses",
            "sha256 {name} NOT NULL PRIMARY KEY, last_used BIGINT NOT NULL",
        )],
    },
    Migration {
        version: EXCHANGES_VERSION,
        tables: &[
            (
                "pkgauth_spent_jwts",
                "sha256 {name} NOT NULL PRIMARY KEY, spent_by {name} NOT NULL, \
                 keep_until BIGINT NOT NULL",
            ),
            (
                "pkgauth_burned_tokens",
                "sha256 {name} NOT NULL PRIMARY KEY, keep_until BIGINT NOT NULL",
            ),
        ],
    },
];

/// The number is "pkgauth" in ASCII.
const POSTGRES_MIGRATION_LOCK: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; \
    SET LOCAL lock_timeout = '5s'; SET LOCAL idle_in_transaction_session_timeout = '20s'; \
    SET LOCAL client_min_messages = warning; SELECT pg_advisory_xact_lock(31643289152484456)";

/// Runs the migrations that the inventory lacks. Safe while other daemons do the same.
pub async fn migrate(connection: &mut Connection, found: &Inventory) -> SqlResult<()> {
    let dialect = connection.dialect;
    connection
        .begin(match dialect {
            Dialect::Sqlite => "BEGIN IMMEDIATE",
            Dialect::Postgres => POSTGRES_MIGRATION_LOCK,
            Dialect::MySql => "BEGIN",
        })
        .await?;
    create_missing(connection, found, &PYPICLOUD_TABLES).await?;
    for migration in MIGRATIONS.iter().filter(|migration| migration.version > found.version) {
        create_missing(connection, found, migration.tables).await?;
        // The first release knows its migration by the state row.
        let (mut record, key) = match migration.version {
            1 => (dialect.sql("INSERT INTO pkgauth_state VALUES (1, "), "id = id"),
            _ => (dialect.sql("INSERT INTO pkgauth_migrations VALUES ("), "version = version"),
        };
        match migration.version {
            1 => record.number(found.format.into()).sql(", 0, 0, 0, 0)"),
            version => record.number(version.into()).sql(")"),
        };
        match dialect {
            Dialect::MySql => record.sql(" ON DUPLICATE KEY UPDATE ").sql(key),
            _ => record.sql(" ON CONFLICT DO NOTHING"),
        };
        connection.execute(&record).await?;
    }
    connection.commit().await
}

async fn create_missing(
    connection: &mut Connection,
    found: &Inventory,
    tables: &[TableDefinition],
) -> SqlResult<()> {
    let dialect = connection.dialect;
    let (name_type, key_type, text_type) = match dialect {
        Dialect::Sqlite | Dialect::Postgres => ("VARCHAR(255)", "TEXT", "TEXT"),
        // Binary, so that no collation takes two names for one.
        Dialect::MySql => ("VARBINARY(1020)", "VARBINARY(767)", "MEDIUMBLOB"),
    };
    for (name, columns) in tables.iter().filter(|(name, _)| !found.has(name)) {
        let pieces = columns.split(['{', '}']).map(|piece| match piece {
            "name" => name_type,
            "key" => key_type,
            "text" => text_type,
            sql => sql,
        });
        let mut create = dialect.sql("CREATE TABLE IF NOT EXISTS ");
        create.sql(name).sql(" (").join("", pieces, |create, piece| create.sql(piece));
        connection.execute(create.sql(")")).await?;
    }
    Ok(())
}

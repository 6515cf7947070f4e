//! Which tables this account can read, and whether they are whole.

use super::{
    super::connection::{Cause, Connection, Dialect, SqlError, SqlResult},
    StateRow,
    migrations::{MIGRATIONS, PYPICLOUD_TABLES},
    table::Table,
};
use crate::policy::FIRST_FORMAT;

/// `pg_restore` adds a table's primary key only after it has filled the table.
const POSTGRES_TABLES: &str = "SELECT relname, CASE WHEN row_security_active(oid) THEN 'hidden' \
    WHEN relkind = 'r' AND NOT relhasindex THEN 'unfinished' ELSE '' END FROM pg_class \
    WHERE pg_table_is_visible(oid) AND has_table_privilege(oid, 'SELECT') AND relname";

pub struct Inventory {
    tables: Vec<String>,
    /// The last migration that has run and whose tables this account can read. 0 without any.
    pub version: u32,
    pub format: u32,
    /// `None` in version 0.
    pub state: Option<StateRow>,
    /// Even where version 0 keeps it from being used.
    has_state_row: bool,
}

impl Inventory {
    /// Fails on a newer format, and on tables that show only some of their rows.
    pub async fn take(connection: &mut Connection) -> SqlResult<Self> {
        let tables = readable_tables(connection).await?;
        let mut found =
            Self { tables, version: 0, format: FIRST_FORMAT, state: None, has_state_row: false };
        let state = match found.has("pkgauth_state") {
            true => StateRow::poll(connection).await?,
            false => None,
        };
        found.format = match state {
            Some(state) => state.format,
            None if found.has("pypicloud_keyvals") => StateRow::copy_of_format(connection).await?,
            None => FIRST_FORMAT,
        };
        let mut done: Vec<u32> = state.iter().map(|_| 1).collect();
        if found.has("pkgauth_migrations") {
            let select = connection.dialect.sql("SELECT version FROM pkgauth_migrations");
            connection
                .ask(&select, &mut |[version, ..]| done.extend(version.parse::<u32>()))
                .await?;
        }
        let usable = MIGRATIONS.iter().take_while(|migration| {
            done.contains(&migration.version)
                && migration.tables.iter().all(|(name, _)| found.has(name))
        });
        found.version = usable.last().map_or(0, |migration| migration.version);
        found.has_state_row = state.is_some();
        found.state = state.filter(|_| found.version > 0);
        Ok(found)
    }

    pub fn has(&self, table: &str) -> bool {
        self.tables.iter().any(|name| name == table)
    }

    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// A missing table is never "no rules".
    pub fn require_policy_tables(&self) -> SqlResult<()> {
        let records = (self.format > FIRST_FORMAT).then_some(Table::Records.layout().name);
        let mut required = PYPICLOUD_TABLES.iter().map(|(name, _)| *name).chain(records);
        match required.find(|name| !self.has(name)) {
            None => Ok(()),
            Some(name) => Err(SqlError::new(
                Cause::NoTable,
                format!("the database has no table {name} that this account may read"),
            )),
        }
    }

    /// A table that is needed to read pkgauth's own records, and that this account is refused.
    /// MySQL refuses an account with rights on single tables whether or not the table exists.
    pub async fn first_denied_table(
        &self,
        connection: &mut Connection,
    ) -> SqlResult<Option<&'static str>> {
        let needed = MIGRATIONS.iter().take(Table::Records.since_version() as usize);
        let tables = needed.flat_map(|migration| migration.tables).map(|(name, _)| *name);
        let unseen: Vec<&'static str> = tables.filter(|name| !self.has(name)).collect();
        for name in unseen {
            let mut any = connection.dialect.sql("SELECT 1 FROM ");
            match connection.ask(any.sql(name).sql(" LIMIT 1"), &mut |_| {}).await {
                Err(SqlError { cause: Cause::Denied, .. }) => return Ok(Some(name)),
                Err(SqlError { cause: Cause::NoTable, .. }) => {}
                outcome => outcome?,
            }
        }
        Ok(None)
    }

    /// Whether tables were once here. Any that are missing are then lost or being restored, and
    /// empty ones in their place would open packages.
    pub async fn shows_earlier_use(&self, connection: &mut Connection) -> SqlResult<bool> {
        let mut in_use = self.has_state_row || self.format > FIRST_FORMAT;
        // Tables that another daemon is just creating have no rows.
        let tables = PYPICLOUD_TABLES.iter().map(|(name, _)| *name);
        let has_grant_tables = [Table::UserGrants, Table::GroupGrants]
            .iter()
            .all(|table| self.has(table.layout().name));
        for name in tables.filter(|name| !has_grant_tables && self.has(name)) {
            let mut any = connection.dialect.sql("SELECT 1 FROM ");
            connection.ask(any.sql(name).sql(" LIMIT 1"), &mut |_| in_use = true).await?;
        }
        Ok(in_use)
    }
}

async fn readable_tables(connection: &mut Connection) -> SqlResult<Vec<String>> {
    let mut list = connection.dialect.sql(match connection.dialect {
        Dialect::Sqlite => "SELECT name FROM sqlite_master WHERE name",
        Dialect::Postgres => POSTGRES_TABLES,
        Dialect::MySql => {
            "SELECT table_name FROM information_schema.tables \
             WHERE table_schema = DATABASE() AND table_name"
        }
    });
    let own = MIGRATIONS.iter().flat_map(|migration| migration.tables);
    let known = PYPICLOUD_TABLES.iter().chain(own);
    list.sql(" IN ('").join("', '", known, |list, (name, _)| list.sql(name)).sql("')");
    let (mut tables, mut fault) = (Vec::new(), None);
    connection
        .ask(&list, &mut |[name, condition, ..]| match condition {
            "hidden" => {
                fault = Some(format!(
                    "row-level security may hide rows of {name} from this account; turn it off, \
                     or give the account BYPASSRLS"
                ));
            }
            "unfinished" => {
                fault = Some(format!("the table {name} has no primary key, as during a restore"));
            }
            _ => tables.push(name.to_owned()),
        })
        .await?;
    fault.map_or(Ok(tables), |fault| Err(SqlError::other(fault)))
}

//! Sends an edit's rows to the database, many to a statement.

use std::borrow::Cow;

use super::{
    super::{
        connection::{Connection, Dialect, SqlResult, Statement},
        schema::table::{Layout, Table},
    },
    writes::{NewRow, Writes},
};

const ROWS_PER_INSERT: usize = 500;
/// Keeps a statement of large records under MySQL's `max_allowed_packet`.
const RECORDS_PER_INSERT: usize = 10;
/// SQLite limits the depth of an expression.
const ROWS_PER_DELETE: usize = 100;

pub async fn flush(connection: &mut Connection, writes: &Writes<'_>) -> SqlResult<()> {
    let dialect = connection.dialect;
    // Deletes come first: to MySQL, `Foo` is in the way of `foo`.
    for (table, writes) in writes.tables.iter().rev() {
        for keys in writes.deletes.chunks(ROWS_PER_DELETE) {
            let layout = table.layout();
            let mut delete = dialect.sql("DELETE FROM ");
            delete.sql(layout.name).sql(" WHERE ");
            connection
                .execute(delete.join(" OR ", keys, |sql, key| has_key(sql, &layout, key)))
                .await?;
        }
    }
    for (table, writes) in &writes.tables {
        for row in &writes.updates {
            connection.execute(&update(dialect, &table.layout(), row)).await?;
        }
        let size = match table {
            Table::Tokens | Table::Records => RECORDS_PER_INSERT,
            _ => ROWS_PER_INSERT,
        };
        for rows in writes.inserts.chunks(size) {
            if *table == Table::Groups && dialect == Dialect::Sqlite {
                // With no foreign keys, the members of an earlier group of this name may be left.
                let names: Vec<&str> = rows.iter().map(|row| &*row[0]).collect();
                let mut delete = dialect.sql("DELETE FROM pypicloud_user_groups WHERE `group`");
                connection.execute(delete.among(&names)).await?;
            }
            connection.execute(&insert(dialect, &table.layout(), rows)).await?;
        }
    }
    Ok(())
}

fn has_key<'s, 'a>(
    statement: &'s mut Statement<'a>,
    layout: &Layout,
    key: &'a [Cow<'_, str>],
) -> &'s mut Statement<'a> {
    let columns = layout.columns.iter().zip(key).take(layout.key_width);
    statement.join(" AND ", columns, |sql, (column, value)| sql.sql(column).sql(" = ").bind(value))
}

fn flag(row: &NewRow<'_>, letter: &str) -> &'static str {
    if row[2].contains(letter) { "TRUE" } else { "FALSE" }
}

fn update<'a>(dialect: Dialect, layout: &Layout, row: &'a NewRow<'_>) -> Statement<'a> {
    let mut update = dialect.sql("UPDATE ");
    update.sql(layout.name).sql(" SET ");
    let mut separator = "";
    for (column, value) in layout.columns.iter().zip(row).skip(layout.key_width) {
        update.sql(std::mem::replace(&mut separator, ", ")).sql(column).sql(" = ").bind(value);
    }
    for (column, letter) in layout.flags {
        update.sql(std::mem::replace(&mut separator, ", ")).sql(column);
        update.sql(" = ").sql(flag(row, letter));
    }
    has_key(update.sql(" WHERE "), layout, row);
    update
}

fn insert<'a>(dialect: Dialect, layout: &Layout, rows: &'a [NewRow<'_>]) -> Statement<'a> {
    let mut insert = dialect.sql("INSERT INTO ");
    let columns = layout.columns.iter().chain(layout.flags.iter().map(|(column, _)| column));
    insert.sql(layout.name).sql(" (").join(", ", columns, |sql, column| sql.sql(column));
    insert.sql(") VALUES ").join(", ", rows, |sql, row| {
        let texts = row.iter().take(layout.columns.len());
        sql.sql("(").join(", ", texts, |sql, value| sql.bind(value));
        for (_, letter) in layout.flags {
            sql.sql(", ").sql(flag(row, letter));
        }
        sql.sql(")")
    });
    insert
}

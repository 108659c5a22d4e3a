//! Copies a whole database into another, of either engine. One of the two is SQLite, whose catalogue names the columns.

use super::sql::{Argument, Cell, Connection, Result, Row};

const ROWS_AT_ONCE: usize = 2_048;
const BYTES_AT_ONCE: usize = 8 << 20;

pub struct Table {
    name: String,
    /// Each one's name and type.
    columns: Vec<(String, String)>,
    has_counter: bool,
}

/// Each after those that it refers to. `db` must have been made by this version's own migrations.
pub async fn tables(db: &mut Connection) -> Result<Vec<Table>> {
    let sql = "SELECT name, sql LIKE '%AUTOINCREMENT%' FROM sqlite_schema WHERE type = 'table' \
               AND name NOT IN ('sqlite_sequence', '_sqlx_migrations', 'servers', 'link_monitors', 'ingest_marks', \
               'changes', 'change_log', 'recent_generations', 'recent_samples', 'recent_counts') ORDER BY rowid";
    let mut tables = Vec::new();
    for (name, has_counter) in db.all(sql, args![], |row| Ok((row.get::<String>()?, row.get()?))).await? {
        let sql = "SELECT name, type FROM pragma_table_info($1) ORDER BY cid";
        let columns = db.all(sql, args![name.as_str()], |row| Ok((row.get()?, row.get()?))).await?;
        tables.push(Table { name, columns, has_counter });
    }
    Ok(tables)
}

fn cell(row: &Row, place: usize, kind: &str) -> Result<Argument> {
    Ok(match kind {
        "INTEGER" => i64::read(row, place)?.into(),
        "REAL" => f64::read(row, place)?.into(),
        "BOOLEAN" => bool::read(row, place)?.into(),
        "BLOB" => Vec::<u8>::read(row, place)?.into(),
        _ => String::read(row, place)?.into(),
    })
}

/// Replaces all that `to` holds.
pub async fn all(tables: &[Table], from: &mut Connection, to: &mut Connection) -> Result<()> {
    from.allow_long_work().await?;
    to.allow_long_work().await?;
    for Table { name, .. } in tables.iter().rev() {
        to.execute(&format!("DELETE FROM {name}"), args![]).await?;
    }
    for table @ Table { name, columns, .. } in tables {
        let names = columns.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ");
        let head = format!("INSERT INTO {name} ({names})");
        let mut rows = from.rows(&format!("SELECT {names} FROM {name}"), args![])?;
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while let Some(row) = rows.next().await? {
            let cells = columns
                .iter()
                .enumerate()
                .map(|(place, (_, kind))| cell(&row, place, kind))
                .collect::<Result<Vec<_>>>()?;
            bytes += cells.iter().map(Argument::size).sum::<usize>();
            batch.push(cells);
            if batch.len() == ROWS_AT_ONCE || bytes > BYTES_AT_ONCE {
                to.insert_all(&head, "", std::mem::take(&mut batch)).await?;
                bytes = 0;
            }
        }
        to.insert_all(&head, "", batch).await?;
        drop(rows);
        if table.has_counter {
            carry_counter(name, from, to).await?;
        }
    }
    Ok(())
}

/// So that no ID of something deleted is ever given again.
async fn carry_counter(table: &str, from: &mut Connection, to: &mut Connection) -> Result<()> {
    let read = match from.is_postgres() {
        true => "SELECT COALESCE(pg_sequence_last_value(pg_get_serial_sequence($1, 'id')), 0)",
        false => "SELECT COALESCE(MAX(seq), 0) FROM sqlite_sequence WHERE name = $1",
    };
    let last: i64 = from.value(read, args![table]).await?;
    if to.is_postgres() {
        // Unlike `setval`, this is undone with the transaction.
        return to
            .execute(&format!("ALTER TABLE {table} ALTER COLUMN id RESTART WITH {}", last + 1), args![])
            .await
            .map(drop);
    }
    to.execute("DELETE FROM sqlite_sequence WHERE name = $1", args![table]).await?;
    to.execute("INSERT INTO sqlite_sequence (name, seq) VALUES ($1, $2)", args![table, last]).await.map(drop)
}

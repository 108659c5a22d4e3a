//! Many rows in few statements.

use sqlx::{AssertSqlSafe, Executor};

use super::{Argument, Connection, Engine, Error, Result, placeholders};

/// Rows in one statement on SQLite. Few sizes keep the cache of prepared statements small.
const BATCH_SIZES: [usize; 5] = [256, 32, 8, 2, 1];

impl Connection {
    /// Runs `{head} VALUES (..), (..) {tail}` over all `rows`, and gives the count of rows changed.
    pub(in crate::store) async fn insert_all(
        &mut self,
        head: &str,
        tail: &str,
        rows: Vec<Vec<Argument>>,
    ) -> Result<u64> {
        let width = rows.first().map_or(0, Vec::len);
        self.insert_cells(head, tail, width, rows.into_iter().flatten().collect()).await
    }

    /// The same, with no list to be made for each row.
    pub(in crate::store) fn insert_rows<'a, const WIDTH: usize, Rows: ExactSizeIterator<Item = [Argument; WIDTH]>>(
        &'a mut self,
        head: &'a str,
        tail: &'a str,
        rows: Rows,
    ) -> impl Future<Output = Result<u64>> + use<'a, WIDTH, Rows> {
        let mut cells = Vec::with_capacity(rows.len() * WIDTH);
        rows.for_each(|row| cells.extend(row));
        self.insert_cells(head, tail, WIDTH, cells)
    }

    async fn insert_cells(&mut self, head: &str, tail: &str, width: usize, cells: Vec<Argument>) -> Result<u64> {
        if cells.is_empty() {
            return Ok(0);
        }
        if self.is_postgres() {
            return self.insert_columns(head, tail, width, cells).await;
        }
        // SQLite looks a numbered placeholder up in a list, which is slow when there are thousands.
        let row = format!("({})", vec!["?"; width].join(","));
        let mut cells = cells.into_iter();
        let mut changed = 0;
        for size in BATCH_SIZES {
            if cells.len() < size * width {
                continue;
            }
            let sql = format!("{head} VALUES {} {tail}", vec![row.as_str(); size].join(","));
            while cells.len() >= size * width {
                let arguments = cells.by_ref().take(size * width).map(compact).collect();
                changed += self.execute(&sql, arguments).await?;
            }
        }
        Ok(changed)
    }

    /// Postgres takes each column as one array, so any count of rows is one statement.
    async fn insert_columns(&mut self, head: &str, tail: &str, width: usize, mut cells: Vec<Argument>) -> Result<u64> {
        let (Engine::Postgres(db), mut deadline) = self.engine(super::wire_size(&cells))? else { return Ok(0) };
        let sql = format!("{head} SELECT * FROM UNNEST({}) {tail}", placeholders(width));
        let mut query = sqlx::query(AssertSqlSafe(sql));
        for place in 0..width {
            macro_rules! column {
                ($($variant:ident),*) => {
                    match cells[place] {
                        $(Argument::$variant(_) => {
                            let take = |cell: &mut Argument| match cell {
                                Argument::$variant(value) => Ok(value.take()),
                                other => Err(Error::Unreadable(format!("{other:?} in a column of another type"))),
                            };
                            query.bind(cells.iter_mut().skip(place).step_by(width).map(take).collect::<Result<Vec<_>>>()?)
                        })*
                    }
                };
            }
            query = column!(Bool, Int, Real, Text, Bytes);
        }
        Ok(deadline.wait(db.execute(query)).await?.rows_affected())
    }
}

/// SQLite stores a whole number in a REAL column in few bytes, but only if it is given as one.
fn compact(argument: Argument) -> Argument {
    match argument {
        Argument::Real(Some(value)) if f64::from(value as i32) == value => Argument::Int(Some(value as i64)),
        other => other,
    }
}

//! Rows that this version cannot read, as after an edit by hand.
//!
//! One such row must not stop readings, alarms or notices. So its reader leaves it out and says so, and the centre
//! raises an alarm that names it.

use std::fmt;

use super::sql::{Argument, Cell, Cells, digest};
use super::{Connection, Result, alarm_delays, alarm_silences, alarms, commands, corrections, destinations, notices};
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct BadRow {
    pub table: &'static str,
    /// Its ID; in a table that has none, its station's.
    pub id: i64,
    /// For a part of the configuration: the station that it belongs to.
    pub station: Option<StationId>,
}

impl BadRow {
    pub(super) fn new(table: &'static str, id: impl Into<i64>) -> Self {
        Self { table, id: id.into(), station: None }
    }

    pub(super) fn at(self, station: Option<StationId>) -> Self {
        Self { station, ..self }
    }

    /// Tells it from every other.
    pub fn number(&self) -> i64 {
        digest(self.to_string().as_bytes())
    }
}

impl fmt::Display for BadRow {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} #{}", self.table, self.id)
    }
}

/// What was read, and what was left out.
pub struct Rows<T> {
    pub good: Vec<T>,
    pub bad: Vec<BadRow>,
}

/// Gives `None`, and adds `row` to `bad`, if the data is at fault. Any other error stays one.
pub(super) fn set_aside<T>(read: Result<T>, row: BadRow, bad: &mut Vec<BadRow>) -> Result<Option<T>> {
    match read {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.is_permanent() => {
            bad.push(row);
            Ok(None)
        }
        Err(error) => Err(error),
    }
}

/// For a cell without which the rest of its row is still of use.
pub(super) fn or_default<T: Default>(read: Result<T>, row: &BadRow, bad: &mut Vec<BadRow>) -> Result<T> {
    Ok(set_aside(read, row.clone(), bad)?.unwrap_or_default())
}

/// The statement's first column is the row's ID, which `read` is given together with the rest.
pub(super) async fn select<Id: Cell + Copy + Into<i64>, T>(
    db: &mut Connection,
    table: &'static str,
    sql: &str,
    arguments: Vec<Argument>,
    mut read: impl FnMut(Id, &mut Cells) -> Result<T>,
) -> Result<Rows<T>> {
    let mut bad = Vec::new();
    let read_row = |row: &mut Cells| {
        let id: Id = row.get()?;
        set_aside(read(id, row), BadRow::new(table, id), &mut bad)
    };
    let rows = db.all(sql, arguments, read_row).await?;
    Ok(Rows { good: rows.into_iter().flatten().collect(), bad })
}

/// Those in the tables that are read anew each time. The configuration's are found when it is loaded.
pub async fn find(db: &mut Connection, now: Timestamp) -> Result<Vec<BadRow>> {
    let mut bad = destinations::rows(db).await?.bad;
    bad.extend(alarms::active_rows(db, None).await?.bad);
    bad.extend(alarm_delays::rows(db, None).await?.bad);
    bad.extend(alarm_silences::rows(db, now).await?.bad);
    bad.extend(commands::open_rows(db).await?.bad);
    bad.extend(corrections::unreadable(db).await?);
    bad.extend(notices::oldest_waiting(db).await?.bad);
    Ok(bad)
}

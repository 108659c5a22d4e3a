//! Shelves, and stations in maintenance.

use super::alarms::{grade, is_watched, read_grade, read_key, watched};
use super::unreadable::{self, Rows};
use super::{Connection, Result};
use crate::domain::alarm::Key;
use crate::domain::alarm::silence::Silence;
use crate::domain::change::Change;
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;

const COMMON: &str = "until_ms, reason, silenced_by, station_id";
const SHELF: &str = "kind, rule_id, subject, grade, severity, grade_limit";

/// Those that have not ended, maintenance first.
pub async fn current(db: &mut Connection, now: Timestamp) -> Result<Vec<Silence>> {
    Ok(rows(db, now).await?.good)
}

pub(super) async fn rows(db: &mut Connection, now: Timestamp) -> Result<Rows<Silence>> {
    let sql = format!(
        "SELECT COALESCE(station_id, 0), {COMMON}, kind IS NOT NULL, {SHELF} FROM alarm_silences WHERE until_ms > $1 \
         ORDER BY kind IS NOT NULL, until_ms"
    );
    unreadable::select(db, "alarm_silences", &sql, args![now], |_: i64, row| {
        let (until, reason, by, station) = (row.get()?, row.get()?, row.get()?, row.optional()?);
        let shelf = if row.get()? { Some((read_key(row)?, read_grade(row)?)) } else { None };
        Ok(Silence { station, shelf, until, reason, by })
    })
    .await
}

/// Takes the place of any earlier one for the same thing.
pub async fn insert(db: &mut Connection, silence: &Silence) -> Result<()> {
    let Silence { station, shelf, until, reason, by } = silence.clone();
    delete(db, station, shelf.map(|(key, _)| key)).await?;
    let (columns, rest) = match shelf {
        Some((key, up_to)) => (format!("{COMMON}, {SHELF}"), [watched(station, key), grade(up_to)].concat()),
        None => (COMMON.to_owned(), args![station]),
    };
    let row = [args![until, reason, by], rest].concat();
    db.insert_all(&format!("INSERT INTO alarm_silences ({columns})"), "", vec![row]).await.map(drop)
}

/// Ends a shelf, or with no key a station's maintenance, and says whether there was one.
pub async fn delete(db: &mut Connection, station: Option<StationId>, shelf: Option<Key>) -> Result<bool> {
    db.note(Change::Silences);
    let (condition, arguments) = match shelf {
        Some(key) => (is_watched(station), watched(station, key)),
        None => ("station_id = $1 AND kind IS NULL".to_owned(), args![station]),
    };
    Ok(db.execute(&format!("DELETE FROM alarm_silences WHERE {condition}"), arguments).await? > 0)
}

pub async fn delete_ended(db: &mut Connection, now: Timestamp) -> Result<()> {
    db.execute("DELETE FROM alarm_silences WHERE until_ms <= $1", args![now]).await.map(drop)
}

//! Alarms that are waiting to be raised, or to clear.

use super::alarms::{is_watched, point, read_key, read_point, watched};
use super::sql::{Argument, Cells, to_json};
use super::unreadable::{self, Rows};
use super::{Connection, Result};
use crate::domain::Named;
use crate::domain::alarm::Key;
use crate::domain::alarm::life::Delay;
use crate::domain::change::Change;
use crate::domain::sample::Flag;
use crate::domain::station::StationId;

const COLUMNS: &str =
    "station_id, kind, rule_id, subject, due_ms, stale_ms, grade, value_ms, value, peak_ms, peak, cause";

/// With what is watched.
type Waiting = ((Option<StationId>, Key), Delay);

/// Of these stations, or of all and of the centre.
pub async fn of(db: &mut Connection, stations: Option<&[StationId]>) -> Result<Vec<Waiting>> {
    Ok(rows(db, stations).await?.good)
}

pub async fn of_centre(db: &mut Connection) -> Result<Vec<Waiting>> {
    Ok(select(db, "station_id IS NULL", args![]).await?.good)
}

fn read(_: i64, row: &mut Cells) -> Result<Waiting> {
    let watched = (row.optional()?, read_key(row)?);
    let delay = Delay {
        due: row.get()?,
        stale: row.get()?,
        rank: row.get()?,
        last: read_point(row)?,
        peak: read_point(row)?,
        cause: row.optional_parsed(Flag::from_name)?,
    };
    Ok((watched, delay))
}

pub(super) async fn rows(db: &mut Connection, stations: Option<&[StationId]>) -> Result<Rows<Waiting>> {
    let (condition, arguments) = match stations {
        Some(ids) => (db.among("station_id", 1), args![to_json(&ids)]),
        None => ("TRUE".to_owned(), args![]),
    };
    select(db, &condition, arguments).await
}

async fn select(db: &mut Connection, condition: &str, arguments: Vec<Argument>) -> Result<Rows<Waiting>> {
    let sql = format!("SELECT COALESCE(station_id, 0), {COLUMNS} FROM alarm_delays WHERE {condition}");
    unreadable::select(db, "alarm_delays", &sql, arguments, read).await
}

pub async fn set(db: &mut Connection, station: Option<StationId>, key: Key, delay: Option<Delay>) -> Result<()> {
    db.note(Change::Delay { station });
    db.execute(&format!("DELETE FROM alarm_delays WHERE {}", is_watched(station)), watched(station, key)).await?;
    let row = |Delay { due, stale, rank, last, peak, cause }| {
        [watched(station, key), args![due, stale, rank], point(last), point(peak), args![cause.map(Named::name)]]
            .concat()
    };
    db.insert_all(&format!("INSERT INTO alarm_delays ({COLUMNS})"), "", delay.into_iter().map(row).collect())
        .await
        .map(drop)
}

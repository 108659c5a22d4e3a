//! What each device's clock has shown.

use super::sql::{Connection, Result};
use crate::domain::drift::ClockCheck;
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;

const KEPT: u32 = 1_000;

/// Oldest first.
pub async fn of(db: &mut Connection, station: StationId) -> Result<Vec<ClockCheck>> {
    let sql = "SELECT time_ms, error_ms FROM clock_checks WHERE station_id = $1 ORDER BY id";
    db.all(sql, args![station], |row| Ok(ClockCheck { time: row.get()?, error: row.optional()? })).await
}

pub async fn insert(db: &mut Connection, station: StationId, check: ClockCheck) -> Result<()> {
    let sql = "INSERT INTO clock_checks (station_id, time_ms, error_ms) VALUES ($1, $2, $3)";
    db.execute(sql, args![station, check.time, check.error]).await?;
    let sql = "DELETE FROM clock_checks WHERE station_id = $1 AND id <= \
               (SELECT id FROM clock_checks WHERE station_id = $1 ORDER BY id DESC LIMIT 1 OFFSET $2)";
    db.execute(sql, args![station, KEPT]).await.map(drop)
}

pub async fn delete_last(db: &mut Connection, station: StationId) -> Result<()> {
    let sql = "DELETE FROM clock_checks WHERE id = (SELECT MAX(id) FROM clock_checks WHERE station_id = $1)";
    db.execute(sql, args![station]).await.map(drop)
}

/// Removes the checks that were made before `time`, and gives them, oldest first.
pub async fn take_before(db: &mut Connection, station: StationId, time: Timestamp) -> Result<Vec<ClockCheck>> {
    let mut checks = of(db, station).await?;
    checks.retain(|check| check.time < time);
    db.execute("DELETE FROM clock_checks WHERE station_id = $1 AND time_ms < $2", args![station, time]).await?;
    Ok(checks)
}

/// Puts `earlier` back, before those that have been made since.
pub async fn put_back(db: &mut Connection, station: StationId, earlier: Vec<ClockCheck>) -> Result<()> {
    let later = take_before(db, station, Timestamp::MAX).await?;
    for check in earlier.into_iter().chain(later) {
        insert(db, station, check).await?;
    }
    Ok(())
}

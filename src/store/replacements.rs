//! The times at which a station's unit became another.

use std::collections::HashMap;

use super::holds;
use super::sql::{Cells, Connection, Result, to_json};
use super::status::Code;
use crate::domain::Named;
use crate::domain::device::dial_in::Caller;
use crate::domain::drift::ClockCheck;
use crate::domain::replacement::{Fitted, Replacement, ReplacementId};
use crate::domain::sample::Origin;
use crate::domain::station::StationId;
use crate::domain::time::{TimeDelta, Timestamp};

/// For each station.
const KEPT: u32 = 200;
const FIELDS: &str =
    "station_id, how, made_ms, made_by, old_device, old_sim, new_device, new_sim, old_until_ms, since_ms, note";

/// Settings that cannot be read lose only their label.
fn read_fitted(row: &mut Cells) -> Result<Fitted> {
    let device = row.optional::<String>()?.and_then(|json| serde_json::from_str(&json).ok());
    Ok(Fitted { device, sim: row.optional()? })
}

fn read(row: &mut Cells) -> Result<Replacement> {
    Ok(Replacement {
        id: row.get()?,
        station: row.get()?,
        how: row.named()?,
        made: row.get()?,
        made_by: row.optional()?,
        old: read_fitted(row)?,
        new: read_fitted(row)?,
        old_until: row.optional()?,
        since: row.optional()?,
        note: row.optional()?,
    })
}

/// `checks` are those of the old unit's clock.
pub async fn insert(db: &mut Connection, replacement: &Replacement, checks: &[ClockCheck]) -> Result<ReplacementId> {
    holds::release(db, &[replacement.station]).await?;
    let Replacement { station, how, made, made_by, old, new, old_until, since, note, .. } = replacement;
    let checks: Vec<_> = checks.iter().map(|check| (check.time, check.error)).collect();
    let sql = format!(
        "INSERT INTO replacements ({FIELDS}, old_clock_checks) \
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12) RETURNING id"
    );
    let arguments = args![
        *station,
        how.name(),
        *made,
        made_by.as_deref(),
        old.device.as_ref().map(to_json),
        old.sim.as_deref(),
        new.device.as_ref().map(to_json),
        new.sim.as_deref(),
        *old_until,
        *since,
        note.as_deref(),
        to_json(&checks),
    ];
    let id = db.value(&sql, arguments).await?;
    let trim = "DELETE FROM replacements WHERE station_id = $1 AND id <= \
                (SELECT id FROM replacements WHERE station_id = $1 ORDER BY id DESC LIMIT 1 OFFSET $2)";
    db.execute(trim, args![*station, KEPT]).await?;
    Ok(id)
}

/// Newest first.
pub async fn of(db: &mut Connection, station: StationId) -> Result<Vec<Replacement>> {
    let sql = format!("SELECT id, {FIELDS} FROM replacements WHERE station_id = $1 ORDER BY id DESC");
    db.all(&sql, args![station], read).await
}

/// The newest of each of these stations that has any.
pub async fn latest(db: &mut Connection, stations: &[StationId]) -> Result<HashMap<StationId, Replacement>> {
    let sql = format!(
        "SELECT id, {FIELDS} FROM replacements WHERE id IN (SELECT MAX(id) FROM replacements WHERE {} GROUP BY station_id)",
        db.among("station_id", 1)
    );
    let found = db.all(&sql, args![to_json(&stations)], read).await?;
    Ok(found.into_iter().map(|replacement| (replacement.station, replacement)).collect())
}

pub async fn latest_of(db: &mut Connection, station: StationId) -> Result<Option<Replacement>> {
    Ok(latest(db, &[station]).await?.remove(&station))
}

/// For one whose new unit has now called.
pub async fn set_since(db: &mut Connection, id: ReplacementId, since: Timestamp) -> Result<()> {
    let sql = "UPDATE replacements SET since_ms = $2 WHERE id = $1 AND since_ms IS NULL RETURNING station_id";
    let stations: Vec<_> = db.all(sql, args![id, since], |row| row.get()).await?;
    holds::release(db, &stations).await
}

pub async fn confirm(db: &mut Connection, id: ReplacementId, by: &str) -> Result<()> {
    db.execute("UPDATE replacements SET made_by = $2 WHERE id = $1", args![id, by]).await.map(drop)
}

/// Deletes this one and the station's later ones, and gives the checks of the clock that it had put aside.
pub async fn take_back(db: &mut Connection, replacement: &Replacement) -> Result<Vec<ClockCheck>> {
    holds::release(db, &[replacement.station]).await?;
    let sql = "SELECT old_clock_checks FROM replacements WHERE id = $1";
    let checks: Option<Vec<(Timestamp, Option<TimeDelta>)>> =
        db.first(sql, args![replacement.id], |row| row.json()).await?;
    let sql = "DELETE FROM replacements WHERE station_id = $1 AND id >= $2";
    db.execute(sql, args![replacement.station, replacement.id]).await?;
    Ok(checks.into_iter().flatten().map(|(time, error)| ClockCheck { time, error }).collect())
}

/// For a caller that has left "new devices" for a station. Gives the time of its first reading there after `after`.
pub async fn leave_new_devices(db: &mut Connection, caller: &Caller, after: Timestamp) -> Result<Option<Timestamp>> {
    let login = caller.login.to_text();
    let sim = caller.sim.as_deref();
    db.execute("UPDATE new_devices SET linked = FALSE WHERE login = $1 AND sim = $2", args![login.as_str(), sim])
        .await?;
    let sql = "SELECT time_ms FROM early_readings JOIN new_devices ON new_devices.id = device_id \
               WHERE login = $1 AND sim = $2 AND time_ms > $3 AND origin = $4 ORDER BY time_ms LIMIT 1";
    db.first(sql, args![login.as_str(), sim, after, Origin::Live.code()], |row| row.get()).await
}

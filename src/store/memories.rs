//! What is known of each device's memory of records.

use std::collections::{BTreeMap, HashMap};

use super::sql::{Cells, Connection, Result, to_json};
use crate::domain::station::StationId;
use crate::domain::time::{Span, TimeDelta, Timestamp};

#[derive(Clone, Copy, Debug)]
pub struct Memory {
    /// Everything up to here has been fetched, or has a job.
    pub synced: Timestamp,
    /// The step between its records.
    pub interval: Option<TimeDelta>,
}

pub async fn get(db: &mut Connection, station: StationId) -> Result<Option<Memory>> {
    let sql = "SELECT synced_ms, interval_ms FROM device_memories WHERE station_id = $1";
    db.first(sql, args![station], |row| Ok(Memory { synced: row.get()?, interval: row.optional()? })).await
}

pub async fn of_some(db: &mut Connection, stations: &[StationId]) -> Result<HashMap<StationId, Memory>> {
    let sql =
        format!("SELECT station_id, synced_ms, interval_ms FROM device_memories WHERE {}", db.among("station_id", 1));
    let read = |row: &mut Cells| Ok((row.get()?, Memory { synced: row.get()?, interval: row.optional()? }));
    Ok(db.all(&sql, args![to_json(&stations)], read).await?.into_iter().collect())
}

pub async fn set(db: &mut Connection, memories: &BTreeMap<StationId, Memory>) -> Result<()> {
    let head = "INSERT INTO device_memories (station_id, synced_ms, interval_ms)";
    let tail =
        "ON CONFLICT (station_id) DO UPDATE SET (synced_ms, interval_ms) = (excluded.synced_ms, excluded.interval_ms)";
    let row = |(station, memory): (&StationId, &Memory)| row![*station, memory.synced, memory.interval];
    db.insert_rows(head, tail, memories.iter().map(row)).await.map(drop)
}

/// The fetched spans that touch `span`, in order.
pub async fn fetched(db: &mut Connection, station: StationId, span: Span) -> Result<Vec<Span>> {
    let sql = "SELECT from_ms, to_ms FROM fetched_spans WHERE station_id = $1 AND from_ms <= $3 AND to_ms >= $2 ORDER BY from_ms";
    db.all(sql, args![station, span.from, span.to], |row| Ok(Span::new(row.get()?, row.get()?))).await
}

/// Joins it to those that it touches.
pub async fn note_fetched(db: &mut Connection, station: StationId, span: Span) -> Result<()> {
    if span.is_empty() {
        return Ok(());
    }
    let touched = fetched(db, station, span).await?;
    let joined = touched.iter().fold(span, |all, other| Span::new(all.from.min(other.from), all.to.max(other.to)));
    let arguments = || args![station, joined.from, joined.to];
    db.execute("DELETE FROM fetched_spans WHERE station_id = $1 AND from_ms >= $2 AND from_ms <= $3", arguments())
        .await?;
    db.execute("INSERT INTO fetched_spans (station_id, from_ms, to_ms) VALUES ($1, $2, $3)", arguments())
        .await
        .map(drop)
}

pub async fn forget(db: &mut Connection, station: StationId) -> Result<()> {
    db.execute("DELETE FROM device_memories WHERE station_id = $1", args![station]).await?;
    db.execute("DELETE FROM fetched_spans WHERE station_id = $1", args![station]).await.map(drop)
}

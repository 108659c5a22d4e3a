//! Frames on their way from the server that has a link to the one on which somebody watches it.

use super::sql::{Connection, Result};
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;

/// Gives the frames, as JSON, once the other server has put any there.
pub async fn watch(db: &mut Connection, station: StationId, until: Timestamp) -> Result<Option<String>> {
    let sql = "INSERT INTO link_monitors (station_id, until_ms) VALUES ($1, $2) \
               ON CONFLICT (station_id) DO UPDATE SET until_ms = $2 RETURNING frames";
    Ok(db.first(sql, args![station, until], |row| row.optional()).await?.flatten())
}

/// Each with when that ends, and whether it has no frames yet. The others are forgotten.
pub async fn watched(db: &mut Connection, now: Timestamp) -> Result<Vec<(StationId, Timestamp, bool)>> {
    db.execute("DELETE FROM link_monitors WHERE until_ms <= $1", args![now]).await?;
    let sql = "SELECT station_id, until_ms, frames IS NULL FROM link_monitors";
    db.all(sql, args![], |row| Ok((row.get()?, row.get()?, row.get()?))).await
}

pub async fn publish(db: &mut Connection, station: StationId, frames: String) -> Result<()> {
    db.execute("UPDATE link_monitors SET frames = $2 WHERE station_id = $1", args![station, frames]).await.map(drop)
}

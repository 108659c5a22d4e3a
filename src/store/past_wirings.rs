//! The inputs that fed each channel before its present one.

use super::sql::{Cells, Connection, Result, to_json};
use crate::domain::channel::ChannelId;
use crate::domain::replacement::PastWiring;
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;

const FIELDS: &str = "channel_id, counter_series, after_ms, until_ms, source, device";
const OF_STATION: &str = "channel_id IN (SELECT id FROM channels WHERE station_id = $1)";

/// `None` if the device's settings cannot be read. Its records are then left out, as another unit's are.
fn read(row: &mut Cells) -> Result<Option<PastWiring>> {
    let channel = row.get()?;
    let counter_series = row.get()?;
    let after = row.optional()?;
    let until = row.get()?;
    let source = row.get()?;
    let device = serde_json::from_str(&row.get::<String>()?).ok();
    Ok(device.map(|device| PastWiring { channel, device, source, counter_series, after, until }))
}

/// Newest first.
pub async fn of(db: &mut Connection, station: StationId) -> Result<Vec<PastWiring>> {
    let sql = format!("SELECT {FIELDS} FROM past_wirings WHERE {OF_STATION} ORDER BY until_ms DESC");
    Ok(db.all(&sql, args![station], read).await?.into_iter().flatten().collect())
}

pub async fn insert(db: &mut Connection, past: &PastWiring) -> Result<()> {
    let sql = format!("INSERT INTO past_wirings ({FIELDS}) VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING");
    let PastWiring { channel, device, source, counter_series, after, until } = past;
    db.execute(&sql, args![*channel, *counter_series, *after, *until, source.as_str(), to_json(device)]).await.map(drop)
}

pub async fn delete(db: &mut Connection, past: &PastWiring) -> Result<()> {
    let sql = "DELETE FROM past_wirings WHERE channel_id = $1 AND until_ms = $2";
    db.execute(sql, args![past.channel, past.until]).await.map(drop)
}

pub async fn delete_all(db: &mut Connection, station: StationId) -> Result<()> {
    db.execute(&format!("DELETE FROM past_wirings WHERE {OF_STATION}"), args![station]).await.map(drop)
}

/// Forgets the calibrations that were retired after `time`.
pub async fn delete_calibrations_after(db: &mut Connection, channel: ChannelId, time: Timestamp) -> Result<()> {
    let sql = "DELETE FROM past_calibrations WHERE channel_id = $1 AND until_ms > $2";
    db.execute(sql, args![channel, time]).await.map(drop)
}

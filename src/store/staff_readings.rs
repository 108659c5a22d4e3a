//! Levels that were read off the staff gauge.

use super::sql::{Cells, to_json};
use super::{Connection, Result};
use crate::domain::channel::ChannelId;
use crate::domain::correction::staff::StaffReading;
use crate::domain::time::{Span, Timestamp};

const COLUMNS: &str = "time_ms, value, sensor, note, read_by";

fn read(row: &mut Cells) -> Result<StaffReading> {
    Ok(StaffReading {
        time: row.get()?,
        value: row.get()?,
        sensor: row.optional()?,
        note: row.optional()?,
        read_by: row.get()?,
    })
}

/// Newest first.
pub async fn within(db: &mut Connection, channel: ChannelId, span: Span, limit: u32) -> Result<Vec<StaffReading>> {
    let sql = format!(
        "SELECT {COLUMNS} FROM staff_readings WHERE channel_id = $1 AND time_ms >= $2 AND time_ms < $3 ORDER BY time_ms DESC LIMIT +$4"
    );
    db.all(&sql, args![channel, span.from, span.to, limit], read).await
}

pub async fn at(db: &mut Connection, channel: ChannelId, time: Timestamp) -> Result<Option<StaffReading>> {
    Ok(within(db, channel, Span::new(time, time.next()), 1).await?.pop())
}

/// Those for which the sensor had no value.
pub async fn standing_in(
    db: &mut Connection,
    channels: &[ChannelId],
    span: Span,
) -> Result<Vec<(ChannelId, StaffReading)>> {
    let sql = format!(
        "SELECT channel_id, {COLUMNS} FROM staff_readings WHERE {} AND time_ms >= $2 AND time_ms < $3 AND sensor IS NULL",
        db.among("channel_id", 1)
    );
    db.all(&sql, args![to_json(&channels), span.from, span.to], |row| Ok((row.get()?, read(row)?))).await
}

pub async fn insert(db: &mut Connection, channel: ChannelId, reading: &StaffReading) -> Result<()> {
    let StaffReading { time, value, sensor, note, read_by } = reading.clone();
    let head = format!("INSERT INTO staff_readings (channel_id, {COLUMNS})");
    db.insert_all(&head, "", vec![args![channel, time, value, sensor, note, read_by]]).await.map(drop)
}

pub async fn set_sensor(db: &mut Connection, channel: ChannelId, time: Timestamp, sensor: Option<f64>) -> Result<()> {
    let sql = "UPDATE staff_readings SET sensor = $3 WHERE channel_id = $1 AND time_ms = $2";
    db.execute(sql, args![channel, time, sensor]).await.map(drop)
}

pub async fn delete(db: &mut Connection, channel: ChannelId, time: Timestamp) -> Result<()> {
    let sql = "DELETE FROM staff_readings WHERE channel_id = $1 AND time_ms = $2";
    db.execute(sql, args![channel, time]).await.map(drop)
}

//! The raw readings of tip counters. Only a transaction is sure to see those of the last few seconds.

use std::collections::HashMap;

use super::holds;
use super::sql::{Cells, Connection, Result, to_json};
use super::status::Code;
use crate::domain::channel::ChannelId;
use crate::domain::rain::CounterReading;
use crate::domain::sample::Origin;
use crate::domain::time::EARLIEST;
use crate::domain::time::{Span, Timestamp};

const SELECT: &str = "SELECT time_ms, origin, count, series, inferred FROM counter_readings WHERE channel_id = $1";

fn read(row: &mut Cells) -> Result<CounterReading> {
    Ok(CounterReading {
        time: row.get()?,
        origin: Origin::from_code(row.get()?)?,
        count: row.get::<i64>()? as u16,
        series: row.get()?,
        inferred: row.get()?,
    })
}

pub async fn insert(db: &mut Connection, readings: &[(ChannelId, CounterReading)]) -> Result<()> {
    let mut channels: Vec<_> = readings.iter().map(|(channel, _)| *channel).collect();
    channels.dedup();
    holds::release_channels(db, &channels).await?;
    insert_rows(db, readings, "ON CONFLICT DO NOTHING").await
}

/// For readings that a state in memory has shown to be new.
pub async fn append(db: &mut Connection, readings: &[(ChannelId, CounterReading)]) -> Result<()> {
    insert_rows(db, readings, "").await
}

async fn insert_rows(db: &mut Connection, readings: &[(ChannelId, CounterReading)], on_conflict: &str) -> Result<()> {
    let head = "INSERT INTO counter_readings (channel_id, time_ms, origin, count, series, inferred)";
    let row = |(channel, reading): &(ChannelId, CounterReading)| {
        row![*channel, reading.time, reading.origin.code(), u32::from(reading.count), reading.series, reading.inferred]
    };
    db.insert_rows(head, on_conflict, readings.iter().map(row)).await.map(drop)
}

/// The readings of `span` and `beyond` more on each side, in order. An inferred count means nothing without the real
/// one after it, so the later side runs on to that.
pub async fn around(db: &mut Connection, channel: ChannelId, span: Span, beyond: u32) -> Result<Vec<CounterReading>> {
    holds::release_channels(db, &[channel]).await?;
    let sql = format!(
        "SELECT * FROM ({SELECT} AND time_ms < $2 ORDER BY time_ms DESC, origin DESC, inferred DESC LIMIT +$4) AS earlier \
         UNION ALL {SELECT} AND time_ms >= $2 AND time_ms < $3 \
         UNION ALL SELECT * FROM ({SELECT} AND time_ms >= $3 ORDER BY time_ms, origin, inferred LIMIT +$4) AS later \
         ORDER BY time_ms, origin, inferred"
    );
    let mut readings = db.all(&sql, args![channel, span.from, span.to, beyond], read).await?;
    if let Some(last) = readings.last()
        && last.inferred
        && beyond > 0
    {
        let sql = format!(
            "{SELECT} AND time_ms > $2 AND time_ms <= (SELECT time_ms FROM counter_readings \
             WHERE channel_id = $1 AND time_ms > $2 AND inferred = $3 ORDER BY time_ms LIMIT 1) \
             ORDER BY time_ms, origin, inferred"
        );
        let rest = db.all(&sql, args![channel, last.time, false], read).await?;
        readings.extend(rest);
    }
    Ok(readings)
}

/// The first `limit` readings of `span`, in order.
pub async fn range(db: &mut Connection, channel: ChannelId, span: Span, limit: u32) -> Result<Vec<CounterReading>> {
    holds::release_channels(db, &[channel]).await?;
    let sql = format!("{SELECT} AND time_ms >= $2 AND time_ms < $3 ORDER BY time_ms, origin, inferred LIMIT +$4");
    db.all(&sql, args![channel, span.from, span.to, limit], read).await
}

pub async fn last_before(db: &mut Connection, channel: ChannelId, time: Timestamp) -> Result<Option<CounterReading>> {
    holds::release_channels(db, &[channel]).await?;
    let sql = format!("{SELECT} AND time_ms < $2 ORDER BY time_ms DESC, origin DESC, inferred LIMIT 1");
    db.first(&sql, args![channel, time], read).await
}

pub async fn delete_from(db: &mut Connection, channel: ChannelId, time: Timestamp) -> Result<()> {
    holds::release_channels(db, &[channel]).await?;
    db.execute("DELETE FROM counter_readings WHERE channel_id = $1 AND time_ms >= $2", args![channel, time])
        .await
        .map(drop)
}

pub async fn delete(db: &mut Connection, channel: ChannelId, reading: &CounterReading) -> Result<()> {
    holds::release_channels(db, &[channel]).await?;
    let sql = "DELETE FROM counter_readings WHERE channel_id = $1 AND time_ms = $2 AND origin = $3 AND inferred = $4";
    db.execute(sql, args![channel, reading.time, reading.origin.code(), reading.inferred]).await.map(drop)
}

/// The last `real` real readings of each of these counters, with the inferred ones among them, in order. Their stations
/// must have been released.
pub async fn last_of(
    db: &mut Connection,
    channels: &[ChannelId],
    real: u32,
) -> Result<HashMap<ChannelId, Vec<CounterReading>>> {
    let mut found = HashMap::<_, Vec<_>>::new();
    if channels.is_empty() {
        return Ok(found);
    }
    let is_recent = "channel_id = channels.id AND time_ms >= COALESCE((SELECT time_ms FROM counter_readings \
                     WHERE channel_id = channels.id AND NOT inferred ORDER BY time_ms DESC LIMIT 1 OFFSET $2), $3)";
    // The offset keeps Postgres from turning this into a scan of the whole table.
    let readings = if db.is_postgres() {
        format!("CROSS JOIN LATERAL (SELECT * FROM counter_readings WHERE {is_recent} OFFSET 0) AS recent")
    } else {
        format!("CROSS JOIN counter_readings ON {is_recent}")
    };
    let sql = format!(
        "SELECT id, time_ms, origin, count, series, inferred FROM channels {readings} WHERE {} \
         ORDER BY id, time_ms, origin, inferred",
        db.among("id", 1)
    );
    let add = |row: &mut Cells| {
        found.entry(row.get()?).or_default().push(read(row)?);
        Ok(())
    };
    db.all(&sql, args![to_json(&channels), real - 1, EARLIEST], add).await?;
    Ok(found)
}

/// When the counter was first read.
pub async fn first_time(db: &mut Connection, channel: ChannelId) -> Result<Option<Timestamp>> {
    let sql = "SELECT time_ms FROM counter_readings WHERE channel_id = $1 ORDER BY time_ms LIMIT 1";
    db.first(sql, args![channel], |row| row.get()).await
}

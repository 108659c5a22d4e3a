//! The raw readings of tip counters.

use std::collections::HashMap;

use super::sql::{Cells, Connection, Result, to_json};
use super::status::Code;
use crate::domain::channel::ChannelId;
use crate::domain::rain::CounterReading;
use crate::domain::sample::Origin;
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
    let rows = readings
        .iter()
        .map(|(channel, r)| args![*channel, r.time, r.origin.code(), u32::from(r.count), r.series, r.inferred]);
    let head = "INSERT INTO counter_readings (channel_id, time_ms, origin, count, series, inferred)";
    db.insert_all(head, "ON CONFLICT DO NOTHING", rows.collect()).await.map(drop)
}

/// The readings of `span` and `beyond` more on each side, in order. An inferred count means nothing without the real
/// one after it, so the later side runs on to that.
pub async fn around(db: &mut Connection, channel: ChannelId, span: Span, beyond: u32) -> Result<Vec<CounterReading>> {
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
    let sql = format!("{SELECT} AND time_ms >= $2 AND time_ms < $3 ORDER BY time_ms, origin, inferred LIMIT +$4");
    db.all(&sql, args![channel, span.from, span.to, limit], read).await
}

pub async fn last_before(db: &mut Connection, channel: ChannelId, time: Timestamp) -> Result<Option<CounterReading>> {
    let sql = format!("{SELECT} AND time_ms < $2 ORDER BY time_ms DESC, origin DESC, inferred LIMIT 1");
    db.first(&sql, args![channel, time], read).await
}

pub async fn delete_from(db: &mut Connection, channel: ChannelId, time: Timestamp) -> Result<()> {
    db.execute("DELETE FROM counter_readings WHERE channel_id = $1 AND time_ms >= $2", args![channel, time])
        .await
        .map(drop)
}

pub async fn delete(db: &mut Connection, channel: ChannelId, reading: &CounterReading) -> Result<()> {
    let sql = "DELETE FROM counter_readings WHERE channel_id = $1 AND time_ms = $2 AND origin = $3 AND inferred = $4";
    db.execute(sql, args![channel, reading.time, reading.origin.code(), reading.inferred]).await.map(drop)
}

/// The last reading of each of these counters that has stood still for its last `length`.
pub async fn steady(
    db: &mut Connection,
    channels: &[ChannelId],
    length: u32,
) -> Result<HashMap<ChannelId, CounterReading>> {
    if channels.is_empty() {
        return Ok(HashMap::new());
    }
    let sql = format!(
        "SELECT id, (SELECT MAX(time_ms) FROM counter_readings WHERE channel_id = channels.id), \
         (SELECT MIN(series * 65536 + count) FROM (SELECT series, count FROM counter_readings WHERE channel_id = channels.id \
         ORDER BY time_ms DESC LIMIT +$2) AS last HAVING MIN(series * 65536 + count) = MAX(series * 65536 + count)) \
         FROM channels WHERE {}",
        db.among("id", 1)
    );
    let rows = db.all(&sql, args![to_json(&channels), length], |row| {
        let (channel, time, both): (_, _, Option<i64>) = (row.get()?, row.optional()?, row.optional()?);
        let reading = |(time, both): (Timestamp, i64)| CounterReading {
            time,
            origin: Origin::Live,
            count: both as u16,
            series: both >> 16,
            inferred: false,
        };
        Ok(time.zip(both).map(|last| (channel, reading(last))))
    });
    Ok(rows.await?.into_iter().flatten().collect())
}

/// When the counter was first read.
pub async fn first_time(db: &mut Connection, channel: ChannelId) -> Result<Option<Timestamp>> {
    let sql = "SELECT time_ms FROM counter_readings WHERE channel_id = $1 ORDER BY time_ms LIMIT 1";
    db.first(sql, args![channel], |row| row.get()).await
}

//! On SQLite, the short tables in which frequent samples and counts wait to be moved to their own in bulk.
//!
//! Only samples that are newer than all of their channel's come here. Every read of samples looks here too, and every
//! other write first moves its station's rows: see [`super::holds::release`].

use super::sql::{Connection, Result, to_json};
use super::status::{self, Code};
use crate::domain::channel::ChannelId;
use crate::domain::rain::CounterReading;
use crate::domain::sample::Sample;
use crate::domain::station::StationId;

/// A commit may dirty all of the newest generation, so each stays small.
const GENERATION_ROWS: i64 = 32_768;
/// Reading a channel costs one seek for each generation.
const MAX_GENERATIONS: i64 = 64;
const MOVING: &str = "generation IN (SELECT id FROM recent_generations WHERE is_moving)";

/// Says whether they were taken. Postgres takes none, and nor does SQLite while too many are waiting.
pub async fn append(
    db: &mut Connection,
    samples: &[(ChannelId, Sample)],
    counts: &[(ChannelId, CounterReading)],
) -> Result<bool> {
    if db.is_postgres() || samples.is_empty() {
        return Ok(false);
    }
    let Some(generation) = generation_for(db, samples.len() as i64).await? else { return Ok(false) };
    let head = "INSERT INTO recent_samples (generation, channel_id, time_ms, value, status, since_ms)";
    let row = |(channel, sample): &(ChannelId, Sample)| {
        row![generation, *channel, sample.time, sample.number, status::of(sample), sample.since]
    };
    db.insert_rows(head, "", samples.iter().map(row)).await?;
    let head = "INSERT INTO recent_counts (generation, channel_id, time_ms, origin, count, series, inferred)";
    let row = |(channel, count): &(ChannelId, CounterReading)| {
        row![
            generation,
            *channel,
            count.time,
            count.origin.code(),
            u32::from(count.count),
            count.series,
            count.inferred
        ]
    };
    db.insert_rows(head, "", counts.iter().map(row)).await?;
    Ok(true)
}

async fn generation_for(db: &mut Connection, rows: i64) -> Result<Option<i64>> {
    let sql = "UPDATE recent_generations SET size = size + $1 WHERE size < $2 AND NOT is_moving RETURNING id";
    if let Some(newest) = db.first(sql, args![rows, GENERATION_ROWS], |row| row.get()).await? {
        return Ok(Some(newest));
    }
    let sql = "INSERT INTO recent_generations (size, is_moving) \
               SELECT $1, FALSE WHERE (SELECT COUNT(*) FROM recent_generations) < $2 RETURNING id";
    db.first(sql, args![rows, MAX_GENERATIONS], |row| row.get()).await
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Waiting {
    pub generations: i64,
    /// All that those were given, including any that have been moved since.
    pub rows: i64,
}

pub async fn waiting(db: &mut Connection) -> Result<Waiting> {
    if db.is_postgres() {
        return Ok(Waiting::default());
    }
    let sql = "SELECT COUNT(*), COALESCE(SUM(size), 0) FROM recent_generations";
    let found = db.first(sql, args![], |row| Ok(Waiting { generations: row.get()?, rows: row.get()? })).await?;
    Ok(found.unwrap_or_default())
}

/// Moves about this many rows, of the lowest channels. A round takes on the generations that are there when it begins,
/// so it writes each page of the long tables once. Says whether the round has more to move.
pub async fn move_some(db: &mut Connection, rows: i64) -> Result<bool> {
    let sql = "UPDATE recent_generations SET is_moving = TRUE \
               WHERE NOT EXISTS (SELECT 1 FROM recent_generations WHERE is_moving)";
    db.execute(sql, args![]).await?;
    let moving: i64 = db.value("SELECT COUNT(*) FROM recent_generations WHERE is_moving", args![]).await?;
    let sql = "SELECT MIN((SELECT channel_id FROM recent_samples WHERE generation = recent_generations.id \
               ORDER BY channel_id LIMIT 1 OFFSET $1)) FROM recent_generations WHERE is_moving";
    let last = db.first(sql, args![rows / moving.max(1)], |row| row.optional::<i64>()).await?.flatten();
    move_where(db, &format!("{MOVING} AND channel_id <= $1"), args![last.unwrap_or(i64::MAX)]).await?;
    if last.is_none() {
        db.execute("DELETE FROM recent_generations WHERE is_moving", args![]).await?;
    }
    Ok(last.is_some())
}

pub(super) async fn move_all(db: &mut Connection) -> Result<()> {
    while waiting(db).await?.generations > 0 {
        move_some(db, GENERATION_ROWS * MAX_GENERATIONS).await?;
    }
    Ok(())
}

pub(super) async fn move_stations(db: &mut Connection, stations: &[StationId]) -> Result<()> {
    if waiting(db).await?.generations == 0 {
        return Ok(());
    }
    let condition = format!(
        "generation IN (SELECT id FROM recent_generations) AND channel_id IN (SELECT id FROM channels WHERE {})",
        db.among("station_id", 1)
    );
    move_where(db, &condition, args![to_json(&stations)]).await
}

async fn move_where(db: &mut Connection, condition: &str, arguments: Vec<super::sql::Argument>) -> Result<()> {
    // A row that somebody has put in the way by hand must not stop all others from being moved.
    let statements = [
        format!(
            "INSERT OR IGNORE INTO samples (hour, channel_id, offset_ms, value, status, since_ms) \
             SELECT (time_ms + 5364662400000) / 3600000 - 1490184, channel_id, (time_ms + 5364662400000) % 3600000, \
             value, status, since_ms FROM recent_samples WHERE {condition} ORDER BY channel_id, time_ms"
        ),
        format!("DELETE FROM recent_samples WHERE {condition}"),
        format!(
            "INSERT OR IGNORE INTO counter_readings (channel_id, time_ms, origin, count, series, inferred) \
             SELECT channel_id, time_ms, origin, count, series, inferred FROM recent_counts WHERE {condition} \
             AND EXISTS (SELECT 1 FROM channels WHERE id = channel_id) ORDER BY channel_id, time_ms"
        ),
        format!("DELETE FROM recent_counts WHERE {condition}"),
    ];
    for statement in statements {
        db.execute(&statement, arguments.clone()).await?;
    }
    Ok(())
}

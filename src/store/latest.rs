//! Each channel's newest sample, kept apart so that no page searches for it.
//!
//! While a state in memory holds the station, a row is only a checkpoint, written about once an hour. Reading it then
//! looks for the last sample of that hour, so every reader gets the truth, on any server and after any crash.

use std::collections::HashMap;

use super::holds;
use super::samples::{self, FIELDS, read_sample};
use super::sql::{Argument, Cells, Connection, Result, to_json};
use super::status;
use crate::domain::channel::ChannelId;
use crate::domain::latest::Newest;
use crate::domain::sample::{Latest, Point, Sample};
use crate::domain::station::StationId;
use crate::domain::time::{EARLIEST, HOUR, Span, Timestamp};

/// Offers the newest of each channel's samples in a write. Older ones change only the version.
pub async fn offer(db: &mut Connection, offered: Vec<(ChannelId, Newest)>, now: Timestamp) -> Result<()> {
    if offered.is_empty() {
        return Ok(());
    }
    let channels: Vec<_> = offered.iter().map(|(channel, _)| *channel).collect();
    holds::release_channels(db, &channels).await?;
    let known = select(db, &db.among("latest.channel_id", 1), args![to_json(&channels)]).await?;
    let mut rows = offered;
    for (channel, newest) in &mut rows {
        if let Some(known) = known.get(channel) {
            *newest = known.newest().after(*newest, now);
        }
    }
    write(db, &rows, Completeness::Complete, now).await
}

/// Makes way for an older sample, if the newest is the one at `time`, which has been withdrawn.
pub async fn withdraw(db: &mut Connection, channel: ChannelId, time: Timestamp) -> Result<()> {
    holds::release_channels(db, &[channel]).await?;
    let sql = "DELETE FROM latest_samples WHERE channel_id = $1 AND time_ms = $2";
    db.execute(sql, args![channel, time]).await.map(drop)
}

/// Reads a channel's latest again, after its samples were changed. `time` is that of the one that counts as the newest.
pub async fn refresh(db: &mut Connection, channel: ChannelId, time: Timestamp, now: Timestamp) -> Result<()> {
    holds::release_channels(db, &[channel]).await?;
    let Some(sample) = samples::last(db, channel, Span::new(EARLIEST, time.next()), |_| true).await? else {
        return db.execute("DELETE FROM latest_samples WHERE channel_id = $1", args![channel]).await.map(drop);
    };
    let until_then = Span::new(EARLIEST, sample.time.next());
    let valued = samples::last(db, channel, until_then, |sample| sample.value().is_some()).await?;
    let newest = Newest { sample, last_value: valued.and_then(|sample| sample.point()) };
    write(db, &[(channel, newest)], Completeness::Complete, now).await
}

/// For channels that a state in memory holds. Later samples of the same hour count without another write.
pub async fn checkpoint(db: &mut Connection, rows: &[(ChannelId, Newest)], now: Timestamp) -> Result<()> {
    write(db, rows, Completeness::Checkpoint, now).await
}

/// Turns these stations' checkpoints into complete rows.
pub(super) async fn complete(db: &mut Connection, stations: &[StationId]) -> Result<()> {
    let condition = format!("open_hour IS NOT NULL AND {}", of_stations(db));
    let found = select(db, &condition, args![to_json(&stations)]).await?;
    let mut rows: Vec<_> = found.into_iter().map(|(channel, latest)| (channel, latest.newest())).collect();
    rows.sort_unstable_by_key(|(channel, _)| *channel);
    write(db, &rows, Completeness::Complete, db.shared.now()).await
}

#[derive(Clone, Copy, PartialEq)]
enum Completeness {
    Complete,
    Checkpoint,
}

async fn write(db: &mut Connection, rows: &[(ChannelId, Newest)], kind: Completeness, now: Timestamp) -> Result<()> {
    let columns = format!("time_ms, {FIELDS}, last_value_ms, last_value, written_ms, open_hour");
    let head = format!("INSERT INTO latest_samples (channel_id, writes, {columns})");
    let tail = format!(
        "ON CONFLICT (channel_id) DO UPDATE SET ({columns}) = (excluded.{}), writes = latest_samples.writes + 1",
        columns.replace(", ", ", excluded.")
    );
    let row = |(channel, Newest { sample, last_value }): &(ChannelId, Newest)| {
        let open_hour = (kind == Completeness::Checkpoint).then(|| sample.time.period_number(HOUR));
        let value_time = last_value.map(|point| point.time);
        let value = last_value.map(|point| point.value);
        row![
            *channel,
            1i64,
            sample.time,
            sample.number,
            status::of(sample),
            sample.since,
            value_time,
            value,
            now,
            open_hour
        ]
    };
    db.insert_rows(&head, &tail, rows.iter().map(row)).await.map(drop)
}

/// Of one station, or of all.
pub async fn of(db: &mut Connection, station: Option<StationId>) -> Result<HashMap<ChannelId, Latest>> {
    match station {
        Some(station) => of_some(db, &[station]).await,
        None => select(db, "TRUE", args![]).await,
    }
}

pub async fn of_some(db: &mut Connection, stations: &[StationId]) -> Result<HashMap<ChannelId, Latest>> {
    select(db, &of_stations(db), args![to_json(&stations)]).await
}

fn of_stations(db: &Connection) -> String {
    format!("latest.channel_id IN (SELECT id FROM channels WHERE {})", db.among("station_id", 1))
}

/// In SQL, the time of the last sample in the open hour of the row `latest`. It is NULL for a complete row.
pub(super) fn last_time_of_open_hour(db: &Connection) -> String {
    let stored = "CAST(latest.open_hour AS BIGINT) * 3600000 + \
                  (SELECT MAX(offset_ms) FROM samples WHERE hour = latest.open_hour AND channel_id = latest.channel_id)";
    if db.is_postgres() {
        return stored.to_owned();
    }
    format!(
        "MAX({stored}, COALESCE((SELECT MAX(time_ms) FROM recent_rows WHERE channel_id = latest.channel_id), latest.time_ms))"
    )
}

async fn select(db: &mut Connection, condition: &str, arguments: Vec<Argument>) -> Result<HashMap<ChannelId, Latest>> {
    let last_of_hour = "FROM samples WHERE hour = latest.open_hour AND channel_id = latest.channel_id";
    let mut columns = "latest.channel_id, latest.time_ms, latest.value, latest.status, latest.since_ms, last_value_ms, \
                       last_value, written_ms, writes, \
                       CAST(later.hour AS BIGINT) * 3600000 + later.offset_ms, later.value, later.status, later.since_ms"
        .to_owned();
    let joins = if db.is_postgres() {
        format!("LEFT JOIN LATERAL (SELECT * {last_of_hour} ORDER BY offset_ms DESC LIMIT 1) AS later ON TRUE")
    } else {
        columns += ", recent.time_ms, recent.value, recent.status, recent.since_ms";
        format!(
            "LEFT JOIN samples AS later ON later.hour = latest.open_hour AND later.channel_id = latest.channel_id \
             AND later.offset_ms = (SELECT MAX(offset_ms) {last_of_hour}) \
             LEFT JOIN recent_samples AS recent ON (recent.generation, recent.channel_id, recent.time_ms) = \
             (SELECT generation, channel_id, time_ms FROM recent_samples WHERE channel_id = latest.channel_id \
             AND generation IN (SELECT id FROM recent_generations) ORDER BY generation DESC, time_ms DESC LIMIT 1)"
        )
    };
    let candidates = if db.is_postgres() { 1 } else { 2 };
    let sql = format!("SELECT {columns} FROM latest_samples AS latest {joins} WHERE {condition}");
    Ok(db.all(&sql, arguments, |row| read(row, candidates)).await?.into_iter().collect())
}

fn read(row: &mut Cells, candidates: usize) -> Result<(ChannelId, Latest)> {
    let channel = row.get()?;
    let sample = read_sample(row)?;
    let last_value = row.optional()?.zip(row.optional()?).map(|(time, value)| Point { time, value });
    let mut latest = Latest { sample, last_value, version: (row.get()?, row.get()?) };
    for _ in 0..candidates {
        if let Some(later) = read_optional_sample(row)?
            && later.time > latest.sample.time
        {
            latest.version.0 += later.time - latest.sample.time;
            latest.sample = later;
            latest.last_value = later.point().or(latest.last_value);
        }
    }
    Ok((channel, latest))
}

fn read_optional_sample(row: &mut Cells) -> Result<Option<Sample>> {
    let time = row.optional()?;
    let number = row.optional()?;
    let status = row.optional()?;
    let since = row.optional()?;
    let Some((time, status)) = time.zip(status) else { return Ok(None) };
    Ok(Some(Sample { number, since, ..status::sample(time, status)? }))
}

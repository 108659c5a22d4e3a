//! Each channel's newest sample, kept apart so that no page searches for it.

use std::collections::HashMap;

use super::samples::{self, FIELDS, read_sample};
use super::sql::{Cells, Connection, Result, to_json};
use super::status::{self, Code};
use crate::domain::channel::ChannelId;
use crate::domain::rain::CLOCK_SKEW;
use crate::domain::sample::{Latest, Origin, Point, Sample};
use crate::domain::station::StationId;
use crate::domain::time::{EARLIEST, FUTURE_TOLERANCE, MINUTE, Span, Timestamp};

/// Offers each channel's newest sample of a write, and its newest with a value. Older ones change only the version.
pub async fn offer(db: &mut Connection, newest: Vec<(ChannelId, Sample, Option<Point>)>, now: Timestamp) -> Result<()> {
    // What was stamped by a clock that was ahead must not stay the latest: not once the server's clock is right, and
    // not over a sample of the present. Nor is a record from just after a live reading known to be the newer.
    let (live, stored) = (Origin::Live.code(), Origin::Stored.code());
    let (old, new) = (status::origin("latest_samples"), status::origin("excluded"));
    let skew = CLOCK_SKEW.millis();
    let tolerance = FUTURE_TOLERANCE.millis();
    let minute = MINUTE.millis();
    let take = |time: &str, column: &str| {
        format!(
            "{column} = CASE WHEN excluded.{time} >= COALESCE(latest_samples.{time} + CASE WHEN {new} = {stored} \
             AND {old} = {live} THEN {skew} ELSE 0 END, excluded.{time}) \
             OR latest_samples.{time} > excluded.written_ms + {tolerance} \
             OR (excluded.{time} BETWEEN excluded.written_ms - {tolerance} AND excluded.written_ms + CASE WHEN \
             {new} = {live} THEN {skew} ELSE 0 END AND latest_samples.{time} > excluded.written_ms \
             + CASE WHEN {old} = {live} THEN {minute} ELSE 0 END) THEN excluded.{column} ELSE latest_samples.{column} END"
        )
    };
    let sample = FIELDS.split(", ").chain(["time_ms"]).map(|column| take("time_ms", column));
    let changes: Vec<_> =
        sample.chain(["last_value_ms", "last_value"].map(|column| take("last_value_ms", column))).collect();
    write(db, &newest, &changes, now).await
}

/// Makes way for an older sample, if the newest is the one at `time`, which has been withdrawn.
pub async fn withdraw(db: &mut Connection, channel: ChannelId, time: Timestamp) -> Result<()> {
    db.execute("DELETE FROM latest_samples WHERE channel_id = $1 AND time_ms = $2", args![channel, time])
        .await
        .map(drop)
}

/// Reads a channel's latest again, after its samples were changed. `time` is that of the one that counts as the newest.
pub async fn refresh(db: &mut Connection, channel: ChannelId, time: Timestamp, now: Timestamp) -> Result<()> {
    let Some(sample) = samples::last(db, channel, Span::new(EARLIEST, time.next()), |_| true).await? else {
        return db.execute("DELETE FROM latest_samples WHERE channel_id = $1", args![channel]).await.map(drop);
    };
    let valued =
        samples::last(db, channel, Span::new(EARLIEST, sample.time.next()), |sample| sample.value().is_some()).await?;
    let columns = format!("time_ms, {FIELDS}, last_value_ms, last_value");
    let changes: Vec<_> = columns.split(", ").map(|column| format!("{column} = excluded.{column}")).collect();
    write(db, &[(channel, sample, valued.and_then(|sample| sample.point()))], &changes, now).await
}

async fn write(
    db: &mut Connection,
    newest: &[(ChannelId, Sample, Option<Point>)],
    changes: &[String],
    now: Timestamp,
) -> Result<()> {
    let head = format!(
        "INSERT INTO latest_samples (channel_id, time_ms, last_value_ms, last_value, written_ms, writes, {FIELDS})"
    );
    let tail = format!(
        "ON CONFLICT (channel_id) DO UPDATE SET {}, written_ms = excluded.written_ms, writes = latest_samples.writes + 1",
        changes.join(", ")
    );
    let rows = newest.iter().map(|(channel, sample, point)| {
        let (time, value) = point.map(|point| (point.time, point.value)).unzip();
        samples::row(args![*channel, sample.time, time, value, now, 1i64], sample)
    });
    db.insert_all(&head, &tail, rows.collect()).await.map(drop)
}

fn read(row: &mut Cells) -> Result<(ChannelId, Latest)> {
    let (channel, sample) = (row.get()?, read_sample(row)?);
    let last_value = row.optional()?.zip(row.optional()?).map(|(time, value)| Point { time, value });
    Ok((channel, Latest { sample, last_value, version: (row.get()?, row.get()?) }))
}

/// Of one station, or of all.
pub async fn of(db: &mut Connection, station: Option<StationId>) -> Result<HashMap<ChannelId, Latest>> {
    if let Some(station) = station {
        return of_some(db, &[station]).await;
    }
    Ok(db.all(&select(), args![], read).await?.into_iter().collect())
}

pub async fn of_some(db: &mut Connection, stations: &[StationId]) -> Result<HashMap<ChannelId, Latest>> {
    let sql = format!("{} WHERE channel_id IN (SELECT id FROM channels WHERE {})", select(), db.among("station_id", 1));
    Ok(db.all(&sql, args![to_json(&stations)], read).await?.into_iter().collect())
}

fn select() -> String {
    format!("SELECT channel_id, time_ms, {FIELDS}, last_value_ms, last_value, written_ms, writes FROM latest_samples")
}

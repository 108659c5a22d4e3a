//! The UTC days on which each channel has samples, and which of them await summarising.

use std::collections::BTreeMap;

use super::holds;
use super::sql::{Connection, Result, to_json};
use crate::domain::channel::ChannelId;
use crate::domain::station::StationId;
use crate::domain::time::HOUR;
use crate::domain::time::{DAY, Span, Timestamp};

pub fn day_of(time: Timestamp) -> i64 {
    time.period_number(DAY)
}

fn span_of(day: i64) -> Span {
    Span::new(Timestamp::EPOCH + day * DAY, Timestamp::EPOCH + (day + 1) * DAY)
}

const WITHIN: &str = "channel_id = $1 AND day >= $2 AND day <= $3";

macro_rules! within {
    ($channel:expr, $span:expr) => {
        args![$channel, day_of($span.from), day_of($span.to.previous())]
    };
}

/// Even a row that is left as it was is locked, so a summariser either sees the new samples or leaves the mark.
pub async fn mark_changed(db: &mut Connection, days: impl IntoIterator<Item = (ChannelId, i64)>) -> Result<()> {
    let mut by_day = BTreeMap::<i64, Vec<ChannelId>>::new();
    days.into_iter().for_each(|(channel, day)| by_day.entry(day).or_default().push(channel));
    let sql = format!(
        "INSERT INTO sample_days (channel_id, day, summarised) SELECT id, $2, FALSE FROM channels WHERE {} \
         ON CONFLICT (channel_id, day) DO UPDATE SET summarised = FALSE WHERE sample_days.summarised",
        db.among("id", 1)
    );
    for (day, channels) in by_day {
        db.execute(&sql, args![to_json(&channels), day]).await?;
    }
    Ok(())
}

pub async fn mark_all_changed(db: &mut Connection, channel: ChannelId) -> Result<()> {
    db.execute("UPDATE sample_days SET summarised = FALSE WHERE channel_id = $1", args![channel]).await.map(drop)
}

pub async fn mark_summarised(db: &mut Connection, channel: ChannelId, span: Span) -> Result<()> {
    // A state in memory marks a day only with a checkpoint, so one whose open hour is in these days must start again.
    let sql = "SELECT channel_id FROM latest_samples WHERE channel_id = $1 AND open_hour < $2";
    let open: Vec<_> = db.all(sql, args![channel, span.to.period_number(HOUR)], |row| row.get()).await?;
    holds::release_channels(db, &open).await?;
    db.execute(&format!("UPDATE sample_days SET summarised = TRUE WHERE {WITHIN}"), within!(channel, span))
        .await
        .map(drop)
}

pub async fn delete(db: &mut Connection, channel: ChannelId, span: Span) -> Result<()> {
    db.execute(&format!("DELETE FROM sample_days WHERE {WITHIN}"), within!(channel, span)).await.map(drop)
}

pub async fn first(db: &mut Connection, channel: ChannelId, span: Span) -> Result<Option<Span>> {
    let sql = format!("SELECT day FROM sample_days WHERE {WITHIN} ORDER BY day LIMIT 1");
    db.first(&sql, within!(channel, span), |row| row.get().map(span_of)).await
}

pub async fn count(db: &mut Connection, channel: ChannelId) -> Result<i64> {
    db.value("SELECT COUNT(*) FROM sample_days WHERE channel_id = $1", args![channel]).await
}

/// The days within `span` that summaries do not reflect yet, in order.
pub async fn pending(db: &mut Connection, channel: ChannelId, span: Span) -> Result<Vec<Span>> {
    let sql = format!("SELECT day FROM sample_days WHERE {WITHIN} AND NOT summarised ORDER BY day");
    db.all(&sql, within!(channel, span), |row| row.get().map(span_of)).await
}

/// Channels that have such days before the day of `time`.
pub async fn channels_pending(db: &mut Connection, time: Timestamp, limit: u32) -> Result<Vec<(StationId, ChannelId)>> {
    let sql = "SELECT station_id, id FROM channels WHERE id IN \
               (SELECT channel_id FROM sample_days WHERE NOT summarised AND day < $1 LIMIT +$2)";
    db.all(sql, args![day_of(time), limit], |row| Ok((row.get()?, row.get()?))).await
}

pub async fn last(db: &mut Connection, channel: ChannelId, span: Span) -> Result<Option<Span>> {
    let sql = format!("SELECT day FROM sample_days WHERE {WITHIN} ORDER BY day DESC LIMIT 1");
    db.first(&sql, within!(channel, span), |row| row.get().map(span_of)).await
}

pub(super) async fn mark_pruned(db: &mut Connection, channel: ChannelId, span: Span) -> Result<()> {
    db.execute(&format!("UPDATE sample_days SET pruned = TRUE WHERE {WITHIN}"), within!(channel, span)).await.map(drop)
}

/// The runs of days within `span` whose samples have been deleted for their age.
pub async fn pruned(db: &mut Connection, channel: ChannelId, span: Span) -> Result<Vec<Span>> {
    let sql = format!("SELECT day FROM sample_days WHERE {WITHIN} AND pruned ORDER BY day");
    Ok(Span::coalesce(db.all(&sql, within!(channel, span), |row| row.get().map(span_of)).await?))
}

/// The oldest days before that of `time` that still have their samples, and whose summaries are up to date. What was
/// imported after `imported` is left, so that it can be undone.
pub async fn prunable(
    db: &mut Connection,
    time: Timestamp,
    imported: Timestamp,
    limit: u32,
) -> Result<Vec<(ChannelId, Span)>> {
    let sql = "SELECT channel_id, day FROM sample_days AS old WHERE NOT pruned AND day < $1 \
               AND NOT EXISTS (SELECT 1 FROM sample_days WHERE channel_id = old.channel_id AND NOT summarised \
               AND day BETWEEN old.day - 4 AND old.day + 4) \
               AND NOT EXISTS (SELECT 1 FROM import_parts JOIN imports ON imports.id = import_id WHERE channel_id = old.channel_id \
               AND made_ms > $3 AND old.day BETWEEN from_ms / 86400000 - 1 AND to_ms / 86400000) \
               AND NOT EXISTS (SELECT 1 FROM reworks) ORDER BY day LIMIT +$2";
    db.all(sql, args![day_of(time), limit, imported], |row| Ok((row.get()?, span_of(row.get()?)))).await
}

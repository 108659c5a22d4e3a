//! A gauge's hours over a long time. Most are dry, and have their samples at the same times, so they are not fetched:
//! the count of each day's samples says that they are there.

use std::collections::BTreeMap;

use super::{COLUMNS, WITHIN, range, read};
use crate::domain::channel::ChannelId;
use crate::domain::sample::Point;
use crate::domain::summary::{Extent, Summary};
use crate::domain::time::{HOUR, Span, TimeDelta, Timestamp};
use crate::store::packed::{self, DEPTH_BITS, joined};
use crate::store::sql::{Argument, Cells, Connection, Result, to_json};

/// A whole hour of good samples, whose rain all fell within it.
const IS_PLAIN: &str = "flagged = 0 AND end_at = 3600000 AND unplaced IS NULL";
/// The usual hour is the commonest of this many.
const HOURS_COMPARED: u32 = 48;

/// When an hour's samples came.
#[derive(Clone, Copy)]
struct Timing {
    count: i64,
    first: TimeDelta,
    last: TimeDelta,
}

impl Timing {
    fn hour(self, start: Timestamp, depth: f64) -> Summary {
        let first = start + self.first;
        let low = Point { time: first, value: 0.0 };
        let high = Point { time: first, value: depth };
        let extent = Extent { first, last: start + self.last, low, high };
        Summary {
            count: self.count,
            sum: depth,
            extent: Some(extent),
            ..Summary::empty(Span::new(start, start + HOUR))
        }
    }
}

fn within(channel: ChannelId, daily: bool, span: Span) -> Vec<Argument> {
    args![channel, daily, span.from, span.to]
}

/// The hours of whole days, as [`range`] gives them, but an hour's low and high may be mere bounds on its samples.
pub async fn rain_hours(db: &mut Connection, channel: ChannelId, span: Span) -> Result<Vec<Summary>> {
    let Some(usual) = usual_timing(db, channel, span).await? else { return range(db, channel, false, span).await };
    let mut fetched = other_hours(db, channel, span, usual).await?;
    let mut dry = Vec::new();
    let mut in_doubt = Vec::new();
    for (day, count) in day_counts(db, channel, span).await? {
        let known: Vec<_> = fetched.range(day.from..day.to).map(|(_, hour)| hour).collect();
        let unaccounted = count - known.iter().map(|hour| hour.count).sum::<i64>();
        // A dry hour that was not fetched starts a whole number of hours after the span.
        let first = day.from + (HOUR - (day.from - span.from) % HOUR) % HOUR;
        let mut free: Vec<_> = (0..).map(|hour| first + hour * HOUR).take_while(|start| *start < day.to).collect();
        free.retain(|start| known.iter().all(|hour| hour.period.from != *start));
        if unaccounted == free.len() as i64 * usual.count {
            dry.extend(free);
        } else if unaccounted != 0 {
            in_doubt.extend(free);
        }
    }
    fetched.extend(starting_at(db, channel, &in_doubt).await?);

    dry.sort_unstable();
    let mut hours = Vec::with_capacity(dry.len() + fetched.len());
    let mut fetched = fetched.into_values().peekable();
    for start in dry {
        while let Some(hour) = fetched.next_if(|hour| hour.period.from < start) {
            hours.push(hour);
        }
        hours.push(usual.hour(start, 0.0));
    }
    hours.extend(fetched);
    Ok(hours)
}

async fn usual_timing(db: &mut Connection, channel: ChannelId, span: Span) -> Result<Option<Timing>> {
    let sql = format!(
        "SELECT count, first_at, last_at FROM (SELECT count, first_at, last_at FROM summaries \
         WHERE {WITHIN} AND count > 0 ORDER BY start_ms LIMIT {HOURS_COMPARED}) AS hours \
         GROUP BY count, first_at, last_at ORDER BY COUNT(*) DESC LIMIT 1"
    );
    let read = |row: &mut Cells| Ok(Timing { count: row.get()?, first: row.get()?, last: row.get()? });
    db.first(&sql, within(channel, false, span), read).await
}

/// Each day, with the count of its samples that have a value.
async fn day_counts(db: &mut Connection, channel: ChannelId, span: Span) -> Result<Vec<(Span, i64)>> {
    let columns = ["start_ms", "end_at", "count"].map(joined).join(", ");
    let sql = format!("SELECT {columns} FROM summaries WHERE {WITHIN}");
    let [starts, lengths, counts] = three_columns(db, &sql, within(channel, true, span)).await?;
    let day = |(start, length)| Span::new(Timestamp::from_millis(start), Timestamp::from_millis(start + length));
    Ok(starts.into_iter().zip(lengths).map(day).zip(counts).collect())
}

async fn three_columns(db: &mut Connection, sql: &str, arguments: Vec<Argument>) -> Result<[Vec<i64>; 3]> {
    let read = |row: &mut Cells| Ok([packed::read(row)?, packed::read(row)?, packed::read(row)?]);
    Ok(db.first(sql, arguments, read).await?.unwrap_or_default())
}

/// All but the dry hours of the usual timing, by their starts.
async fn other_hours(
    db: &mut Connection,
    channel: ChannelId,
    span: Span,
    usual: Timing,
) -> Result<BTreeMap<Timestamp, Summary>> {
    let count_and_depth = format!(
        "CASE WHEN {IS_PLAIN} AND low >= 0 AND {} THEN (CAST(count AS BIGINT) << {DEPTH_BITS}) + {} ELSE -1 END",
        packed::is_exact("total"),
        packed::thousandths("total"),
    );
    let columns = ["start_ms", &count_and_depth, "COALESCE((first_at << 31) + last_at, 0)"].map(joined).join(", ");
    let sql = format!(
        "SELECT {columns} FROM summaries WHERE {WITHIN} AND NOT (total = 0 AND count = $5 AND first_at = $6 \
         AND last_at = $7 AND low = 0 AND {IS_PLAIN} AND (start_ms - $3) % 3600000 = 0)"
    );
    let arguments = [within(channel, false, span), args![usual.count, usual.first, usual.last]].concat();
    let [starts, amounts, times] = three_columns(db, &sql, arguments).await?;
    let mut hours = Vec::new();
    let mut not_plain = Vec::new();
    for ((start, amount), times) in starts.into_iter().zip(amounts).zip(times) {
        let start = Timestamp::from_millis(start);
        if amount < 0 {
            not_plain.push(start);
            continue;
        }
        let first = TimeDelta::from_millis(times >> 31);
        let last = TimeDelta::from_millis(times % (1 << 31));
        let timing = Timing { count: amount >> DEPTH_BITS, first, last };
        hours.push((start, timing.hour(start, packed::depth(amount))));
    }
    hours.extend(starting_at(db, channel, &not_plain).await?);
    Ok(hours.into_iter().collect())
}

async fn starting_at(
    db: &mut Connection,
    channel: ChannelId,
    starts: &[Timestamp],
) -> Result<Vec<(Timestamp, Summary)>> {
    if starts.is_empty() {
        return Ok(Vec::new());
    }
    let sql =
        format!("SELECT {COLUMNS} FROM summaries WHERE channel_id = $1 AND daily = $2 AND {}", db.among("start_ms", 3));
    db.all(&sql, args![channel, false, to_json(&starts)], |row| read(row).map(|hour| (hour.period.from, hour))).await
}

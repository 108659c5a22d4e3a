//! Hourly and daily summaries.

mod rain;

pub use self::rain::rain_hours;
use super::sql::{Argument, Cells, Connection, Result};
use crate::domain::channel::ChannelId;
use crate::domain::sample::Point;
use crate::domain::summary::{Extent, Outline, Summary, Unplaced};
use crate::domain::time::{Span, TimeDelta, Timestamp};

const COLUMNS: &str = "start_ms, end_at, count, flagged, total, area, covered_ms, \
    first_at, last_at, low_at, low, high_at, high, unplaced, unplaced_since_at, unplaced_at";
const WITHIN: &str = "channel_id = $1 AND daily = $2 AND start_ms >= $3 AND start_ms < $4";

fn arguments(summary: &Summary) -> Vec<Argument> {
    let Summary { period, count, flagged, sum, extent, area, covered, unplaced } = *summary;
    let at = |time: Timestamp| time - period.from;
    args![
        period.from,
        period.length(),
        count,
        flagged,
        sum,
        area,
        covered,
        extent.map(|extent| at(extent.first)),
        extent.map(|extent| at(extent.last)),
        extent.map(|extent| at(extent.low.time)),
        extent.map(|extent| extent.low.value),
        extent.map(|extent| at(extent.high.time)),
        extent.map(|extent| extent.high.value),
        unplaced.map(|rain| rain.depth),
        unplaced.map(|rain| at(rain.since)),
        unplaced.map(|rain| at(rain.time)),
    ]
}

fn read(row: &mut Cells) -> Result<Summary> {
    let start: Timestamp = row.get()?;
    let time = |row: &mut Cells| row.optional::<TimeDelta>().map(|at| at.map(|at| start + at));
    let point = |row: &mut Cells| -> Result<_> {
        Ok(time(row)?.zip(row.optional()?).map(|(time, value)| Point { time, value }))
    };
    Ok(Summary {
        period: Span::new(start, start + row.get::<TimeDelta>()?),
        count: row.get()?,
        flagged: row.get()?,
        sum: row.get()?,
        area: row.get()?,
        covered: row.get()?,
        extent: match (time(row)?, time(row)?, point(row)?, point(row)?) {
            (Some(first), Some(last), Some(low), Some(high)) => Some(Extent { first, last, low, high }),
            _ => None,
        },
        unplaced: match (row.optional()?, time(row)?, time(row)?) {
            (Some(depth), Some(since), Some(time)) => Some(Unplaced { depth, since, time }),
            _ => None,
        },
    })
}

/// A summary, or the part of it that is read.
pub trait Stored: From<Summary> + Send {
    const COLUMNS: &str;

    fn read(row: &mut Cells) -> Result<Self>;
}

impl Stored for Summary {
    const COLUMNS: &str = COLUMNS;

    fn read(row: &mut Cells) -> Result<Self> {
        read(row)
    }
}

/// Years of these are read at once, and each cell has its price. So two times share one.
impl Stored for Outline {
    const COLUMNS: &str = "CASE WHEN count > 0 THEN count ELSE -flagged END, start_ms, \
        (first_at << 31) + last_at, (low_at << 31) + high_at, low, high";

    fn read(row: &mut Cells) -> Result<Self> {
        let (count, start): (i64, Timestamp) = (row.get()?, row.get()?);
        let at = |offset: i64| start + TimeDelta::from_millis(offset);
        let mut times = || row.optional::<i64>().map(|both| both.map(|both| (at(both >> 31), at(both % (1 << 31)))));
        let extent = times()?.zip(times()?).zip(row.optional()?.zip(row.optional()?));
        let extent = extent.map(|(((first, last), (low_at, high_at)), (low, high))| Extent {
            first,
            last,
            low: Point { time: low_at, value: low },
            high: Point { time: high_at, value: high },
        });
        Ok(Self { count: count.max(0), faulty: count < 0, extent })
    }
}

/// The hours, or the days, that start within `span`.
pub async fn range<T: Stored>(db: &mut Connection, channel: ChannelId, daily: bool, span: Span) -> Result<Vec<T>> {
    let sql = format!("SELECT {} FROM summaries WHERE {WITHIN} ORDER BY start_ms", T::COLUMNS);
    db.all(&sql, args![channel, daily, span.from, span.to], T::read).await
}

pub async fn replace(
    db: &mut Connection,
    channel: ChannelId,
    daily: bool,
    span: Span,
    summaries: &[Summary],
) -> Result<()> {
    db.execute(&format!("DELETE FROM summaries WHERE {WITHIN}"), args![channel, daily, span.from, span.to]).await?;
    let rows = summaries.iter().map(|summary| [args![channel, daily], arguments(summary)].concat());
    db.insert_all(&format!("INSERT INTO summaries (channel_id, daily, {COLUMNS})"), "", rows.collect()).await.map(drop)
}

/// All those that can be made again.
pub async fn delete_all(db: &mut Connection, channel: ChannelId) -> Result<()> {
    let sql = "DELETE FROM summaries WHERE channel_id = $1 AND (daily OR NOT EXISTS (SELECT 1 FROM sample_days WHERE channel_id = $1 \
               AND pruned AND day BETWEEN start_ms / 86400000 - 1 AND start_ms / 86400000 + 1))";
    db.execute(sql, args![channel]).await.map(drop)
}

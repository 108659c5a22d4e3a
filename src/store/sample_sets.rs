//! The samples of many channels, or of many hours, in one statement.

use super::packed::{self, DEPTH_BITS};
use super::samples::{self, FIELDS, read_sample};
use super::sql::{Connection, Result, to_json};
use super::status;
use crate::domain::channel::ChannelId;
use crate::domain::sample::{Quality, Sample};
use crate::domain::time::{HOUR, Span, TimeDelta, Timestamp};

const TIME: &str = "(CAST(hour AS BIGINT) * 3600000 + offset_ms)";

#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    All,
    /// Those that are not plainly zero.
    NotDry,
}

impl Wanted {
    fn condition(self) -> String {
        match self {
            Self::All => "TRUE".to_owned(),
            Self::NotDry => format!("(value <> 0 OR {} <> 0)", status::quality("samples")),
        }
    }
}

/// A statement for these columns of the samples that meet a condition, wherever they are kept.
fn from_tables(db: &Connection, columns: &str, condition: &str) -> String {
    let stored = format!("SELECT {columns} FROM samples WHERE {condition}");
    if db.is_postgres() {
        return stored;
    }
    format!("{stored} UNION ALL SELECT {columns} FROM recent_rows AS samples WHERE {condition}")
}

fn hours_of(span: Span) -> impl Iterator<Item = i64> {
    span.from.period_number(HOUR)..=span.to.previous().period_number(HOUR)
}

/// For a span of about a day at most. They come in no order.
pub async fn of_channels(
    db: &mut Connection,
    channels: &[ChannelId],
    span: Span,
    wanted: Wanted,
) -> Result<Vec<(ChannelId, Sample)>> {
    let hours: Vec<_> = hours_of(span).collect();
    let condition = format!(
        "{} AND {} AND {TIME} >= $3 AND {TIME} < $4 AND {}",
        db.among("hour", 1),
        db.among("channel_id", 2),
        wanted.condition()
    );
    let sql = from_tables(db, &format!("channel_id, {TIME}, {FIELDS}"), &condition);
    let arguments = args![to_json(&hours), to_json(&channels), span.from, span.to];
    db.all(&sql, arguments, |row| Ok((row.get()?, read_sample(row)?))).await
}

/// A sample's rain, without how the sample came.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fall {
    pub time: Timestamp,
    pub depth: f64,
    pub since: Option<Timestamp>,
    pub is_good: bool,
}

impl Fall {
    pub fn of(sample: &Sample) -> Option<Self> {
        let is_good = sample.quality == Quality::Good;
        Some(Self { time: sample.time, depth: sample.value()?, since: sample.since, is_good })
    }
}

/// The rain above zero in the hours that these spans touch, oldest first. The spans are in order, within some years.
pub async fn falls(db: &mut Connection, channel: ChannelId, spans: &[Span]) -> Result<Vec<Fall>> {
    let Some(start) = spans.first().map(|span| span.from.floor(HOUR)) else { return Ok(Vec::new()) };
    let mut hours: Vec<_> = spans.iter().copied().flat_map(hours_of).collect();
    hours.dedup();
    // A depth of zero stands for a sample that must be read in full.
    let number = format!(
        "(({TIME} - $3) << {DEPTH_BITS}) + CASE WHEN since_ms IS NULL AND {} = 0 AND {} THEN {} ELSE 0 END AS number",
        status::quality("samples"),
        packed::is_exact("value"),
        packed::thousandths("value"),
    );
    let rows = from_tables(db, &number, &format!("channel_id = $1 AND {} AND value > 0", db.among("hour", 2)));
    let sql = format!("SELECT {} FROM ({rows}) AS wet", packed::joined("number"));
    let numbers = db.first(&sql, args![channel, to_json(&hours), start], packed::read).await?.unwrap_or_default();
    let mut falls = Vec::with_capacity(numbers.len());
    let mut not_plain = Vec::new();
    for number in numbers {
        let time = start + TimeDelta::from_millis(number >> DEPTH_BITS);
        let depth = packed::depth(number);
        if depth > 0.0 {
            falls.push(Fall { time, depth, since: None, is_good: true });
        } else {
            not_plain.push(time);
        }
    }
    if !not_plain.is_empty() {
        falls.extend(samples::at(db, channel, &not_plain).await?.iter().filter_map(Fall::of));
    }
    falls.sort_by_key(|fall| fall.time);
    Ok(falls)
}

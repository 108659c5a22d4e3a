//! The samples of many channels, or of many hours, in one statement.

use super::samples::{FIELDS, read_sample};
use super::sql::{Connection, Result, to_json};
use super::status;
use crate::domain::channel::ChannelId;
use crate::domain::sample::Sample;
use crate::domain::time::{HOUR, Span};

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

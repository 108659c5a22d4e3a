//! Samples as they were measured, where a test or a correction has made the record differ.

use super::samples::{FIELDS, read_sample, row};
use super::sql::to_json;
use super::{Connection, Result};
use crate::domain::channel::ChannelId;
use crate::domain::sample::Sample;
use crate::domain::time::{Span, Timestamp};

/// The first `limit` of `span`, oldest first.
pub async fn range(db: &mut Connection, channel: ChannelId, span: Span, limit: u32) -> Result<Vec<Sample>> {
    let sql = format!(
        "SELECT time_ms, {FIELDS} FROM original_samples WHERE channel_id = $1 AND time_ms >= $2 AND time_ms < $3 ORDER BY time_ms LIMIT +$4"
    );
    db.all(&sql, args![channel, span.from, span.to, limit], read_sample).await
}

/// Stored samples, in order of time, as they were measured.
pub async fn of(db: &mut Connection, channel: ChannelId, stored: &[Sample]) -> Result<Vec<Sample>> {
    let Some((first, last)) = stored.first().zip(stored.last()) else { return Ok(Vec::new()) };
    let originals = range(db, channel, Span::new(first.time, last.time.next()), u32::MAX).await?;
    let original = |sample: &Sample| {
        originals.binary_search_by_key(&sample.time, |original| original.time).map_or(*sample, |place| originals[place])
    };
    Ok(stored.iter().map(original).collect())
}

/// One that is kept already stays as it is.
pub async fn keep(db: &mut Connection, channel: ChannelId, samples: &[Sample]) -> Result<()> {
    let rows = samples.iter().map(|sample| row(args![channel, sample.time], sample)).collect();
    let head = format!("INSERT INTO original_samples (channel_id, time_ms, {FIELDS})");
    db.insert_all(&head, "ON CONFLICT DO NOTHING", rows).await.map(drop)
}

pub async fn delete(db: &mut Connection, channel: ChannelId, times: &[Timestamp]) -> Result<()> {
    if times.is_empty() {
        return Ok(());
    }
    let sql = format!("DELETE FROM original_samples WHERE channel_id = $1 AND {}", db.among("time_ms", 2));
    db.execute(&sql, args![channel, to_json(&times)]).await.map(drop)
}

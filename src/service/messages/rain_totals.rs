//! The running totals of rain that a station has sent, for its backfill.

use crate::domain::channel::Channel;
use crate::domain::rain::CounterReading;
use crate::domain::time::Span;
use crate::service::{Centre, Result};
use crate::store::counters;

/// An hourly report brings twelve inferred counts before its own, so this many reach the next real one.
const NEIGHBOURS: u32 = 14;

/// The present gauge's counts in `span` and some on each side, in order.
pub async fn around(centre: &Centre, channel: &Channel, span: Span) -> Result<Vec<CounterReading>> {
    let mut counts = counters::around(&mut centre.db.write().await?, channel.id, span, NEIGHBOURS).await?;
    counts.retain(|count| count.series == channel.counter_series);
    Ok(counts)
}

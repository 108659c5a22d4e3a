//! Several channels side by side, a row for each time.

use std::collections::BTreeMap;

use super::Series;
use crate::domain::sample::Sample;
use crate::domain::time::{Millis, Span};
use crate::service::{Centre, Result};
use crate::store::samples;

pub const MAX_COLUMNS: usize = 12;

pub type Row = (Millis, Vec<Option<Sample>>);

/// The first `limit` rows of `span`, and the time of the next one if there are more.
pub async fn table(
    centre: &Centre,
    columns: &[Series],
    span: Span,
    limit: usize,
) -> Result<(Vec<Row>, Option<Millis>)> {
    let (mut db, mut rows) = (centre.db.read().await?, BTreeMap::new());
    for (index, series) in columns.iter().enumerate() {
        for sample in samples::range(&mut db, series.channel.id, span, limit + 1).await? {
            rows.entry(sample.time).or_insert_with(|| vec![None; columns.len()])[index] = Some(sample);
        }
        // Channels that share no times would otherwise make `limit` rows each, all of the full width.
        while rows.len() > limit + 1 {
            rows.pop_last();
        }
    }
    let next = rows.keys().nth(limit).copied();
    Ok((rows.into_iter().take(limit).collect(), next))
}

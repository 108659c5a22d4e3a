//! Several channels side by side, a row for each time.

use std::collections::BTreeMap;

use super::Series;
use crate::domain::sample::Sample;
use crate::domain::time::{Span, Timestamp};
use crate::service::{Centre, Result};
use crate::store::samples;

pub const MAX_COLUMNS: usize = 12;

pub type Row = (Timestamp, Vec<Option<Sample>>);

named_enum! {
    /// Which rain a range of time holds. `stamped` is that which is stamped within it, as for any other sample.
    /// `fallen` is that which fell within it: stamped after its start, up to and including its end.
    #[derive(Default)]
    pub enum RainRange { #[default] Stamped = "stamped", Fallen = "fallen" }
}

/// The range of time of a table or a file.
#[derive(Clone, Copy)]
pub struct Reach {
    pub span: Span,
    pub rain: RainRange,
}

impl Reach {
    /// The times of a channel's samples that are in it.
    pub fn stamps(self, series: &Series) -> Span {
        match self.rain {
            RainRange::Stamped => self.span,
            RainRange::Fallen => series.calendar.stamps(self.span),
        }
    }
}

/// The first `limit` rows of `span`, and the time of the next one if there are more.
pub async fn table(
    centre: &Centre,
    columns: &[Series],
    span: Span,
    limit: usize,
) -> Result<(Vec<Row>, Option<Timestamp>)> {
    table_from(centre, columns, Reach { span, rain: RainRange::Stamped }, span.from, limit).await
}

/// The same, for the rows of `reach` from the time `first` on.
pub async fn table_from(
    centre: &Centre,
    columns: &[Series],
    reach: Reach,
    first: Timestamp,
    limit: usize,
) -> Result<(Vec<Row>, Option<Timestamp>)> {
    let mut db = centre.db.read().await?;
    let mut rows = BTreeMap::new();
    for (index, series) in columns.iter().enumerate() {
        let stamps = reach.stamps(series);
        let rest = Span::new(stamps.from.max(first), stamps.to);
        for sample in samples::range(&mut db, series.channel.id, rest, limit + 1).await? {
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

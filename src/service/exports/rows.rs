//! The rows of some channels side by side: their samples, or their periods.

use std::collections::BTreeMap;

use chrono::NaiveTime;
use chrono_tz::Tz;

use super::{Export, statistics};
use crate::domain::calendar::Interval;
use crate::domain::report::Entry;
use crate::domain::sample::Sample;
use crate::domain::summary::Summary;
use crate::domain::time::{DAY, Span, Timestamp, local};
use crate::formats::heading::write_mark;
use crate::service::history::{self, Series};
use crate::service::{Centre, Result};

/// Periods are looked for from a day before a piece, which brings up to this many that belong to the piece before.
const OVERLAP: usize = 30;

pub(super) struct Row {
    pub when: Entry,
    /// The cells of each channel. They are left out where it has nothing.
    pub channels: Vec<Vec<Entry>>,
}

pub(super) struct Piece {
    pub rows: Vec<Row>,
    /// Where the next piece starts.
    pub next: Option<Timestamp>,
}

impl Export {
    /// The first `limit` rows from `from` on.
    pub(super) async fn piece(
        &self,
        centre: &Centre,
        columns: &[Series],
        from: Timestamp,
        limit: usize,
    ) -> Result<Piece> {
        if let Some(interval) = self.interval {
            return self.periods(centre, columns, interval, from, limit).await;
        }
        let (rows, next) = history::table_from(centre, columns, self.reach, from, limit).await?;
        let rows = rows.into_iter().map(|(time, samples)| Row {
            when: Entry::Time(time, self.zone),
            channels: samples.iter().map(|sample| sample.as_ref().map(sample_cells).unwrap_or_default()).collect(),
        });
        Ok(Piece { rows: rows.collect(), next })
    }

    async fn periods(
        &self,
        centre: &Centre,
        columns: &[Series],
        interval: Interval,
        from: Timestamp,
        limit: usize,
    ) -> Result<Piece> {
        let span = self.reach.span;
        let is_first_piece = from == span.from;
        let rest = Span::new((from - DAY).max(span.from), span.to);
        let mut rows = BTreeMap::<Timestamp, Vec<Vec<Entry>>>::new();
        for (index, series) in columns.iter().enumerate() {
            let mut found = history::aggregates(centre, series, rest, interval, limit + OVERLAP).await?;
            found.retain(|summary| is_first_piece || row_of(series, summary, interval) >= from);
            found.truncate(limit + 1);
            let marks = if self.marks { history::marks_of(centre, series, &found).await? } else { Vec::new() };
            for (place, summary) in found.iter().enumerate() {
                let mut cells = period_cells(series, summary);
                if let Some(marks) = marks.get(place) {
                    cells.push(Entry::Text(marks.words().to_owned()));
                }
                let row = rows.entry(row_of(series, summary, interval));
                row.or_insert_with(|| vec![Vec::new(); columns.len()])[index] = cells;
            }
            while rows.len() > limit + 1 {
                rows.pop_last();
            }
        }
        let next = rows.keys().nth(limit).copied();
        let rows = rows.into_iter().take(limit).map(|(time, channels)| {
            let when = match interval {
                Interval::Hour => Entry::Time(time, self.zone),
                _ => Entry::Date(local(time, Tz::UTC).date_naive()),
            };
            Row { when, channels }
        });
        Ok(Piece { rows: rows.collect(), next })
    }
}

/// An hour's start. A rain day and a calendar day share the row of the date on which they start, as its midnight in UTC.
fn row_of(series: &Series, summary: &Summary, interval: Interval) -> Timestamp {
    if interval == Interval::Hour {
        return summary.period.from;
    }
    let date = local(summary.period.from, series.calendar.zone).date_naive();
    Timestamp::from_millis(date.and_time(NaiveTime::MIN).and_utc().timestamp_millis())
}

fn sample_cells(sample: &Sample) -> Vec<Entry> {
    vec![Entry::number(sample.value()), Entry::Text(write_mark(sample))]
}

fn period_cells(series: &Series, summary: &Summary) -> Vec<Entry> {
    let value = |statistic: &&str| match *statistic {
        "sum" => summary.total(),
        "mean" => summary.mean(),
        "min" => summary.extent.map(|extent| extent.low.value),
        "max" => summary.extent.map(|extent| extent.high.value),
        _ => Some(summary.count as f64),
    };
    statistics(series).iter().map(value).map(Entry::number).collect()
}

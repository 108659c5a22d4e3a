//! One gauge's row of the rain table.

use std::collections::HashSet;

use chrono::{NaiveDate, NaiveDateTime};

use super::greatest;
use crate::domain::calendar::{Calendar, Interval};
use crate::domain::coverage::Marks;
use crate::domain::report::{Entry, Figure};
use crate::domain::time::{Span, local};
use crate::service::history::{JudgedPeriod, Past, Series};
use crate::service::{Centre, Result};

/// Names a column by the time on the station's own clocks, and whether they show it for the second time.
pub type ColumnKey = (NaiveDateTime, bool);

/// The periods of the table, for all gauges of one calendar.
pub struct Layout {
    pub calendar: Calendar,
    pub span: Span,
    pub periods: Vec<JudgedPeriod>,
    /// Of each period.
    pub keys: Vec<ColumnKey>,
}

impl Layout {
    /// The table's days start at `hour`, which need not be when the gauge's own do.
    pub fn new(series: &Series, dates: &[NaiveDate], hour: u32, interval: Interval) -> Self {
        let calendar = Calendar { rain_day_hour: Some(hour), ..series.calendar };
        let from = dates.first().map(|date| calendar.day(*date).from).unwrap_or_default();
        let to = dates.last().map(|date| calendar.day(*date).to).unwrap_or_default();
        let mut periods = Vec::new();
        let mut keys = Vec::new();
        let mut seen = HashSet::new();
        let mut next = from;
        while next < to {
            let period = calendar.period_at(interval, next);
            let named_by = if interval == Interval::Hour { period.to } else { period.from };
            let wall = local(named_by, calendar.zone).naive_local();
            keys.push((wall, !seen.insert(wall)));
            periods.push(JudgedPeriod::new(series, period));
            next = period.to;
        }
        Self { calendar: series.calendar, span: Span::new(from, to), periods, keys }
    }
}

/// An entry for each of the layout's periods, then the total, and then the greatest windows.
pub async fn read(centre: &Centre, series: Series, layout: &Layout) -> Result<Vec<Entry>> {
    let past = Past::read_rain(centre, series, layout.span).await?;
    let falls = greatest::read_falls(centre, &past, layout.span).await?;
    let now = centre.now();
    let mut entries = Vec::with_capacity(layout.periods.len() + 1 + 2 * greatest::WINDOWS.len());
    for (period, is_complete) in layout.periods.iter().zip(past.are_complete(&layout.periods)) {
        let summary = past.summary(period.span);
        let marks = Marks::of(&summary, is_complete);
        let figure = |depth| Figure::new(&past.series.channel.spec, depth).marked(marks.incomplete, marks.doubtful);
        entries.push(if period.span.from >= now { Entry::Empty } else { Entry::figure(summary.total().map(figure)) });
    }
    entries.push(Entry::figure(past.usual(layout.span)));
    entries.extend(greatest::entries(&past, layout.span, &falls, now));
    Ok(entries)
}

//! A channel's hours over some days, and what they say of any period within them.

use std::sync::{Arc, Mutex};

use super::{Series, summariser};
use crate::domain::calendar::Interval;
use crate::domain::channel::Quantity;
use crate::domain::coverage::{Coverage, Marks};
use crate::domain::report::Figure;
use crate::domain::summary::{Summary, sum_up};
use crate::domain::time::{DAY, HOUR, Span, TimeDelta, Timestamp};
use crate::service::{Centre, Result, lock};

/// A silence is judged by the channel's usual step, from this long before a period to this long after it.
const HABIT_BEFORE: TimeDelta = TimeDelta::days(3);
const HABIT_AFTER: TimeDelta = DAY;
/// Periods are marked this much at a time, to bound the hours that are held.
const MARKED_AT_ONCE: TimeDelta = TimeDelta::days(366);

pub struct Past {
    pub series: Series,
    pub hours: Vec<Summary>,
    /// The hours of a day are all judged by the same days, so the last judgement is kept.
    last_judged: Mutex<Option<Judged>>,
    now: Timestamp,
}

struct Judged {
    days: Span,
    coverage: Arc<Coverage>,
}

/// The days by which a period is judged. They depend on the period alone, so it has the same marks in every view.
fn days_around(series: &Series, period: Span) -> Span {
    series.calendar.cover(Interval::Day, Span::new(period.from - HABIT_BEFORE, period.to + HABIT_AFTER))
}

/// A period with the days by which it is judged. Those are slow to find, and the same for all series of one calendar.
#[derive(Clone, Copy)]
pub struct JudgedPeriod {
    pub span: Span,
    days: Span,
}

impl JudgedPeriod {
    pub fn new(series: &Series, span: Span) -> Self {
        Self { span, days: days_around(series, span) }
    }

    /// Whether it is `other`, moved on by whole hours.
    fn is_like(self, other: Self) -> bool {
        let shift = self.span.from - other.span.from;
        let moved = |span: Span| Span::new(span.from + shift, span.to + shift);
        shift % HOUR == TimeDelta::ZERO && moved(other.span) == self.span && moved(other.days) == self.days
    }
}

/// Whether an hour follows another, and has its samples at the same times.
fn repeats(earlier: &Summary, later: &Summary) -> bool {
    let Some((a, b)) = earlier.extent.zip(later.extent) else { return false };
    let has_same_times = a.first + HOUR == b.first && a.last + HOUR == b.last && earlier.count == later.count;
    let is_placed = earlier.unplaced.is_none() && later.unplaced.is_none();
    earlier.period.from + HOUR == later.period.from && has_same_times && is_placed
}

impl Past {
    pub async fn read(centre: &Centre, series: Series, span: Span) -> Result<Self> {
        let days = days_around(&series, span);
        let hours = summariser::current(&mut centre.db.read().await?, &series, false, days).await?;
        Ok(Self { series, hours, last_judged: Mutex::default(), now: centre.now() })
    }

    /// Far quicker for a gauge over many days. Totals and marks are the same, but lows and highs are only bounds.
    pub async fn read_rain(centre: &Centre, series: Series, span: Span) -> Result<Self> {
        let days = days_around(&series, span);
        let hours = summariser::current_rain(&mut centre.db.read().await?, &series, days).await?;
        Ok(Self { series, hours, last_judged: Mutex::default(), now: centre.now() })
    }

    /// [`Self::is_complete`] for each period, in order. While the samples come like clockwork, one answer serves all.
    pub fn are_complete(&self, periods: &[JudgedPeriod]) -> Vec<bool> {
        let stretch = |run: &[Summary]| Some(Span::new(run.first()?.period.from, run.last()?.period.to));
        let steady: Vec<_> = self.hours.chunk_by(repeats).filter_map(stretch).collect();
        let mut answers = Vec::with_capacity(periods.len());
        let mut before: Option<(JudgedPeriod, bool)> = None;
        for &period in periods {
            let run = steady.get(steady.partition_point(|run| run.to < period.days.to));
            let answer = match before {
                Some((before, answer))
                    if period.span.to <= self.now
                        && period.is_like(before)
                        && run.is_some_and(|run| run.from <= before.days.from) =>
                {
                    answer
                }
                _ => self.coverage_of(period.days).is_complete(period.span, self.now),
            };
            before = Some((period, answer));
            answers.push(answer);
        }
        answers
    }

    pub fn is_rain(&self) -> bool {
        self.series.channel.spec.quantity == Quantity::Rain
    }

    pub fn summary(&self, period: Span) -> Summary {
        sum_up(&self.hours, period).bounded(self.series.channel.spec.quantity)
    }

    /// What to ask about this period.
    pub fn coverage(&self, period: Span) -> Arc<Coverage> {
        self.coverage_of(days_around(&self.series, period))
    }

    fn coverage_of(&self, days: Span) -> Arc<Coverage> {
        let mut last_judged = lock(&self.last_judged);
        if let Some(judged) = last_judged.as_ref()
            && judged.days == days
        {
            return judged.coverage.clone();
        }
        let first = self.hours.partition_point(|hour| hour.period.from < days.from);
        let end = self.hours.partition_point(|hour| hour.period.from < days.to);
        let hours = self.hours.get(first..end).unwrap_or_default();
        let interval = self.series.station.interval_of(&self.series.channel);
        let coverage = Arc::new(Coverage::new(hours, &self.series.channel.spec, interval));
        *last_judged = Some(Judged { days, coverage: coverage.clone() });
        coverage
    }

    /// How far a period can move on before it is judged by other days.
    pub fn judges_alike_for(&self, period: Span) -> TimeDelta {
        let rest_of_day = |time: Timestamp| self.series.calendar.period_at(Interval::Day, time).to - time;
        rest_of_day(period.from - HABIT_BEFORE).min(rest_of_day((period.to + HABIT_AFTER).previous()))
    }

    pub fn is_complete(&self, period: Span) -> bool {
        self.coverage(period).is_complete(period, self.now)
    }

    pub fn marks(&self, summary: &Summary) -> Marks {
        Marks::of(summary, self.is_complete(summary.period))
    }

    /// For a total that is shown as running up to now, which is not incomplete merely because its period is not over.
    pub fn marks_so_far(&self, summary: &Summary) -> Marks {
        Marks::of(summary, self.coverage(summary.period).is_complete_so_far(summary.period, self.now))
    }

    /// Something that is taken from a period, with that period's marks.
    pub fn figure(&self, summary: &Summary, value: f64) -> Figure {
        let marks = self.marks(summary);
        Figure::new(&self.series.channel.spec, value).marked(marks.incomplete, marks.doubtful)
    }

    /// Rain's total, or anything else's mean.
    pub fn usual(&self, period: Span) -> Option<Figure> {
        let summary = self.summary(period);
        Some(self.figure(&summary, if self.is_rain() { summary.total() } else { summary.mean() }?))
    }
}

/// The marks of each of these periods, which are in order.
pub async fn marks_of(centre: &Centre, series: &Series, periods: &[Summary]) -> Result<Vec<Marks>> {
    let mut marks = Vec::with_capacity(periods.len());
    let mut rest = periods;
    while let Some(first) = rest.first() {
        let count = rest.partition_point(|each| each.period.to <= first.period.from + MARKED_AT_ONCE);
        let (batch, later) = rest.split_at(count.max(1));
        let end = batch.last().unwrap_or(first).period.to;
        let past = Past::read(centre, series.clone(), Span::new(first.period.from, end)).await?;
        marks.extend(batch.iter().map(|summary| past.marks(summary)));
        rest = later;
    }
    Ok(marks)
}

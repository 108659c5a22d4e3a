//! Rain for a chart: totals over periods that suit its width.

use super::{Series, aggregates, summariser};
use crate::domain::calendar::Interval;
use crate::domain::sample::Sample;
use crate::domain::summary::Summary;
use crate::domain::time::{DAY, HOUR, MINUTE, Span, TimeDelta};
use crate::service::{Centre, Result};
use crate::store::samples;

const MAX_BARS: i64 = 800;
/// Bars shorter than an hour are used only while there are at most this many.
const MAX_FINE_BARS: i64 = 150;

pub struct Bars {
    /// The usual length of one.
    pub length: TimeDelta,
    /// Periods with no sample are left out.
    pub totals: Vec<Summary>,
}

pub async fn rain_bars(centre: &Centre, series: &Series, span: Span) -> Result<Bars> {
    // A bar shorter than the time between samples would claim to know when the rain fell.
    let finest = series.station.interval_of(&series.channel).unwrap_or(HOUR).max(span.length() / MAX_FINE_BARS);
    let Some(length) = [1, 5, 10, 30].map(|count| count * MINUTE).into_iter().find(|length| *length >= finest) else {
        let choices = [(HOUR, Interval::Hour), (DAY, Interval::Day), (30 * DAY, Interval::Month)];
        let fits = choices.into_iter().find(|(length, _)| span.length() <= *length * MAX_BARS);
        let (length, interval) = fits.unwrap_or((365 * DAY, Interval::Year));
        return Ok(Bars { length, totals: aggregates(centre, series, span, interval, 2 * MAX_BARS as usize).await? });
    };

    let (calendar, mut totals) = (series.calendar, Vec::<Summary>::new());
    let add = |sample: &Sample| {
        if totals.last().is_none_or(|bar| bar.period.to < sample.time) {
            let hour = calendar.period_of(Interval::Hour, sample.time);
            let from = hour.from + (sample.time.previous() - hour.from) / length * length;
            totals.push(Summary::empty(Span::new(from, from + length)));
        }
        totals.last_mut().into_iter().for_each(|bar| bar.add(sample));
    };
    let stamps = calendar.stamps(calendar.cover(Interval::Hour, span));
    samples::scan(&mut centre.db.read().await?, series.channel.id, stamps, add).await?;
    totals.retain(|bar| !bar.period.within(span).is_empty());
    Ok(Bars { length, totals })
}

/// Cuts the first bar and the last at the ends of `span`, so that the bars hold only rain that fell within it.
pub async fn clip_bars(centre: &Centre, series: &Series, bars: Vec<Summary>, span: Span) -> Result<Vec<Summary>> {
    let mut clipped = Vec::with_capacity(bars.len());
    for bar in bars {
        let part = bar.period.within(span);
        let bar = if part == bar.period { bar } else { rain_within(centre, series, part).await? };
        if bar.has_samples() {
            clipped.push(bar);
        }
    }
    Ok(clipped)
}

/// The rain of any stretch: its whole hours from their summaries, and what lies at each end from the samples.
pub async fn rain_within(centre: &Centre, series: &Series, span: Span) -> Result<Summary> {
    let mut db = centre.db.read().await?;
    let calendar = series.calendar;
    let channel = series.channel.id;
    let whole_from = calendar.period_at(Interval::Hour, span.from.previous()).to.min(span.to);
    let whole_to = calendar.period_at(Interval::Hour, span.to).from.max(whole_from);

    let mut total = Summary::empty(span);
    let head = calendar.stamps(Span::new(span.from, whole_from));
    samples::scan(&mut db, channel, head, |sample| total.add(sample)).await?;
    if whole_from < whole_to {
        let hours: Vec<Summary> = summariser::current(&mut db, series, false, Span::new(whole_from, whole_to)).await?;
        hours.iter().for_each(|hour| total.absorb(hour));
    }
    let tail = calendar.stamps(Span::new(whole_to, span.to));
    samples::scan(&mut db, channel, tail, |sample| total.add(sample)).await?;
    Ok(total)
}

//! Keeps hourly and daily summaries up with the samples, off the path of ingest.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::Series;
use crate::domain::calendar::Interval;
use crate::domain::channel::Quantity;
use crate::domain::summary::{HourSummariser, MAX_BRIDGE, Summary, roll_up};
use crate::domain::time::{DAY, EARLIEST, MILLISECOND, Span};
use crate::service::{Centre, Result, change, repeat};
use crate::store::{Connection, sample_days, samples, summaries};

const PAUSE: Duration = Duration::from_secs(5);
/// Reports wait for one of these transactions, so each ends once it has run this long.
const TURN: Duration = Duration::from_millis(50);
const CHANNELS_AT_ONCE: u32 = 200;
const DAYS_AT_ONCE: usize = 16;

pub async fn run(centre: Arc<Centre>, stop: CancellationToken) {
    repeat("summarising", PAUSE, stop, || catch_up(&centre)).await;
}

/// Summarises every changed day but today, which would only change again.
pub async fn catch_up(centre: &Centre) -> Result<()> {
    let past = Span::new(EARLIEST, centre.now().floor(DAY));
    loop {
        let channels = sample_days::channels_pending(&mut centre.db.read().await?, past.to, CHANNELS_AT_ONCE).await?;
        if channels.is_empty() {
            return Ok(());
        }
        // Beside another writer of the same days, Postgres would find a deadlock, or an hour written twice.
        let (mut db, started) = (change::begin_alone(centre).await?, Instant::now());
        for (station, id) in channels {
            let Some(station) = centre.directory().get(station) else { continue };
            let Some(channel) = station.channels.iter().find(|channel| channel.id == id).cloned() else { continue };
            let series = Series { calendar: station.calendar(&channel, &centre.office()), station, channel };
            let days = sample_days::pending(&mut db, id, past).await?;
            for days in Span::coalesce(days.into_iter().take(DAYS_AT_ONCE)) {
                sample_days::mark_summarised(&mut db, id, days).await?;
                let span = affected(&series, days);
                let hours = work_out(&mut db, &series, span).await?;
                summaries::replace(&mut db, id, true, span, &roll_up(&hours, series.calendar, Interval::Day)).await?;
                summaries::replace(&mut db, id, false, span, &hours).await?;
                for day in
                    (0..days.length() / DAY).map(|day| days.from + day * DAY).map(|from| Span::new(from, from + DAY))
                {
                    // An import that was undone can leave a day with nothing.
                    if samples::range(&mut db, id, day, 1).await?.is_empty()
                        && sample_days::pruned(&mut db, id, day).await?.is_empty()
                    {
                        sample_days::delete(&mut db, id, day).await?;
                    }
                }
            }
            if started.elapsed() > TURN {
                break;
            }
        }
        db.commit().await?;
    }
}

/// The channel's own days whose summaries depend on samples in `days`.
fn affected(series: &Series, days: Span) -> Span {
    // Rain is not carried from one sample to the next. A sample stamped at midnight counts in the time before it.
    let reach = if series.channel.spec.quantity == Quantity::Rain { MILLISECOND } else { MAX_BRIDGE + MILLISECOND };
    series.calendar.cover(Interval::Day, days.widened(reach))
}

/// Hours from their samples. One that has lost its samples for their age stays as it was stored.
async fn work_out(db: &mut Connection, series: &Series, span: Span) -> Result<Vec<Summary>> {
    let (id, calendar) = (series.channel.id, series.calendar);
    let mut summariser = HourSummariser::new(calendar, series.channel.spec.quantity, span);
    samples::scan(db, id, summariser.needs(), |sample| summariser.add(sample)).await?;
    let mut hours: BTreeMap<_, _> = summariser.finish().into_iter().map(|hour| (hour.period.from, hour)).collect();
    for pruned in sample_days::pruned(db, id, span.widened(DAY)).await? {
        let stretch = calendar.cover(Interval::Hour, calendar.unstamped(pruned)).within(span);
        for stored in summaries::range::<Summary>(db, id, false, stretch).await? {
            if stored.has_samples() || !hours.get(&stored.period.from).is_some_and(Summary::has_samples) {
                hours.insert(stored.period.from, stored);
            }
        }
    }
    Ok(hours.into_values().collect())
}

/// A stretch whose stored summaries are all up to date, or all out of date.
enum Part {
    Stored(Span),
    Stale(Span),
}

async fn parts(db: &mut Connection, series: &Series, span: Span) -> Result<Vec<Part>> {
    let pending = sample_days::pending(db, series.channel.id, span.widened(MAX_BRIDGE + 2 * DAY)).await?;
    let stale = Span::coalesce(Span::coalesce(pending).into_iter().map(|days| affected(series, days)));
    let mut parts = Vec::new();
    let mut from = span.from;
    for stale in stale.into_iter().map(|stale| stale.within(span)).filter(|stale| !stale.is_empty()) {
        parts.extend([Part::Stored(Span::new(from, stale.from)), Part::Stale(stale)]);
        from = stale.to;
    }
    parts.push(Part::Stored(Span::new(from, span.to)));
    parts.retain(|part| !matches!(part, Part::Stored(span) if span.is_empty()));
    Ok(parts)
}

/// The hours or days that make up `span`: stored ones where they are up to date, the others worked out now.
pub(in crate::service) async fn current<T: summaries::Stored>(
    db: &mut Connection,
    series: &Series,
    daily: bool,
    span: Span,
) -> Result<Vec<T>> {
    let mut found = Vec::new();
    for part in parts(db, series, span).await? {
        match part {
            Part::Stored(span) => found.extend(summaries::range::<T>(db, series.channel.id, daily, span).await?),
            Part::Stale(span) => {
                let hours = work_out(db, series, span).await?;
                let periods = if daily { roll_up(&hours, series.calendar, Interval::Day) } else { hours };
                found.extend(periods.into_iter().map(T::from));
            }
        }
    }
    Ok(found)
}

/// The same for the hours of a gauge's whole days, by way of [`summaries::rain_hours`].
pub(super) async fn current_rain(db: &mut Connection, series: &Series, days: Span) -> Result<Vec<Summary>> {
    let mut found = Vec::new();
    for part in parts(db, series, days).await? {
        let hours = match part {
            Part::Stored(span) => summaries::rain_hours(db, series.channel.id, span).await?,
            Part::Stale(span) => work_out(db, series, span).await?,
        };
        if found.is_empty() {
            found = hours;
        } else {
            found.extend(hours);
        }
    }
    Ok(found)
}

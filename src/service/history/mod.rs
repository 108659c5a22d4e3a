//! Reading a channel's past: samples, trends and totals.

mod bars;
mod past;
pub mod summariser;
mod table;

use std::sync::Arc;

use chrono_tz::Tz;

pub use self::bars::{Bars, clip_bars, rain_bars, rain_within};
pub use self::past::{JudgedPeriod, Past, marks_of};
pub use self::table::{MAX_COLUMNS, RainRange, Reach, table, table_from};
use super::{Centre, Result};
use crate::domain::calendar::{Calendar, Interval};
use crate::domain::channel::Channel;
use crate::domain::refusal::Refusal;
use crate::domain::sample::Sample;
use crate::domain::station::Station;
use crate::domain::summary::{Outline, Summary, roll_up};
use crate::domain::time::{DAY, HOUR, Span, TimeDelta, Timestamp};
use crate::domain::trend::{Trend, TrendBuilder};
use crate::service::view::View;
use crate::store::{latest, originals, sample_days, samples};

/// Up to this many samples are read one by one, even where summaries would do.
const FEW_SAMPLES: i64 = 20_000;
/// Hourly aggregates are gathered this much at a time.
const HOURS_WINDOW: TimeDelta = TimeDelta::days(120);

/// One channel of one station.
#[derive(Clone)]
pub struct Series {
    pub station: Arc<Station>,
    pub channel: Channel,
    pub calendar: Calendar,
}

impl Series {
    pub fn find(view: View<'_>, code: &str, key: &str) -> Result<Self> {
        let (station, channel) = view.channel(code, key)?;
        Ok(Self::of(&view, &station, &channel))
    }

    pub fn of(centre: &Centre, station: &Arc<Station>, channel: &Channel) -> Self {
        Self {
            calendar: station.calendar(channel, &centre.office()),
            station: station.clone(),
            channel: channel.clone(),
        }
    }

    /// By names such as `60105400/stage`.
    pub fn find_all(view: View<'_>, names: &[String]) -> Result<Vec<Self>> {
        if names.len() > MAX_COLUMNS {
            return Err(Refusal::new("err-too-many").with("max", MAX_COLUMNS).at("series").into());
        }
        names.iter().map(|name| Self::named(view, name)).collect()
    }

    pub fn named(view: View<'_>, name: &str) -> Result<Self> {
        let (code, key) = name.split_once('/').ok_or_else(|| Refusal::new("err-series").quoting(name).at("series"))?;
        Self::find(view, code, key)
    }

    pub fn name(&self) -> String {
        format!("{}/{}", self.station.spec.code, self.channel.spec.key)
    }

    /// The zone that all these stations share, or else the office's.
    pub fn common_zone(centre: &Centre, all: &[Self]) -> Tz {
        let shared =
            all.first().map(|first| first.calendar.zone).filter(|zone| all.iter().all(|s| s.calendar.zone == *zone));
        shared.or(centre.office().zone()).unwrap_or(Tz::UTC)
    }
}

/// A span whose open ends are closed at the channel's first and latest sample.
pub async fn close_ends(
    centre: &Centre,
    series: &Series,
    from: Option<Timestamp>,
    to: Option<Timestamp>,
) -> Result<Span> {
    if let Some((from, to)) = from.zip(to) {
        return Ok(Span::new(from, to));
    }
    let mut db = centre.db.read().await?;
    let first = samples::range(&mut db, series.channel.id, Span::ALL, 1).await?.pop();
    let last = latest::of(&mut db, Some(series.station.id)).await?.remove(&series.channel.id);
    let pruned = sample_days::pruned(&mut db, series.channel.id, Span::ALL).await?.first().map(|days| days.from);
    let from = from.or(first.map(|first| first.time).into_iter().chain(pruned).min()).unwrap_or_default();
    Ok(Span::new(from, to.or(last.map(|last| last.sample.time.next())).unwrap_or_default().max(from)))
}

pub async fn samples(centre: &Centre, series: &Series, span: Span, limit: usize) -> Result<Vec<Sample>> {
    Ok(samples::range(&mut centre.db.read().await?, series.channel.id, span, limit).await?)
}

/// The samples at these times, oldest first.
pub async fn samples_at(centre: &Centre, series: &Series, times: &[Timestamp]) -> Result<Vec<Sample>> {
    if times.is_empty() {
        return Ok(Vec::new());
    }
    Ok(samples::at(&mut centre.db.read().await?, series.channel.id, times).await?)
}

/// The first `limit` whole periods that `span` touches and that hold samples.
pub async fn aggregates(
    centre: &Centre,
    series: &Series,
    span: Span,
    interval: Interval,
    limit: usize,
) -> Result<Vec<Summary>> {
    let (mut db, calendar, mut found) = (centre.db.read().await?, series.calendar, Vec::new());
    let mut rest = if span.is_empty() { span } else { calendar.cover(interval, span) };
    while found.len() < limit && !rest.is_empty() {
        let Some(day) = sample_days::first(&mut db, series.channel.id, calendar.stamps(rest)).await? else { break };
        let hourly = interval == Interval::Hour;
        let reach = Span::new(day.from.previous(), if hourly { day.from + HOURS_WINDOW } else { rest.to });
        let window = calendar.cover(interval, reach).within(rest);
        let parts = summariser::current(&mut db, series, !hourly, window).await?;
        let periods = roll_up(&parts, calendar, interval).into_iter().filter(Summary::has_samples);
        found.extend(periods.map(|summary| summary.bounded(series.channel.spec.quantity)));
        rest.from = window.to;
    }
    found.truncate(limit);
    Ok(found)
}

/// At most `points` real samples, among them the lowest and highest of each stretch.
pub async fn trend(centre: &Centre, series: &Series, span: Span, points: usize) -> Result<Trend> {
    let (mut db, calendar, id) = (centre.db.read().await?, series.calendar, series.channel.id);
    let mut builder = TrendBuilder::new(span, points, series.station.interval_of(&series.channel));
    let stretch = span.length() / (points as i64 / 2).max(1);
    let mut rest = span;
    // Where the samples have been deleted for their age, only summaries are left.
    let pruned = if stretch >= 2 * HOUR { None } else { sample_days::pruned(&mut db, id, span).await?.pop() };
    let summarised =
        if stretch >= 2 * HOUR { Some(span) } else { pruned.map(|last| Span::new(span.from, last.to).within(span)) };
    if let Some(part) = summarised {
        let (daily, periods) = (stretch >= 2 * DAY, calendar.unstamped(part));
        let interval = if daily { Interval::Day } else { Interval::Hour };
        let whole = Span::new(
            calendar.period_at(interval, periods.from.previous()).to,
            calendar.period_at(interval, periods.to).from,
        );
        let summaries: Vec<Outline> = summariser::current(&mut db, series, daily, whole).await?;
        let is_many = summaries.iter().map(|summary| summary.count).sum::<i64>() > FEW_SAMPLES;
        if !whole.is_empty() && (is_many || !sample_days::pruned(&mut db, id, span).await?.is_empty()) {
            let covered = calendar.stamps(whole);
            samples::scan(&mut db, id, Span::new(span.from, covered.from), |sample| builder.add_sample(sample)).await?;
            summaries.iter().for_each(|summary| builder.add_summary(summary));
            rest.from = covered.to;
        }
    }
    samples::scan(&mut db, id, rest, |sample| builder.add_sample(sample)).await?;
    Ok(builder.finish())
}

/// The same samples, as they were measured.
pub async fn originals(centre: &Centre, series: &Series, stored: &[Sample]) -> Result<Vec<Sample>> {
    Ok(originals::of(&mut centre.db.read().await?, series.channel.id, stored).await?)
}

/// A trend of what was measured, where the record now has another value or none.
pub async fn original_trend(centre: &Centre, series: &Series, span: Span, points: usize) -> Result<Trend> {
    const PAGE: u32 = 5_000;
    let (mut db, id, mut from) = (centre.db.read().await?, series.channel.id, span.from);
    let mut builder = TrendBuilder::new(span, points, series.station.interval_of(&series.channel));
    while let Some(first) = originals::range(&mut db, id, Span::new(from, span.to), 1).await?.pop() {
        let stored = samples::range(&mut db, id, Span::new(first.time, span.to), PAGE as usize).await?;
        for (now, then) in stored.iter().zip(originals::of(&mut db, id, &stored).await?) {
            builder.add_sample(&Sample { number: then.number.filter(|_| now.value() != then.value()), ..then });
        }
        from = stored.last().map_or(span.to, |last| last.time.next());
    }
    Ok(builder.finish())
}

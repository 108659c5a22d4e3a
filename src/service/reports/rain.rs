//! The rain table, and rain for the map.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use chrono::{Days, NaiveDate, NaiveDateTime};

use super::{Desk, Request, write_dates};
use crate::domain::calendar::{Calendar, Interval};
use crate::domain::channel::Quantity;
use crate::domain::number::tidy_at;
use crate::domain::rain::can_be_placed;
use crate::domain::refusal::Refusal;
use crate::domain::report::{Column, Entry, Figure, Report};
use crate::domain::sample::{Quality, Sample};
use crate::domain::time::{HOUR, Span, TimeDelta, Timestamp, local};
use crate::service::history::{Past, Series};
use crate::service::overview::{BriefStatus, RainTotal};
use crate::service::{Centre, Result};
use crate::store::samples;

const WINDOWS: [i64; 5] = [1, 3, 6, 12, 24];
const MAX_HOURLY_DAYS: usize = 7;
/// Stations × days in a table of hours, which has 24 cells for each.
const MAX_HOURLY_STATION_DAYS: usize = 42_000;

fn usual_days(interval: Interval) -> u32 {
    if interval == Interval::Hour { 1 } else { 14 }
}

pub(super) fn cells_per_row(request: &Request) -> usize {
    let interval = request.interval.unwrap_or(Interval::Hour);
    let days = request.days.unwrap_or(usual_days(interval)) as usize;
    let periods = if interval == Interval::Hour { 24 * days } else { days };
    // Three for the station, the total, and each window's depth and end.
    periods + 4 + 2 * WINDOWS.len()
}

/// The greatest total of any window that ends at a sample.
#[derive(Default)]
struct Greatest {
    wet: VecDeque<Sample>,
    sum: f64,
    /// Its depth, its end, and whether all of it is good.
    best: Option<(f64, Timestamp, bool)>,
}

impl Greatest {
    fn add(&mut self, sample: &Sample, length: TimeDelta) {
        let (Some(depth), window) = (sample.value(), Span::new(sample.time - length, sample.time)) else { return };
        let depth_of = |sample: &Sample| sample.value().unwrap_or(0.0);
        // It leaves the window as soon as it may have fallen before it.
        while let Some(old) =
            self.wet.pop_front_if(|old| old.time <= window.from || !can_be_placed(old.since, old.time, window))
        {
            self.sum -= depth_of(&old);
        }
        if depth > 0.0 && can_be_placed(sample.since, sample.time, window) {
            self.wet.push_back(*sample);
            self.sum += depth;
        }
        self.sum = tidy_at(self.sum, self.sum.max(1_000.0));
        if self.best.is_none_or(|best| self.sum > best.0) {
            self.best = Some((self.sum, sample.time, self.wet.iter().all(|sample| sample.quality == Quality::Good)));
        }
    }
}

async fn greatest(desk: &Desk<'_>, past: &Past, span: Span) -> Result<Vec<Entry>> {
    let (Series { channel, calendar, .. }, mut found) = (&past.series, WINDOWS.map(|_| Greatest::default()));
    let add = |sample: &Sample| found.iter_mut().zip(WINDOWS).for_each(|(each, hours)| each.add(sample, hours * HOUR));
    samples::scan(&mut desk.centre.db.read().await?, channel.id, calendar.stamps(span), add).await?;
    let coverage = past.coverage(span);
    let entries = |(found, hours): (Greatest, i64)| match found.best.filter(|_| coverage.step <= hours * HOUR * 9 / 8) {
        Some((depth, end, good)) => {
            let figure =
                Figure::new(&channel.spec, depth).marked(!coverage.is_unbroken(span, desk.centre.now()), !good);
            [Entry::Figure(figure), if depth > 0.0 { Entry::Time(end, calendar.zone) } else { Entry::Empty }]
        }
        None => [Entry::NoData, Entry::Empty],
    };
    Ok(found.into_iter().zip(WINDOWS).flat_map(entries).collect())
}

pub(super) async fn make(desk: &Desk<'_>) -> Result<Report> {
    let interval = desk.request.interval.unwrap_or(Interval::Hour);
    let start = desk.request.hour.unwrap_or(desk.office.rain_day_hour);
    let zone = desk.zone();
    let dates = desk.dates(desk.today(start), usual_days(interval))?;
    let hourly = interval == Interval::Hour;
    if interval > Interval::Day {
        return Err(Refusal::new("err-one-of").with("choices", "hour, day").at("interval").into());
    } else if hourly && dates.len() > MAX_HOURLY_DAYS {
        return Err(Refusal::new("err-too-many-days").with("max", MAX_HOURLY_DAYS).at("days").into());
    } else if hourly && desk.request.stations.len() * dates.len() > MAX_HOURLY_STATION_DAYS {
        return Err(Refusal::new("err-report-large").with("max", MAX_HOURLY_STATION_DAYS).at("days").into());
    }
    // By the time on the station's own clocks, and whether they show it for the second time.
    let (mut periods, mut rows) = (BTreeSet::new(), Vec::new());
    for (station, gauge) in desk
        .request
        .stations
        .iter()
        .filter_map(|station| Some((station, station.first_of(Quantity::Rain)?)))
        .collect::<Vec<_>>()
    {
        let series = Series::of(desk.centre, station, gauge);
        let calendar = Calendar { rain_day_hour: Some(start), ..series.calendar };
        let mut cells = BTreeMap::new();
        let span = Span::new(calendar.day(dates[0]).from, calendar.day(dates[dates.len() - 1]).to);
        let (past, mut from) = (Past::read(desk.centre, series, span).await?, span.from);
        while from < span.to {
            let period = calendar.period_at(interval, from);
            let wall = local(if hourly { period.to } else { period.from }, calendar.zone).naive_local();
            let (key, future) = ((wall, cells.contains_key(&(wall, false))), period.from >= desk.centre.now());
            periods.insert(key);
            cells.insert(key, if future { Entry::Empty } else { Entry::figure(past.usual(period)) });
            from = period.to;
        }
        rows.push((
            desk.names(station, zone),
            // A map takes twice the room of a list.
            cells.into_iter().collect::<Vec<_>>(),
            [vec![Entry::figure(past.usual(span))], greatest(desk, &past, span).await?].concat(),
        ));
    }
    let period = |&(wall, again): &(NaiveDateTime, bool)| {
        let (key, title) = if hourly {
            ("%Y-%m-%dT%H:%M", if dates.len() > 1 { "%d %H" } else { "%H" })
        } else {
            ("%Y-%m-%d", "%m-%d")
        };
        let [key, title] =
            [key, title].map(|format| format!("{}{}", wall.format(format), if again { "'" } else { "" }));
        Column { key, title, ..Column::default() }
    };
    let window = |hours: i64| {
        let title = desk.request.language.format("report-greatest", &[("value", hours.to_string())]);
        [
            Column { key: format!("max_{hours}h"), title, ..Column::default() },
            Column { key: format!("max_{hours}h_end"), aside: true, ..desk.column("ending") },
        ]
    };
    let columns = periods.iter().map(period).chain([desk.column("total")]).chain(WINDOWS.into_iter().flat_map(window));
    let note = desk
        .request
        .language
        .format(if hourly { "report-rain-hours" } else { "report-rain-days" }, &[("value", format!("{start:02}:00"))]);
    let (first, period) = write_dates(&dates);
    let mut report = desk.table("rain", (first, format!("{period} · {note}")), columns);
    for (mut row, cells, totals) in rows {
        let mut cells = BTreeMap::from_iter(cells);
        row.reserve_exact(periods.len() + totals.len());
        row.extend(periods.iter().map(|key| cells.remove(key).unwrap_or_default()));
        row.extend(totals);
        report.rows.push(row);
    }
    Ok(report)
}

#[derive(Clone, Copy, Debug)]
pub enum RainPeriod {
    /// Up to now, and at most 24.
    Hours(i64),
    /// This many rain days, of which the last is running.
    Days(u64),
    /// The last rain day that is over.
    Yesterday,
    /// The rain day that starts on this date.
    Date(NaiveDate),
}

impl RainPeriod {
    pub fn span(self, calendar: Calendar, now: Timestamp) -> Span {
        let today = calendar.date_at(now);
        match self {
            Self::Hours(hours) => Span::new(now - hours * HOUR, now),
            Self::Days(count) => Span::new(calendar.day(today - Days::new(count - 1)).from, calendar.day(today).to),
            Self::Yesterday => calendar.day(today - Days::new(1)),
            Self::Date(date) => calendar.day(date),
        }
    }
}

/// For each station's first gauge. A station with none has no depth.
pub async fn rain_totals(centre: &Centre, stations: &[Arc<BriefStatus>], period: RainPeriod) -> Result<Vec<RainTotal>> {
    let now = centre.now();
    let mut totals = Vec::with_capacity(stations.len());
    // Finding a day's ends is slow, and nearly all gauges share a calendar.
    let mut last: Option<(Calendar, Span)> = None;
    for status in stations {
        let Some(rain) = &status.rain else {
            totals.push(RainTotal::default());
            continue;
        };
        if let RainPeriod::Hours(hours) = period {
            rain.judge(centre).await?;
            totals.push(rain.of_last(hours * HOUR, now));
            continue;
        }
        let span = match last {
            Some((calendar, span)) if calendar == rain.calendar() => span,
            _ => period.span(rain.calendar(), now),
        };
        last = Some((rain.calendar(), span));
        totals.push(rain.of_days(centre, span).await?);
    }
    Ok(totals)
}

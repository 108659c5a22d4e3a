//! The rain table, and rain for the map.

mod greatest;
mod row;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::{Days, NaiveDate};
use futures_util::StreamExt;
use futures_util::stream::FuturesOrdered;

use self::greatest::WINDOWS;
use self::row::{ColumnKey, Layout};
use super::{Desk, Request, write_dates};
use crate::domain::calendar::{Calendar, Interval};
use crate::domain::channel::Quantity;
use crate::domain::refusal::Refusal;
use crate::domain::report::{Column, Entry, Report};
use crate::domain::time::{HOUR, Span, Timestamp};
use crate::service::history::Series;
use crate::service::overview::{BriefStatus, RainTotal};
use crate::service::{Centre, Result};

/// The database finds one gauge's hours while another's are added up.
const GAUGES_AT_ONCE: usize = 3;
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

struct Gauge {
    series: Series,
    layout: Arc<Layout>,
}

async fn read_rows(centre: &Centre, gauges: &[Gauge]) -> Result<Vec<Vec<Entry>>> {
    let mut rows = Vec::with_capacity(gauges.len());
    let mut waiting = gauges.iter();
    let mut reading = FuturesOrdered::new();
    loop {
        while reading.len() < GAUGES_AT_ONCE
            && let Some(gauge) = waiting.next()
        {
            reading.push_back(row::read(centre, gauge.series.clone(), &gauge.layout));
        }
        match reading.next().await {
            Some(row) => rows.push(row?),
            None => return Ok(rows),
        }
    }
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
    let mut layouts: Vec<Arc<Layout>> = Vec::new();
    let mut gauges = Vec::new();
    for station in &desk.request.stations {
        let Some(channel) = station.first_of(Quantity::Rain) else { continue };
        let series = Series::of(desk.centre, station, channel);
        let layout = match layouts.iter().find(|layout| layout.calendar == series.calendar) {
            Some(layout) => layout.clone(),
            None => {
                let layout = Arc::new(Layout::new(&series, &dates, start, interval));
                layouts.push(layout.clone());
                layout
            }
        };
        gauges.push(Gauge { series, layout });
    }
    let rows = read_rows(desk.centre, &gauges).await?;
    let periods: BTreeSet<_> = layouts.iter().flat_map(|layout| layout.keys.iter().copied()).collect();
    let period = |&(wall, again): &ColumnKey| {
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
    for (Gauge { series, layout }, mut entries) in gauges.iter().zip(rows) {
        let totals = entries.split_off(layout.keys.len());
        let mut cells: BTreeMap<_, _> = layout.keys.iter().zip(entries).collect();
        let mut row = desk.names(&series.station, zone);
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

//! One station's month, and its yearbook table.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate};

use super::Desk;
use crate::domain::calendar::Interval;
use crate::domain::channel::flow::Role;
use crate::domain::channel::{Channel, Quantity};
use crate::domain::refusal::Refusal;
use crate::domain::report::{Column, Entry, Report, rain_grade};
use crate::domain::station::Station;
use crate::domain::time::{Span, local};
use crate::service::history::{Past, Series};
use crate::service::{Error, Result};

/// How many are shown of a station that has none of the main channels.
const FIRST_FEW: usize = 4;

fn only<'a>(desk: &Desk<'a>) -> Result<&'a Arc<Station>> {
    if let [station] = desk.request.stations.as_slice() {
        Ok(station)
    } else {
        Err(Refusal::new("err-required").at("station").into())
    }
}

/// The channel that was asked for, or else the main ones, or else the first few. Each inner list gives one thing, and
/// may have both a measured channel and a rated one.
fn channels<'a>(desk: &Desk, station: &'a Station) -> Result<Vec<Vec<&'a Channel>>> {
    if let Some(key) = &desk.request.channel {
        let channel = station.channel(key).ok_or_else(|| Error::not_found("err-no-channel", key))?;
        return Ok(vec![vec![channel]]);
    }
    let mut main = vec![Vec::from_iter(station.first_of(Quantity::Stage))];
    main.extend(Role::ALL.map(|role| role.channels(&station.channels)));
    main.push(Vec::from_iter(station.first_of(Quantity::Rain)));
    main.retain(|channels| !channels.is_empty());
    if main.is_empty() {
        main.extend(station.channels.iter().take(FIRST_FEW).map(|channel| vec![channel]));
    }
    Ok(main)
}

/// Of channels that give the same thing, the first, and the other if it has values in the month or year of `date`.
async fn read_alike(
    desk: &Desk<'_>,
    station: &Arc<Station>,
    alike: Vec<&Channel>,
    interval: Interval,
    date: NaiveDate,
) -> Result<Vec<Past>> {
    let mut found = Vec::new();
    for channel in alike {
        let series = Series::of(desk.centre, station, channel);
        let whole = period(&series, interval, date);
        let past = Past::read(desk.centre, series, whole).await?;
        if found.is_empty() || past.summary(whole).count > 0 {
            found.push(past);
        }
    }
    Ok(found)
}

/// The month or the year that holds `date`, in the channel's own days.
fn period(past: &Series, interval: Interval, date: NaiveDate) -> Span {
    past.calendar.period_at(interval, past.calendar.day(date).from)
}

/// The highest or the lowest value with its time. For rain, the wettest day.
fn extreme(past: &Past, span: Span, highest: bool) -> [Entry; 2] {
    let (summary, calendar) = (past.summary(span), past.series.calendar);
    let found = if past.is_rain() {
        let days = calendar.date_at(span.from).iter_days().take_while(|date| calendar.day(*date).from < span.to);
        let totals = days.filter_map(|date| Some((past.summary(calendar.day(date)).total()?, date)));
        totals
            .reduce(|best, day| if day.0 > best.0 { day } else { best })
            .map(|(depth, date)| (depth, if depth > 0.0 { Entry::Date(date) } else { Entry::Empty }))
    } else {
        summary
            .extent
            .map(|extent| if highest { extent.high } else { extent.low })
            .map(|point| (point.value, Entry::Time(point.time, calendar.zone)))
    };
    found.map_or([Entry::NoData, Entry::Empty], |(value, when)| [Entry::Figure(past.figure(&summary, value)), when])
}

/// Nothing is shown for a time that has not come.
fn unless_future<const N: usize>(desk: &Desk, span: Span, entries: [Entry; N]) -> [Entry; N] {
    if span.from > desk.centre.now() { entries.map(|_| Entry::Empty) } else { entries }
}

pub(super) async fn month(desk: &Desk<'_>) -> Result<Report> {
    let (station, date) = (only(desk)?, desk.request.date.unwrap_or(desk.today(0)));
    let first = date.with_day(1).unwrap_or(date);
    let days: Vec<_> = first.iter_days().take_while(|day| day.month() == first.month()).collect();
    let title = format!("{} · {}", station.title(), desk.text("report-kind-month"));
    let mut report = desk.report(title, (first, first.format("%Y-%m").to_string()), vec![desk.column("date")]);
    report.rows =
        days.iter().map(|day| vec![Entry::Date(*day)]).chain([vec![Entry::Text(desk.text("report-month"))]]).collect();
    report.totals = 1;
    let mut shown = Vec::new();
    for alike in channels(desk, station)? {
        shown.extend(read_alike(desk, station, alike, Interval::Month, first).await?);
    }
    for past in shown {
        let whole = period(&past.series, Interval::Month, first);
        let key = &past.series.channel.spec.key;
        let name = station.channel_title(&past.series.channel, desk.request.language);
        let column = |statistic: &str| Column {
            key: format!("{key}_{statistic}"),
            title: format!("{name} {}", desk.text(&format!("statistic-{statistic}"))),
            ..Column::default()
        };
        let time =
            |statistic: &str| Column { key: format!("{key}_{statistic}_time"), aside: true, ..desk.column("time") };
        report.columns.extend(if past.is_rain() {
            vec![column("sum")]
        } else {
            vec![column("mean"), column("max"), time("max"), column("min"), time("min")]
        });
        for (row, span) in
            report.rows.iter_mut().zip(days.iter().map(|day| past.series.calendar.day(*day)).chain([whole]))
        {
            row.extend(unless_future(desk, span, [Entry::figure(past.usual(span))]));
            row.extend(
                [true, false]
                    .into_iter()
                    .filter(|_| !past.is_rain())
                    .flat_map(|highest| unless_future(desk, span, extreme(&past, span, highest))),
            );
        }
    }
    Ok(report)
}

pub(super) async fn year(desk: &Desk<'_>) -> Result<Report> {
    let (station, date, language) = (only(desk)?, desk.request.date.unwrap_or(desk.today(0)), desk.request.language);
    let alike = channels(desk, station)?.into_iter().next().unwrap_or_default();
    let mut read = read_alike(desk, station, alike, Interval::Year, date).await?;
    // The table has room for one channel, so it takes the one that has values.
    read.sort_by_key(|past| past.summary(period(&past.series, Interval::Year, date)).count == 0);
    let past = read.into_iter().next().ok_or_else(|| Refusal::new("err-required").at("channel"))?;
    let series = &past.series;
    let whole = period(series, Interval::Year, date);
    let calendar = series.calendar;
    let spec = &series.channel.spec;
    let unit =
        Some(spec.unit_label()).filter(|unit| !unit.is_empty()).map(|unit| format!(" ({unit})")).unwrap_or_default();
    let title = format!(
        "{} · {}{unit} · {}",
        station.title(),
        station.channel_title(&series.channel, language),
        desk.text("report-kind-year")
    );
    let month = |month: u32| Column {
        key: format!("{month:02}"),
        title: desk.text(&format!("month-{month}")),
        ..Column::default()
    };
    let columns = std::iter::once(desk.column("day")).chain((1..=12).map(month)).chain([desk.column("year")]).collect();
    let mut report = desk.report(title, (date.with_ordinal(1).unwrap_or(date), date.year().to_string()), columns);
    let on = |month, day| NaiveDate::from_ymd_opt(date.year(), month, day);
    for day in 1..=31 {
        let cell = |month| {
            on(month, day)
                .map(|date| calendar.day(date))
                .map(|span| unless_future(desk, span, [Entry::figure(past.usual(span))]))
        };
        report.rows.push(
            std::iter::once(Entry::Text(day.to_string()))
                .chain((1..=12).flat_map(|month| cell(month).unwrap_or_default()))
                .collect(),
        );
    }
    let names: &[_] = if past.is_rain() {
        &["total", "wettest", "date", "rain_days"]
    } else {
        &["mean", "highest", "date", "lowest", "date"]
    };
    let mut totals: Vec<_> = names.iter().map(|name| vec![Entry::Text(desk.text(&format!("report-{name}")))]).collect();
    for span in (1..=12).filter_map(|month| Some(period(&past.series, Interval::Month, on(month, 1)?))).chain([whole]) {
        let dated = |[value, when]: [Entry; 2]| {
            [value, if let Entry::Time(time, zone) = when { Entry::Date(local(time, zone).date_naive()) } else { when }]
        };
        let ([high, high_date], [mut low, low_date]) =
            (dated(extreme(&past, span, true)), dated(extreme(&past, span, false)));
        if past.is_rain() && low != Entry::NoData {
            let days = calendar
                .date_at(span.from)
                .iter_days()
                .map(|date| calendar.day(date))
                .take_while(|day| day.from < span.to);
            let wet = days
                .filter_map(|day| past.summary(day).total())
                .filter(|depth| rain_grade(depth * spec.millimetres_per_unit()) > 0)
                .count();
            low = Entry::Figure(crate::domain::report::Figure {
                written: wet.to_string(),
                ..past.figure(&past.summary(span), 0.0)
            });
        }
        let entries = unless_future(desk, span, [Entry::figure(past.usual(span)), high, high_date, low, low_date]);
        totals.iter_mut().zip(entries).for_each(|(row, entry)| row.push(entry));
    }
    report.totals = totals.len();
    report.rows.extend(totals);
    report.title_unit = spec.unit_label();
    report.rows.iter_mut().flatten().for_each(|entry| {
        if let Entry::Figure(figure) = entry {
            figure.unit.clear()
        }
    });
    Ok(report)
}

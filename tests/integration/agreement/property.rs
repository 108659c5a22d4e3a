//! Random records, with silences, faults and suspect values, read through every view.

use std::collections::BTreeMap;

use chrono::{Datelike, Days, NaiveDate, TimeZone};
use chrono_tz::Tz;
use gaugehouse::Clock;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};

use super::reading::{Trends, bars, between, cells, csv, items, marker, number, sum};
use crate::support::*;

const RECORDS: usize = 16;
const DAYS: i64 = 7;
/// New York's clocks went forward three days before this.
const NOW: &str = "2026-03-11T15:00:00Z";
/// Rain and levels over this are suspect.
const PLAUSIBLE: f64 = 20.0;

#[derive(Clone, Debug)]
struct Record {
    zone: Tz,
    step: i64,
    /// The channels say how often they expect a sample.
    declared: bool,
    /// The hour in which each starts, and how many it lasts.
    silences: Vec<(i64, i64)>,
    /// The hours that start with a fault.
    faults: Vec<i64>,
    /// The hours that start with a suspect value.
    peaks: Vec<i64>,
    /// The ordinary values, in tenths. They are gone through again and again.
    tenths: Vec<u8>,
    /// The minutes after the start at which a range begins, and how many it lasts.
    range: (i64, i64),
}

fn records() -> impl Strategy<Value = Record> {
    let zones = select(vec![Tz::Asia__Shanghai, Tz::Asia__Kolkata, Tz::America__New_York]);
    let steps = select(vec![10 * MINUTE, 30 * MINUTE, HOUR, HOUR, 6 * HOUR]);
    let hours = || vec(0..DAYS * 24, 0..3);
    let silences = vec((0..DAYS * 24, 1..40_i64), 0..4);
    let range = (0..DAYS * 24 * 40, 1..3_000_i64);
    (zones, steps, any::<bool>(), silences, hours(), hours(), vec(0..30_u8, 7..40), range).prop_map(
        |(zone, step, declared, silences, faults, peaks, tenths, range)| Record {
            zone,
            step,
            declared,
            silences,
            faults,
            peaks,
            tenths,
            range,
        },
    )
}

struct Gauge {
    code: String,
    record: Record,
    /// The date of the first rain day.
    first: NaiveDate,
    /// `None` is a fault.
    samples: BTreeMap<i64, Option<f64>>,
}

impl Gauge {
    fn new(code: String, record: Record) -> Self {
        let first = NaiveDate::from_ymd_opt(2026, 3, 4).unwrap();
        let mut gauge = Self { code, record, first, samples: BTreeMap::new() };
        let start = gauge.eight(first);
        let record = &gauge.record;
        let times = (1..).map(|count| start + count * record.step).take_while(|time| *time <= at(NOW));
        for (time, tenths) in times.zip(record.tenths.iter().cycle()) {
            let hour = (time - start) / HOUR;
            let starts = |hours: &[i64]| hours.iter().any(|hour| start + hour * HOUR == time);
            if record.silences.iter().any(|(first, length)| (*first..first + length).contains(&hour)) {
                continue;
            }
            let value = f64::from(*tenths) / 10.0 + if starts(&record.peaks) { PLAUSIBLE + 1.0 } else { 0.0 };
            gauge.samples.insert(time, if starts(&record.faults) { None } else { Some(value) });
        }
        gauge
    }

    fn eight(&self, date: NaiveDate) -> i64 {
        self.record.zone.from_local_datetime(&date.and_hms_opt(8, 0, 0).unwrap()).unwrap().timestamp_millis()
    }

    /// The days that are over in every zone.
    fn dates(&self) -> impl Iterator<Item = NaiveDate> {
        self.first.iter_days().take(DAYS as usize)
    }

    /// The samples stamped after `from`, up to and including `to`.
    fn fallen(&self, from: i64, to: i64) -> Vec<Option<f64>> {
        self.samples.range(from + 1..=to).map(|(_, value)| *value).collect()
    }

    async fn store(&self, app: &TestApp) {
        let interval = if self.record.declared { Some(self.record.step / SECOND) } else { None };
        let channels = ["stage", "rain"].map(|key| {
            json!({"key": key, "quantity": key, "expected_interval_seconds": interval, "tests": {"plausible_max": PLAUSIBLE}})
        });
        let station = json!({
            "code": self.code,
            "name": self.code,
            "latitude": 1,
            "longitude": 2,
            "time_zone": self.record.zone.name(),
            "channels": channels,
        });
        app.post("stations", station).await.ok();
        let samples: Value =
            self.samples.iter().map(|(time, value)| json!({"time": written(*time), "value": value})).collect();
        for key in ["stage", "rain"] {
            app.post(&format!("stations/{}/channels/{key}/samples", self.code), samples.clone()).await.ok();
        }
    }
}

/// The same gauges on every run. Half of them have stored summaries.
async fn office() -> (TestApp, Vec<Gauge>) {
    let app = TestApp::on(Clock::manual(at(NOW))).await;
    let mut runner = TestRunner::deterministic();
    let mut gauges = Vec::new();
    for index in 0..RECORDS {
        let gauge = Gauge::new(format!("G{index:02}"), records().new_tree(&mut runner).unwrap().current());
        gauge.store(&app).await;
        gauges.push(gauge);
        if index == RECORDS / 2 {
            app.server.summarise().await.unwrap();
        }
    }
    (app, gauges)
}

/// A number as it is printed, with its marks.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Figure {
    hundredths: i64,
    incomplete: bool,
    doubtful: bool,
}

fn hundredths(value: f64) -> i64 {
    ((value * 1e8).round() / 1e6).round_ties_even() as i64
}

fn figure(value: Option<f64>, incomplete: bool, doubtful: bool) -> Option<Figure> {
    Some(Figure { hundredths: hundredths(value?), incomplete, doubtful })
}

fn worded(value: Option<f64>, words: &str) -> Option<Figure> {
    figure(value, words.contains("incomplete"), words.contains("doubtful") || words.contains("suspect"))
}

fn in_report(row: &Value, key: &str) -> Option<Figure> {
    let lists = |mark: &str| row[mark].as_array().unwrap().contains(&json!(key));
    figure(row[key].as_f64(), lists("incomplete"), lists("doubtful"))
}

fn in_periods(periods: &[Value], date: NaiveDate, statistic: &str) -> Option<Figure> {
    let period = periods.iter().find(|period| period["start"].as_str().unwrap().starts_with(&date.to_string()))?;
    figure(period[statistic].as_f64(), period["incomplete"] == true, period["doubtful"] == true)
}

/// The first statistic after the date, and the marks in the last column.
fn in_export(rows: &[Vec<String>], date: NaiveDate) -> Option<Figure> {
    let row = rows.iter().find(|row| row.contains(&date.to_string()))?;
    let place = row.iter().position(|cell| *cell == date.to_string())?;
    worded(number(&row[place + 1]), row.last()?)
}

fn in_waterml(document: &str, date: NaiveDate) -> Option<Figure> {
    let point = document.lines().find(|line| line.contains(&format!("<wml2:time>{date}")))?;
    worded(between(point, "<wml2:value>", "<").parse().ok(), point)
}

/// What the views that hold many days say of one channel's day.
struct LongViews {
    month: Vec<Value>,
    year: Vec<Value>,
    aggregates: Vec<Value>,
    wide: Vec<Vec<String>>,
    by_station: Vec<Vec<String>>,
    waterml: String,
}

impl LongViews {
    async fn read(app: &Http, code: &str, key: &str) -> Self {
        let export = format!("exports/samples?series={code}/{key}&interval=day&marks=true");
        Self {
            month: items(app, &format!("reports/month?station={code}")).await,
            year: items(app, &format!("reports/year?station={code}&channel={key}")).await,
            aggregates: items(app, &format!("stations/{code}/channels/{key}/aggregates?interval=day&marks=true")).await,
            wide: csv(app, &export).await,
            by_station: csv(app, &format!("{export}&layout=by_station")).await,
            waterml: app.get(&format!("{export}&format=waterml")).await.text,
        }
    }

    fn on(&self, date: NaiveDate, key: &str, statistic: &str) -> Vec<(&'static str, Option<Figure>)> {
        let day = date.day0() as usize;
        vec![
            ("month", in_report(&self.month[day], &format!("{key}_{statistic}"))),
            ("year", in_report(&self.year[day], "03")),
            ("aggregates", in_periods(&self.aggregates, date, statistic)),
            ("wide export", in_export(&self.wide, date)),
            ("export by station", in_export(&self.by_station, date)),
        ]
    }
}

#[track_caller]
fn assert_agree(views: &[(&str, Option<Figure>)], gauge: &Gauge, when: impl std::fmt::Display) {
    let agree = views.iter().all(|(_, figure)| *figure == views[0].1);
    assert!(agree, "{} at {when}: {views:#?}\n{:?}", gauge.code, gauge.record);
}

async fn rain_day_alone(app: &Http, gauge: &Gauge, date: NaiveDate) -> Vec<(&'static str, Option<Figure>)> {
    let code = &gauge.code;
    let next = date + Days::new(1);
    let wet = &marker(app, code, &date.to_string()).await["wet"];
    let map = app.get(&format!("/?rain={date}&q={code}")).await.text;
    let listed = cells(between(&map, &format!("id=\"row-{code}\""), "</tr>")).remove(2);
    let bulletin = items(app, &format!("reports/bulletin?station={code}&date={next}")).await;
    let hours = items(app, &format!("reports/rain?station={code}&date={date}")).await;
    let trends = app.get(&format!("/trends?series={code}/rain&from={date}T08:00&to={next}T08:00")).await.text;
    let total = cells(between(&trends, "<tfoot>", "</tfoot>")).remove(0);
    vec![
        ("marker", figure(number(wet["number"].as_str().unwrap()), wet["incomplete"] == true, wet["doubtful"] == true)),
        ("map's list", worded(listed.split(' ').next().and_then(number), &listed)),
        ("bulletin", in_report(&bulletin[0], "rain")),
        ("table of hours", in_report(&hours[0], "total")),
        ("total on Trends", worded(number(&total), &total)),
    ]
}

#[tokio::test]
async fn rain_day_is_the_same_everywhere() {
    let (app, gauges) = office().await;
    let mut marks_seen = std::collections::HashSet::new();
    for gauge in &gauges {
        let code = &gauge.code;
        let days = LongViews::read(&app, code, "rain").await;
        let table = items(&app, &format!("reports/rain?station={code}&interval=day")).await;
        let daily_bars = bars(&app, code, at(NOW) - 60 * DAY, at(NOW)).await;
        for date in gauge.dates() {
            let next = date + Days::new(1);
            let mut views = days.on(date, "rain", "sum");
            views.extend(rain_day_alone(&app, gauge, date).await);
            views.push(("table of days", in_report(&table[0], &date.to_string())));
            views.push(("chart", in_periods(&daily_bars, date, "sum")));
            views.push(("WaterML", in_waterml(&days.waterml, next)));
            assert_agree(&views, gauge, date);
            assert_true_to_record(gauge, date, views[0].1);
            marks_seen.insert(views[0].1.map(|figure| (figure.incomplete, figure.doubtful)));
        }
    }
    assert_eq!(marks_seen.len(), 5, "the records must bring every pair of marks, and a day with no data");
}

/// Views that agree may all be wrong.
fn assert_true_to_record(gauge: &Gauge, date: NaiveDate, shown: Option<Figure>) {
    let from = gauge.eight(date);
    let to = gauge.eight(date + Days::new(1));
    let fallen = gauge.fallen(from, to);
    let depths: Vec<_> = fallen.iter().flatten().copied().collect();
    let context = format!("{} on {date}: {shown:?} {:?}", gauge.code, gauge.record);
    assert_eq!(shown.is_none(), depths.is_empty(), "{context}");
    let Some(shown) = shown else { return };
    assert_eq!(shown.hundredths, hundredths(depths.iter().sum()), "{context}");
    assert_eq!(shown.doubtful, fallen.iter().any(|depth| depth.is_none_or(|depth| depth > PLAUSIBLE)), "{context}");
    let missing = to - from - depths.len() as i64 * gauge.record.step;
    if missing == 0 && gauge.record.step <= HOUR {
        assert!(!shown.incomplete, "{context}");
    } else if missing >= 3 * HOUR && gauge.record.step <= HOUR {
        assert!(shown.incomplete, "{context}");
    }
}

#[tokio::test]
async fn rain_hour_is_the_same_everywhere() {
    let (app, gauges) = office().await;
    for gauge in &gauges {
        let code = &gauge.code;
        let table = items(&app, &format!("reports/rain?station={code}&date={}&days=7", gauge.first)).await;
        let export = csv(&app, &format!("exports/samples?series={code}/rain&interval=hour&marks=true")).await;
        let end = gauge.eight(gauge.first + Days::new(7));
        let chart = bars(&app, code, gauge.eight(gauge.first), end).await;
        assert!(chart.len() > 10);
        for (bar, row) in chart.iter().zip(&export) {
            let end = &bar["end"].as_str().unwrap()[..16];
            let views = [
                ("chart", figure(bar["sum"].as_f64(), bar["incomplete"] == true, bar["doubtful"] == true)),
                ("report", in_report(&table[0], end)),
                ("export", worded(number(&row[1]), &row[3])),
            ];
            assert_agree(&views, gauge, end);
        }
    }
}

#[tokio::test]
async fn daily_mean_is_the_same_everywhere() {
    let (app, gauges) = office().await;
    for gauge in &gauges {
        let days = LongViews::read(&app, &gauge.code, "stage").await;
        // A day that has no sample is in no file, even if a report carries a mean across it.
        for date in gauge.dates().filter(|date| in_periods(&days.aggregates, *date, "mean").is_some()) {
            let mut views = days.on(date, "stage", "mean");
            views.push(("WaterML", in_waterml(&days.waterml, date)));
            assert_agree(&views, gauge, date);
        }
    }
}

#[tokio::test]
async fn last_24_hours_are_the_same_everywhere() {
    let (app, gauges) = office().await;
    app.pass(4 * MINUTE);
    for gauge in &gauges {
        let code = &gauge.code;
        let coloured = &marker(&app, code, "24h").await["wet"];
        let plain = marker(&app, code, "").await["rain"][1].as_str().unwrap().to_owned();
        let total = Trends::read(&app, &format!("series={code}/rain&range=24h")).await.totals.remove(0);
        let views = [
            ("coloured map", worded(number(coloured["number"].as_str().unwrap()), coloured["marks"].as_str().unwrap())),
            ("plain map", figure(plain.split(' ').find_map(number), plain.contains('*'), plain.contains("suspect"))),
            ("Trends", worded(number(&total), &total)),
        ];
        assert_agree(&views, gauge, "now");
        assert!(app.get(&format!("/stations/{code}")).await.text.contains(&plain));
    }
}

#[tokio::test]
async fn any_range_of_trends_agrees_with_itself() {
    let (app, gauges) = office().await;
    for gauge in &gauges {
        let code = &gauge.code;
        let from = gauge.eight(gauge.first) + gauge.record.range.0 * MINUTE;
        let to = from + gauge.record.range.1 * MINUTE;
        let range = format!("from={}&to={}", written(from), written(to));
        let page = Trends::read(&app, &format!("series={code}/stage&series={code}/rain&{range}")).await;
        let chart = bars(&app, code, from, to).await;
        let totals = [
            chart.iter().filter_map(|bar| bar["sum"].as_f64()).sum(),
            sum(&page.table, 2),
            number(&page.totals[1]).unwrap_or(0.0),
            sum(&page.download, 3),
        ];
        let fallen = gauge.fallen(from, to).into_iter().flatten().sum();
        assert_eq!(totals.map(hundredths), [hundredths(fallen); 4], "{:?}", gauge.record);

        let line = items(&app, &format!("stations/{code}/channels/stage/trend?{range}&marks=true")).await;
        let levels = gauge.samples.range(from..to).filter_map(|(_, level)| *level);
        let expected: Vec<_> = levels.filter_map(|level| figure(Some(level), false, level > PLAUSIBLE)).collect();
        let views: [Vec<_>; 3] = [
            line.iter()
                .filter_map(|point| figure(point["value"].as_f64(), false, point["quality"] == "suspect"))
                .collect(),
            page.table.iter().filter_map(|row| worded(number(&row[1]), &row[1])).collect(),
            page.download.iter().filter_map(|row| worded(number(&row[1]), &row[2])).collect(),
        ];
        assert!(views.iter().all(|view| *view == expected), "{views:?} {:?}", gauge.record);
    }
}

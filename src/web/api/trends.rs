//! A channel's past in brief: trends, aggregates and rain bars.

use std::collections::HashMap;

use axum::Json;
use axum::extract::{Path, State};
use chrono_tz::Tz;
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging, Range};
use crate::domain::account::Actor;
use crate::domain::calendar::Interval;
use crate::domain::channel::Quantity;
use crate::domain::coverage::Marks;
use crate::domain::refusal::Refusal;
use crate::domain::sample::{Flag, Quality};
use crate::domain::summary::Summary;
use crate::domain::time::{SECOND, rfc3339_in};
use crate::service::history::{self, Bars, Series};
use crate::web::input::{FromParams, Params, Query};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};
use axum::Extension;

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(get_trend));
    routes.api(Access::Viewer, routes!(list_aggregates));
    routes.api(Access::Viewer, routes!(get_rain_bars));
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Resolution {
    /// The most samples to give.
    #[param(value_type = Option<u32>, minimum = 2, maximum = 10_000, default = 1_000)]
    points: usize,
    /// Gives instead what was measured, where a quality test or a correction has changed or withheld it.
    #[param(value_type = Option<bool>, default = false)]
    original: bool,
}

impl FromParams for Resolution {
    fn take(params: &mut Params) -> std::result::Result<Self, Refusal> {
        Ok(Self {
            points: params.number("points", 2, 10_000)?.unwrap_or(1_000),
            original: params.flag("original")?.unwrap_or(false),
        })
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Marking {
    /// Adds the marks that reports have: `quality` and `flag` to a sample that is not good, and `incomplete` and
    /// `doubtful` to each period.
    #[param(value_type = Option<bool>, default = false)]
    marks: bool,
}

impl FromParams for Marking {
    fn take(params: &mut Params) -> std::result::Result<Self, Refusal> {
        Ok(Self { marks: params.flag("marks")?.unwrap_or(false) })
    }
}

impl Marking {
    /// Empty unless marks are wanted.
    async fn of(&self, app: &App, series: &Series, periods: &[Summary]) -> Result<Vec<Marks>> {
        if !self.marks {
            return Ok(Vec::new());
        }
        Ok(history::marks_of(&app.centre, series, periods).await?)
    }
}

#[derive(Serialize, ToSchema)]
struct Trend {
    #[serde(flatten)]
    points: List<Point>,
    /// Where a line should be broken: from the last value before a fault or a silence to the first after it.
    gaps: Vec<Gap>,
}

#[derive(Serialize, ToSchema)]
struct Point {
    time: Time,
    value: f64,
    /// With `marks`, if it is not good.
    #[serde(skip_serializing_if = "Option::is_none")]
    quality: Option<Quality>,
    #[serde(skip_serializing_if = "Option::is_none")]
    flag: Option<Flag>,
}

#[derive(Serialize, ToSchema)]
struct Gap {
    from: Time,
    to: Time,
}

/// Get a trend
///
/// At most `points` real samples: the lowest and the highest of each stretch, at their true times, so no peak is lost.
#[utoipa::path(
    get, path = "/api/v1/stations/{code}/channels/{key}/trend", tag = "samples", params(Range, Resolution, Marking),
    responses((status = 200, body = Trend)),
)]
async fn get_trend(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Query((range, (Resolution { points, original }, Marking { marks }))): Query<(Range, (Resolution, Marking))>,
) -> Result<Json<Trend>> {
    let series = Series::find(app.centre.view(&actor), &code, &key)?;
    let span = history::close_ends(&app.centre, &series, range.from, range.to).await?;
    let trend = match original {
        true => history::original_trend(&app.centre, &series, span, points).await?,
        false => history::trend(&app.centre, &series, span, points).await?,
    };
    let mut not_good = HashMap::new();
    if marks && !original {
        let times: Vec<_> = trend.points.iter().map(|point| point.time).collect();
        let samples = history::samples_at(&app.centre, &series, &times).await?.into_iter();
        not_good.extend(samples.filter(|sample| sample.quality != Quality::Good).map(|sample| (sample.time, sample)));
    }
    let points = trend.points.iter().map(|point| {
        let sample = not_good.get(&point.time);
        Point {
            time: Time(point.time),
            value: point.value,
            quality: sample.map(|sample| sample.quality),
            flag: sample.and_then(|sample| sample.flag),
        }
    });
    let gaps = trend.gaps.iter().map(|gap| Gap { from: Time(gap.from), to: Time(gap.to) });
    Ok(Json(Trend { points: List::new(points.collect(), None), gaps: gaps.collect() }))
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Period {
    interval: Interval,
}

impl FromParams for Period {
    fn take(params: &mut Params) -> std::result::Result<Self, Refusal> {
        Ok(Self { interval: params.named("interval")?.ok_or(Refusal::new("err-required").at("interval"))? })
    }
}

#[derive(Serialize, ToSchema)]
struct Aggregate {
    /// With the offset of the station's zone.
    #[schema(format = DateTime)]
    start: String,
    #[schema(format = DateTime)]
    end: String,
    /// Samples that have a value.
    count: i64,
    min: Option<f64>,
    min_at: Option<Time>,
    max: Option<f64>,
    max_at: Option<Time>,
    /// Weighted by time, except for rain.
    mean: Option<f64>,
    sum: Option<f64>,
    /// Samples that are not good, with a value or without.
    flagged: i64,
    /// Rain that was reported in this period after a long silence, and may have fallen before it. It is not in `sum`.
    #[serde(skip_serializing_if = "Option::is_none")]
    unplaced: Option<Unplaced>,
    /// With `marks`: data is missing from the period, or it is not over.
    #[serde(skip_serializing_if = "Option::is_none")]
    incomplete: Option<bool>,
    /// With `marks`: the period holds samples that are not good.
    #[serde(skip_serializing_if = "Option::is_none")]
    doubtful: Option<bool>,
}

#[derive(Serialize, ToSchema)]
struct Unplaced {
    depth: f64,
    since: Time,
    time: Time,
}

impl Aggregate {
    fn new(summary: Summary, marks: Option<Marks>, zone: Tz) -> Self {
        let (low, high) = summary.extent.map(|extent| (extent.low, extent.high)).unzip();
        Self {
            start: rfc3339_in(summary.period.from, zone),
            end: rfc3339_in(summary.period.to, zone),
            count: summary.count,
            min: low.map(|point| point.value),
            min_at: low.map(|point| Time(point.time)),
            max: high.map(|point| point.value),
            max_at: high.map(|point| Time(point.time)),
            mean: summary.mean(),
            sum: summary.total(),
            flagged: summary.flagged,
            incomplete: marks.map(|marks| marks.incomplete),
            doubtful: marks.map(|marks| marks.doubtful),
            unplaced: summary.unplaced.map(|rain| Unplaced {
                depth: rain.depth,
                since: Time(rain.since),
                time: Time(rain.time),
            }),
        }
    }
}

/// List hours, days, months or years
///
/// Gives every whole period that the range touches, in the station's zone. A period with no sample is left out,
/// because no data is not no rain. Rain covers (start, end] and goes by the rain day; all else covers [start, end)
/// from midnight.
#[utoipa::path(
    get, path = "/api/v1/stations/{code}/channels/{key}/aggregates", tag = "samples", params(Range, Period, Marking, Paging),
    responses((status = 200, body = List<Aggregate>)),
)]
async fn list_aggregates(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Query(((range, paging), (Period { interval }, marking))): Query<((Range, Paging), (Period, Marking))>,
) -> Result<Json<List<Aggregate>>> {
    let series = Series::find(app.centre.view(&actor), &code, &key)?;
    let found =
        history::aggregates(&app.centre, &series, paging.rest_of(range.span())?, interval, paging.limit + 1).await?;
    let mut marks = marking.of(&app, &series, &found).await?.into_iter();
    let view = |summary| Aggregate::new(summary, marks.next(), series.calendar.zone);
    Ok(Json(paging.page(found, |summary| summary.period.from.millis(), view)))
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Clipping {
    /// Cuts the first bar and the last at the ends of the range, so that the bars hold just the rain that is stamped
    /// after `from`, up to and including `to`. A bar that is cut is `incomplete`.
    #[param(value_type = Option<bool>, default = false)]
    clip: bool,
}

impl FromParams for Clipping {
    fn take(params: &mut Params) -> std::result::Result<Self, Refusal> {
        Ok(Self { clip: params.flag("clip")?.unwrap_or(false) })
    }
}

#[derive(Serialize, ToSchema)]
struct RainBars {
    #[serde(flatten)]
    bars: List<Aggregate>,
    /// The usual length of one.
    seconds: i64,
}

/// Get rain for a chart
///
/// Totals over periods that suit the range: from a minute to a year, and never finer than the station reports.
#[utoipa::path(
    get, path = "/api/v1/stations/{code}/channels/{key}/rain-bars", tag = "samples", params(Range, Clipping, Marking),
    responses((status = 200, body = RainBars)),
)]
async fn get_rain_bars(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Query((range, (Clipping { clip }, marking))): Query<(Range, (Clipping, Marking))>,
) -> Result<Json<RainBars>> {
    let series = Series::find(app.centre.view(&actor), &code, &key)?;
    if series.channel.spec.quantity != Quantity::Rain {
        return Err(Refusal::new("err-not-rain").quoting(&key).into());
    }
    let span = history::close_ends(&app.centre, &series, range.from, range.to).await?;
    let Bars { length, mut totals } = history::rain_bars(&app.centre, &series, span).await?;
    let whole_periods: Vec<_> = totals.iter().map(|bar| bar.period).collect();
    if clip {
        totals = history::clip_bars(&app.centre, &series, totals, span).await?;
    }
    let mut marks = marking.of(&app, &series, &totals).await?;
    for (bar, marks) in totals.iter().zip(&mut marks) {
        marks.incomplete |= !whole_periods.contains(&bar.period);
    }
    let mut marks = marks.into_iter();
    let bars = totals.into_iter().map(|bar| Aggregate::new(bar, marks.next(), series.calendar.zone));
    Ok(Json(RainBars { bars: List::new(bars.collect(), None), seconds: length / SECOND }))
}

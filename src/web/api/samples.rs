//! Samples, out and in.

use axum::extract::{Path, State};
use axum::{Extension, Json};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging, Range};
use crate::domain::account::Actor;
use crate::domain::sample::{Flag, Quality, Sample};
use crate::domain::time::{Timestamp, parse_rfc3339};
use crate::service::entered::{self, Entry};
use crate::service::history::{self, Series};
use crate::web::input::{Body, ListBody, Query};
use crate::web::memory::Allowance;
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

/// With its original, and its JSON.
const BYTES_PER_SAMPLE: usize = 256;

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_samples));
    routes.api(Access::Operator, routes!(add_samples));
    routes.api(Access::Operator, routes!(add_many_samples));
}

#[derive(Serialize, ToSchema)]
#[schema(as = Sample)]
pub struct SampleView {
    time: Time,
    /// Null for a fault. Rain is the depth since the sample before.
    #[schema(required)]
    value: Option<f64>,
    quality: Quality,
    /// Why it is not good.
    #[serde(skip_serializing_if = "Option::is_none")]
    flag: Option<Flag>,
    /// For rain that fell at some unknown time during a long silence: when that silence began.
    #[serde(skip_serializing_if = "Option::is_none")]
    since: Option<Time>,
    /// True for the value of the whole day that starts at `time`, whatever its `flag` says. Left out otherwise.
    #[serde(skip_serializing_if = "Option::is_none")]
    whole_day: Option<bool>,
    /// What was measured, where a quality test or a correction has changed or withheld it.
    #[serde(skip_serializing_if = "Option::is_none")]
    original: Option<f64>,
}

impl From<Sample> for SampleView {
    fn from(sample: Sample) -> Self {
        let Sample { time, quality, flag, since, .. } = sample;
        let whole_day = sample.is_whole_day().then_some(true);
        Self {
            time: Time(time),
            value: sample.value(),
            quality,
            flag,
            since: since.map(Time),
            whole_day,
            original: None,
        }
    }
}

impl SampleView {
    pub fn beside_original(sample: Sample, measured: Sample) -> Self {
        Self { original: measured.value().filter(|value| Some(*value) != sample.value()), ..sample.into() }
    }
}

/// List samples, oldest first
#[utoipa::path(
    get, path = "/api/v1/stations/{code}/channels/{key}/samples", tag = "samples", params(Range, Paging),
    responses((status = 200, body = List<SampleView>)),
)]
async fn list_samples(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    allowance: Allowance,
    Path((code, key)): Path<(String, String)>,
    Query((range, paging)): Query<(Range, Paging)>,
) -> Result<Json<List<SampleView>>> {
    let series = Series::find(app.centre.view(&actor), &code, &key)?;
    allowance.reserve(paging.limit * BYTES_PER_SAMPLE).await?;
    let found = history::samples(&app.centre, &series, paging.rest_of(range.span())?, paging.limit + 1).await?;
    let pairs: Vec<_> = history::originals(&app.centre, &series, &found).await?.into_iter().zip(found).collect();
    let view = |(measured, sample)| SampleView::beside_original(sample, measured);
    Ok(Json(paging.page(pairs, |(_, sample)| sample.time.millis(), view)))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewSample {
    #[schema(format = DateTime)]
    time: String,
    /// In the channel's unit: no scale is applied. Null records a fault.
    #[serde(deserialize_with = "Option::deserialize")]
    #[schema(required)]
    value: Option<f64>,
}

#[derive(Serialize, ToSchema)]
struct Stored {
    stored: usize,
    /// Samples that were there already.
    repeated: usize,
}

/// Add samples
///
/// Stores all of up to 100,000 samples or none, and answers after the commit. A repeat stores nothing twice.
/// A different value for a time that has one is refused with 409.
#[utoipa::path(
    post, path = "/api/v1/stations/{code}/channels/{key}/samples", tag = "samples", request_body = Vec<NewSample>,
    responses((status = 200, body = Stored)),
)]
async fn add_samples(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path((code, key)): Path<(String, String)>,
    Body(samples): Body<Vec<NewSample>>,
) -> Result<Json<Stored>> {
    let mut entries = Vec::with_capacity(samples.len());
    for (index, sample) in samples.iter().enumerate() {
        let time = parse_time(&sample.time, index)?;
        entries.push(Entry { station: &code, channel: &key, time, value: sample.value });
    }
    let stored = entered::add_to_channel(&app.centre, &actor, &code, &key, &entries).await?;
    Ok(Json(Stored { stored, repeated: entries.len() - stored }))
}

fn parse_time(text: &str, index: usize) -> Result<Timestamp> {
    Ok(parse_rfc3339(text).map_err(|refusal| refusal.at(&format!("[{index}].time")))?)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewStationSample {
    /// The station's code.
    #[schema(example = "60105400")]
    station: String,
    /// The channel's key.
    #[schema(example = "stage")]
    channel: String,
    #[schema(format = DateTime)]
    time: String,
    /// In the channel's unit: no scale is applied. Null records a fault.
    #[serde(deserialize_with = "Option::deserialize")]
    #[schema(required)]
    value: Option<f64>,
}

/// Add samples of many stations
///
/// Stores all of up to 100,000 samples or none, and answers after the commit. A repeat stores nothing twice.
/// A different value for a time that has one is refused with 409.
#[utoipa::path(
    post, path = "/api/v1/samples", tag = "samples", request_body = Vec<NewStationSample>,
    responses((status = 200, body = Stored)),
)]
async fn add_many_samples(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    ListBody(samples): ListBody<NewStationSample>,
) -> Result<Json<Stored>> {
    let mut entries = Vec::with_capacity(samples.len());
    // Most requests give one time for many samples, so it is parsed once for each run of them.
    for run in samples.chunk_by(|a, b| a.time == b.time) {
        let Some(first) = run.first() else { continue };
        let time = parse_time(&first.time, entries.len())?;
        for sample in run {
            entries.push(Entry { station: &sample.station, channel: &sample.channel, time, value: sample.value });
        }
    }
    let stored = entered::add(&app.centre, &actor, &entries).await?;
    Ok(Json(Stored { stored, repeated: entries.len() - stored }))
}

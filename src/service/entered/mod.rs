//! Samples that come by hand or by API.

mod sorting;

use std::collections::HashMap;

use serde_json::json;

use self::sorting::{Series, Value};
use super::change::Change;
use super::ingest::appender::Appender;
use super::ingest::recorder::Recorder;
use super::{Centre, Error, Result};
use crate::domain::account::Actor;
use crate::domain::ingest::intake::Intake;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::StationId;
use crate::domain::time::{Timestamp, rfc3339};
use crate::store::{Connection, counters, holds, originals, samples};

pub const MAX_ENTRIES: usize = 100_000;
/// The audit log names this many of a request's stations.
const NAMED_STATIONS: usize = 5;

pub struct Entry<'a> {
    /// The station's code, and the channel's key.
    pub station: &'a str,
    pub channel: &'a str,
    pub time: Timestamp,
    /// In the channel's unit, or `None` for a fault.
    pub value: Option<f64>,
}

/// For entries that all name this channel. It must be there and take samples, even if there are none.
pub async fn add_to_channel(
    centre: &Centre,
    actor: &Actor,
    code: &str,
    key: &str,
    entries: &[Entry<'_>],
) -> Result<usize> {
    let change = Change::shared(centre, actor).await?;
    let (_, channel) = centre.view(actor).channel(code, key)?;
    if channel.spec.derived_from.is_some() {
        return Err(Error::conflict(Refusal::new("err-derived-samples")));
    }
    store(change, entries).await
}

/// Stores all the entries or none, and gives the count of those that were new.
pub async fn add(centre: &Centre, actor: &Actor, entries: &[Entry<'_>]) -> Result<usize> {
    store(Change::shared(centre, actor).await?, entries).await
}

async fn store(mut change: Change<'_>, entries: &[Entry<'_>]) -> Result<usize> {
    let centre = change.centre;
    if entries.len() > MAX_ENTRIES {
        return Err(Refusal::new("err-too-many").with("max", MAX_ENTRIES).into());
    }
    let mut all = sorting::by_series(centre.view(change.actor), entries, change.now)?;
    let mut stations: Vec<_> = all.iter().map(|series| series.station.clone()).collect();
    stations.dedup_by_key(|station| station.id);
    let db = &mut change.db;
    let mut appender = Appender::open(centre, db, &stations, &[]).await?;
    appender.load(db, &stations).await?;

    let mut recorder = Recorder::new(centre);
    let mut late = Vec::new();
    for of_station in all.chunk_by_mut(|a, b| a.station.id == b.station.id) {
        let is_accepted = intake_of(of_station).is_some_and(|(station, intake)| appender.offer(station, intake, None));
        if !is_accepted {
            late.extend(of_station);
        }
    }
    keep_new(db, &mut late).await?;
    for series in late {
        for value in &series.values {
            recorder.add_sample(&series.station, series.channel().id, series.sample(value));
        }
    }
    all.retain(|series| !series.values.is_empty());
    if all.is_empty() {
        return Ok(0);
    }
    recorder.write(db).await?;
    appender.write(db).await?;

    let count = all.iter().map(|series| series.values.len()).sum();
    let (target, detail) = describe(&all, count);
    change.commit_and("samples.add", &target, detail, || appender.keep()).await?;
    Ok(count)
}

/// Gives `None` if a device feeds one of the channels. Its next reading could not tell these samples from its own.
fn intake_of(of_station: &[Series]) -> Option<(StationId, Intake)> {
    let mut intake = Intake::default();
    for series in of_station {
        if !series.channel().spec.is_entered() {
            return None;
        }
        intake.samples.extend(series.values.iter().map(|value| (series.place, series.sample(value))));
    }
    Some((of_station.first()?.station.id, intake))
}

/// Drops the values that are stored already, and refuses those that contradict what is.
async fn keep_new(db: &mut Connection, all: &mut [&mut Series]) -> Result<()> {
    let stations: Vec<_> = all.iter().map(|series| series.station.id).collect();
    holds::release(db, &stations).await?;
    let mut counted = Refusals::default();
    let mut clashes = Refusals::default();
    for series in all {
        let channel = series.channel().id;
        if series.channel().spec.counts_tips()
            && let Some(first_count) = counters::first_time(db, channel).await?
        {
            // It would be counted on top of the tips.
            for value in series.values.iter().filter(|value| value.time > first_count) {
                counted.add(&format!("[{}].time", value.index), Refusal::new("err-rain-counted"));
            }
        }
        let times: Vec<_> = series.values.iter().map(|value| value.time).collect();
        let stored = samples::at(db, channel, &times).await?;
        let measured = originals::of(db, channel, &stored).await?;
        let numbers: HashMap<_, _> = measured.iter().map(|sample| (sample.time, sample.number)).collect();
        for Value { index, time, number } in &series.values {
            if let Some(other) = numbers.get(time).filter(|other| *other != number) {
                let refusal =
                    Refusal::new("err-sample-differs").with("time", rfc3339(*time)).with("value", json!(other));
                clashes.add(&format!("[{index}].value"), refusal);
            }
        }
        series.values.retain(|value| !numbers.contains_key(&value.time));
    }
    counted.finish()?;
    clashes.finish().map_err(Error::Conflict)
}

/// The target and the detail of the entry in the audit log.
fn describe(all: &[Series], count: usize) -> (String, serde_json::Value) {
    let times = || all.iter().flat_map(|series| &series.values).map(|value| value.time);
    let mut detail = json!({"count": count, "from": times().min().map(rfc3339), "to": times().max().map(rfc3339)});
    if let [series] = all {
        return (format!("{}/{}", series.station.spec.code, series.channel().spec.key), detail);
    }
    let mut codes: Vec<_> = all.iter().map(|series| series.station.spec.code.as_str()).collect();
    codes.dedup();
    detail["stations"] = json!(codes.len());
    if codes.len() > NAMED_STATIONS {
        codes.truncate(NAMED_STATIONS);
        codes.push("…");
    }
    (codes.join(", "), detail)
}

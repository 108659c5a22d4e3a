//! Samples that come by hand or by API.

use std::collections::{BTreeMap, HashMap};

use serde_json::json;

use super::change::Change;
use super::ingest::recorder::Recorder;
use super::{Centre, Error, Result};
use crate::domain::account::Actor;
use crate::domain::channel::{Channel, Quantity};
use crate::domain::number::MAX_MAGNITUDE;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::sample::{Flag, Origin, Sample};
use crate::domain::time::{FUTURE_TOLERANCE, Timestamp, rfc3339};
use crate::store::{counters, originals, samples, stations};

pub const MAX_ENTRIES: usize = 100_000;

/// A value in the channel's unit, or `None` for a fault.
pub type Entry = (Timestamp, Option<f64>);

/// Stores all the entries or none, and gives the count of those that were new.
pub async fn add(centre: &Centre, actor: &Actor, code: &str, key: &str, entries: &[Entry]) -> Result<usize> {
    let mut change = Change::shared(centre, actor).await?;
    let (station, channel) = centre.directory().channel(code, key)?;
    stations::lock(&mut change.db, station.id).await?;
    let counted_from =
        if channel.spec.counts_tips() { counters::first_time(&mut change.db, channel.id).await? } else { None };
    let mut new = check(&channel, entries, change.now, counted_from)?;

    let stored = samples::at(&mut change.db, channel.id, &new.keys().copied().collect::<Vec<_>>()).await?;
    let stored = originals::of(&mut change.db, channel.id, &stored).await?;
    let stored: HashMap<_, _> = stored.iter().map(|sample| (sample.time, sample.number)).collect();
    let mut clashes = Refusals::default();
    new.retain(|time, (index, value)| {
        if let Some(other) = stored.get(time).filter(|other| *other != value) {
            let refusal = Refusal::new("err-sample-differs").with("time", rfc3339(*time)).with("value", json!(other));
            clashes.add(&format!("[{index}].value"), refusal);
        }
        !stored.contains_key(time)
    });
    clashes.finish().map_err(Error::Conflict)?;

    let Some((first, last)) = new.keys().next().zip(new.keys().next_back()) else { return Ok(0) };
    let mut recorder = Recorder::new(centre);
    for (&time, &(_, value)) in &new {
        let judged = |value| {
            channel.calibration_at(time).judge(channel.spec.quantity, Sample::good(time, value, Origin::Entered))
        };
        recorder.add_sample(
            &station,
            channel.id,
            value.map_or(Sample::fault(time, Flag::NoValue, Origin::Entered), judged),
        );
    }
    recorder.write(&mut change.db).await?;
    let detail = json!({"count": new.len(), "from": rfc3339(*first), "to": rfc3339(*last)});
    change.commit("samples.add", &format!("{}/{key}", station.spec.code), detail).await?;
    Ok(new.len())
}

/// Gives each time's value, with its place in the list.
fn check(
    channel: &Channel,
    entries: &[Entry],
    now: Timestamp,
    counted_from: Option<Timestamp>,
) -> Result<BTreeMap<Timestamp, (usize, Option<f64>)>> {
    if channel.spec.derived_from.is_some() {
        return Err(Error::conflict(Refusal::new("err-derived-samples")));
    }
    if entries.len() > MAX_ENTRIES {
        return Err(Refusal::new("err-too-many").with("max", MAX_ENTRIES).into());
    }
    let lowest = if channel.spec.quantity == Quantity::Rain { 0.0 } else { -MAX_MAGNITUDE };
    let (mut found, mut by_time) = (Refusals::default(), BTreeMap::new());
    for (index, &(time, value)) in entries.iter().enumerate() {
        let mut faults = Refusals::default();
        faults.between("value", value, lowest, MAX_MAGNITUDE);
        faults.require(time <= now + FUTURE_TOLERANCE, "time", "err-future");
        // It would be counted on top of the tips.
        faults.require(counted_from.is_none_or(|from| time <= from), "time", "err-rain-counted");
        faults.require(by_time.entry(time).or_insert((index, value)).1 == value, "time", "err-time-repeated");
        if !faults.0.is_empty() {
            found.nest(&format!("[{index}]"), faults);
        }
    }
    found.finish()?;
    Ok(by_time)
}

//! Checks entries, and sorts them by station, channel and time.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Entry;
use crate::domain::channel::{Channel, Quantity};
use crate::domain::number::MAX_MAGNITUDE;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::sample::{Flag, Origin, Sample};
use crate::domain::station::Station;
use crate::domain::time::{FUTURE_TOLERANCE, Timestamp};
use crate::service::view::View;

/// The entries for one channel, in order, with one for each time.
pub struct Series {
    pub station: Arc<Station>,
    /// Its channel's place in the station's list.
    pub place: usize,
    pub values: Vec<Value>,
}

pub struct Value {
    /// Its place in the request.
    pub index: usize,
    pub time: Timestamp,
    pub number: Option<f64>,
}

impl Series {
    pub fn channel(&self) -> &Channel {
        &self.station.channels[self.place]
    }

    pub fn sample(&self, value: &Value) -> Sample {
        let Some(number) = value.number else { return Sample::fault(value.time, Flag::NoValue, Origin::Entered) };
        let sample = Sample::good(value.time, number, Origin::Entered);
        self.channel().calibration_at(value.time).judge(self.channel().spec.quantity, sample)
    }
}

pub fn by_series(view: View<'_>, entries: &[Entry], now: Timestamp) -> Result<Vec<Series>, Refusals> {
    let mut found = Refusals::default();
    let mut all = BTreeMap::new();
    // A station's entries usually come together, so it is looked up once for each run of them.
    let mut indexes = 0..;
    for run in entries.chunk_by(|a, b| a.station == b.station) {
        let station = run.first().and_then(|first| view.station(first.station).ok());
        for (entry, index) in run.iter().zip(&mut indexes) {
            match place_of(station.as_ref(), entry, now) {
                Ok((station, place)) => {
                    let new = || Series { station: station.clone(), place, values: Vec::new() };
                    let series = all.entry((station.id, place)).or_insert_with(new);
                    series.values.push(Value { index, time: entry.time, number: entry.value });
                }
                Err(faults) => found.nest(&format!("[{index}]"), faults),
            }
        }
    }
    for series in all.values_mut() {
        series.values.sort_by_key(|value| value.time);
        series.values.dedup_by(|again, first| {
            if again.time == first.time && again.number != first.number {
                found.add(&format!("[{}].time", again.index), Refusal::new("err-time-repeated"));
            }
            again.time == first.time
        });
    }
    found.finish()?;
    Ok(all.into_values().collect())
}

/// Checks an entry, and gives its station with its channel's place.
fn place_of<'a>(
    station: Option<&'a Arc<Station>>,
    entry: &Entry,
    now: Timestamp,
) -> Result<(&'a Arc<Station>, usize), Refusals> {
    let refuse = |field, refusal: Refusal| Refusals(vec![refusal.at(field)]);
    let station = station.ok_or_else(|| refuse("station", Refusal::new("err-no-station").quoting(entry.station)))?;
    let known = station.channels.iter().enumerate().find(|(_, channel)| channel.spec.key == entry.channel);
    let (place, channel) =
        known.ok_or_else(|| refuse("channel", Refusal::new("err-no-channel").quoting(entry.channel)))?;
    let lowest = if channel.spec.quantity == Quantity::Rain { 0.0 } else { -MAX_MAGNITUDE };
    let mut faults = Refusals::default();
    faults.require(channel.spec.derived_from.is_none(), "channel", "err-derived-samples");
    faults.between("value", entry.value, lowest, MAX_MAGNITUDE);
    faults.require(entry.time <= now + FUTURE_TOLERANCE, "time", "err-future");
    faults.finish()?;
    Ok((station, place))
}

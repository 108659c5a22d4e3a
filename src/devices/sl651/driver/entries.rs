//! Makes samples of the values that an observer types at a station.

use crate::devices::sl651::settings::Sl651;
use crate::devices::sl651::settings::elements::Element;
use crate::devices::sl651::settings::source::Source;
use crate::domain::channel::{Channel, Quantity};
use crate::domain::number::MAX_MAGNITUDE;
use crate::domain::rain::LONG_SILENCE;
use crate::domain::sample::{Origin, Sample};
use crate::domain::station::{Station, StationId};
use crate::domain::time::{FUTURE_TOLERANCE, Timestamp};
use crate::service::messages::entries::{self, TypedSample};
use crate::service::{Centre, Result};

pub struct Entry {
    pub element: Element,
    /// In the element's own unit.
    pub value: f64,
    pub time: Timestamp,
    /// The observer typed the time too. Otherwise it is the time of sending.
    pub is_dated: bool,
}

/// Stores those that have a channel. Storing one again changes nothing.
pub async fn add(centre: &Centre, station: StationId, entries: &[Entry]) -> Result<()> {
    entries::add(centre, station, |station| samples_of(centre, station, entries)).await
}

fn samples_of(centre: &Centre, station: &Station, entries: &[Entry]) -> Vec<TypedSample> {
    let mut samples = Vec::new();
    for entry in entries {
        for channel in channels_for(station, entry.element) {
            if let Some(sample) = sample_of(centre, station, channel, entry) {
                samples.push(TypedSample { channel: channel.id, sample, is_dated: entry.is_dated });
            }
        }
    }
    samples
}

/// The channels that are wired to the element, or else the one channel that `Z` or `Q` can only mean.
fn channels_for(station: &Station, element: Element) -> Vec<&Channel> {
    let element_of = |channel: &Channel| Source::of(&channel.spec).and_then(Source::element);
    let wired: Vec<_> = station.channels.iter().filter(|channel| element_of(channel) == Some(element)).collect();
    let Some(kind) = element.kind() else { return wired };
    if !wired.is_empty() || ![Element::STAGE, Element::DISCHARGE].contains(&element) {
        return wired;
    }
    let is_alike = |channel: &&Channel| channel.spec.quantity == kind.quantity && channel.spec.derived_from.is_none();
    let alike: Vec<_> = station.channels.iter().filter(is_alike).collect();
    match alike.as_slice() {
        [only] if only.spec.is_entered() && only.spec.unit() == kind.unit => alike,
        // A reservoir's level is typed as Z too.
        [only] if element_of(only) == Some(Element::UPPER_LEVEL) && element == Element::STAGE => alike,
        _ => Vec::new(),
    }
}

fn sample_of(centre: &Centre, station: &Station, channel: &Channel, entry: &Entry) -> Option<Sample> {
    let settings: &Sl651 = station.spec.device.as_ref()?.settings()?;
    let raw = entry.element.decode(entry.value);
    let calibration = channel.calibration_at(entry.time);
    let value = if channel.spec.is_entered() { raw } else { calibration.scaled(raw) };
    if !value.is_finite() || value.abs() > MAX_MAGNITUDE || entry.time > centre.now() + FUTURE_TOLERANCE {
        return None;
    }
    let mut sample = Sample::good(entry.time, value, Origin::Entered);
    // Rain that is not of a regular period, or is a running total, would be counted on top of the gauge's own.
    if channel.spec.quantity == Quantity::Rain {
        let period = channel.spec.rain_period()?;
        if value < 0.0 {
            return None;
        }
        sample.time = settings.period_end(period, entry.time, station.zone(&centre.office()))?;
        if period > LONG_SILENCE {
            sample.since = Some(sample.time - period);
        }
    }
    Some(calibration.judge(channel.spec.quantity, sample))
}

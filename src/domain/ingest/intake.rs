//! From a device's raw numbers to samples and counts of tips.

use crate::domain::channel::Channel;
use crate::domain::office::Office;
use crate::domain::rain::{CounterReading, LONG_SILENCE};
use crate::domain::reading::Reading;
use crate::domain::sample::Sample;
use crate::domain::station::Station;

/// What a reading brings to one channel.
pub enum Taken {
    Sample(Sample),
    Count(CounterReading),
}

/// Scales the channel's source, if the reading has it.
pub fn take(channel: &Channel, reading: &Reading) -> Option<Taken> {
    let source = channel.spec.source.as_deref()?;
    let mut raw = reading.values.get(source).copied();
    if raw.is_some() && raw == channel.spec.no_value {
        raw = Some(f64::NAN);
    }
    if !channel.spec.counts_tips() || raw.is_some_and(f64::is_nan) {
        return Some(Taken::Sample(measure(channel, reading, raw?)));
    }
    let total = raw.or_else(|| reading.inferred.get(source).copied())?;
    // A wider counter is followed by its lowest 16 bits.
    let count = (total * channel.spec.tips_per_unit()).round() as i64 as u16;
    Some(Taken::Count(CounterReading {
        time: reading.time,
        origin: reading.origin,
        count,
        series: channel.counter_series,
        inferred: raw.is_none(),
    }))
}

fn measure(channel: &Channel, reading: &Reading, raw: f64) -> Sample {
    let calibration = channel.calibration_at(reading.time);
    let mut sample = calibration.measure(channel.spec.quantity, reading.time, raw, reading.origin);
    if let Some(period) = channel.spec.rain_period()
        && period > LONG_SILENCE
    {
        sample.since = Some(reading.time - period);
    }
    sample
}

/// All that one commit brings to one station. A channel is named by its place in the station's list.
#[derive(Clone, Debug, Default)]
pub struct Intake {
    pub samples: Vec<(usize, Sample)>,
    pub counts: Vec<(usize, CounterReading)>,
}

impl Intake {
    /// For readings that a device sent together.
    pub fn add_report(&mut self, station: &Station, office: &Office, readings: &[&Reading]) {
        let device = station.spec.device.as_ref();
        match device.and_then(|device| device.derive(readings, &station.channels, station.zone(office))) {
            Some(derived) => derived.iter().for_each(|reading| self.add(station, reading)),
            None => readings.iter().for_each(|reading| self.add(station, reading)),
        }
    }

    fn add(&mut self, station: &Station, reading: &Reading) {
        self.samples.reserve(station.channels.len());
        for (place, channel) in station.channels.iter().enumerate() {
            match take(channel, reading) {
                Some(Taken::Sample(sample)) => self.samples.push((place, sample)),
                Some(Taken::Count(count)) => self.counts.push((place, count)),
                None => {}
            }
        }
    }

    pub fn count(&self) -> usize {
        self.samples.len() + self.counts.len()
    }
}

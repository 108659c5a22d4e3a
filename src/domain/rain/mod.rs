//! From the readings of a tip counter to depths of rain.
//!
//! The result depends only on the set of readings, never on the order in which they arrived. So rain is worked
//! out again around every new reading, and whatever differs is rewritten.

mod count;
mod counter;
mod order;
pub mod set_back;
#[cfg(test)]
mod tests;

use chrono::NaiveTime;
use chrono_tz::Tz;

pub use self::counter::{Counter, SETTLED_AFTER};
use super::channel::{Channel, Quantity};
use super::number::tidy;
use super::office::Office;
use super::sample::{Origin, Sample};
use super::station::Station;
use super::time::{MINUTE, Span, TimeDelta, Timestamp};

/// How far the unit's clock may be from the centre's without disturbing the count.
pub const CLOCK_SKEW: TimeDelta = TimeDelta::minutes(2);
/// Two stored records at most this far apart decide the total between them.
pub const RECORD_REACH: TimeDelta = TimeDelta::minutes(65);
/// Rain over a longer silence than this cannot be said to have fallen at its end.
pub const LONG_SILENCE: TimeDelta = TimeDelta::minutes(65);
/// No channel has this series, so a count of it parts the counts before it from those after.
const BREAK: i64 = -1;
const COUNTER_SIZE: u32 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CounterReading {
    pub time: Timestamp,
    pub origin: Origin,
    pub count: u16,
    /// See [`Channel::counter_series`].
    pub series: i64,
    /// It was worked back from a later count and the rain between.
    pub inferred: bool,
}

impl CounterReading {
    /// Parts the counts up to and including `time` from later ones, which are of another unit. By its origin it comes
    /// after any real count of that time.
    pub fn break_after(time: Timestamp) -> Self {
        Self { time, origin: Origin::Entered, count: 0, series: BREAK, inferred: false }
    }
}

pub struct Gauge<'a> {
    pub channel: &'a Channel,
    pub office: &'a Office,
    pub daily_clear: Option<(NaiveTime, Tz)>,
}

impl<'a> Gauge<'a> {
    pub fn new(office: &'a Office, station: &Station, channel: &'a Channel) -> Self {
        let wiring = station.spec.device.as_ref().zip(channel.spec.source.as_deref());
        let daily_clear = wiring.and_then(|(device, source)| device.daily_clear(source));
        Self { channel, office, daily_clear: daily_clear.map(|time| (time, station.zone(office))) }
    }

    /// The rain samples that `readings` show. They must come in order of time.
    pub fn rain(&self, readings: &[CounterReading]) -> Vec<Sample> {
        let each_series = readings.chunk_by(|a, b| a.series == b.series);
        let each_series = each_series.filter(|series| series.iter().all(|reading| reading.series != BREAK));
        let samples = each_series
            .flat_map(|series| count::count(self, &order::true_order(self, &without_contradictions(series))));
        samples.map(|sample| self.channel.calibration_at(sample.time).judge(Quantity::Rain, sample)).collect()
    }

    fn depth(&self, tips: u32, time: Timestamp) -> f64 {
        tidy(f64::from(tips) * self.channel.calibration_at(time).scale / self.channel.spec.tips_per_unit())
    }

    fn millimetres(&self, tips: u32, time: Timestamp) -> f64 {
        self.depth(tips, time) * self.channel.spec.millimetres_per_unit()
    }

    fn slow_enough(&self, tips: u32, from: &CounterReading, to: &CounterReading) -> bool {
        // Reports that a modem held back arrive together, so no two count as less than a minute apart.
        let minutes = (to.time - from.time).max(MINUTE).ratio(MINUTE);
        self.millimetres(tips, to.time) <= self.office.max_rain_mm_per_minute * minutes
    }

    fn small_enough(&self, tips: u32, time: Timestamp) -> bool {
        self.millimetres(tips, time) <= self.office.max_rain_mm
    }

    fn possible(&self, tips: u32, from: &CounterReading, to: &CounterReading) -> bool {
        self.slow_enough(tips, from, to) && self.small_enough(tips, to.time)
    }

    /// The tips between two readings if the counter simply ran on, over the top or not.
    fn run_on(&self, from: &CounterReading, to: &CounterReading) -> Option<u32> {
        let tips = u32::from(to.count.wrapping_sub(from.count));
        // A total in millimetres falls only when it is reset.
        let wraps = self.channel.spec.tips_per_unit() == 1.0;
        (to.count >= from.count || wraps && self.possible(tips, from, to)).then_some(tips)
    }
}

/// An inferred count may share out the rain between two real ones, and never change how much that is.
fn without_contradictions(readings: &[CounterReading]) -> Vec<CounterReading> {
    let mut kept: Vec<CounterReading> = Vec::with_capacity(readings.len());
    for run in readings.split_inclusive(|reading| !reading.inferred) {
        let Some((real, inferred)) = run.split_last().filter(|(last, _)| !last.inferred) else { break };
        for reading in inferred {
            let on_the_way = |before: &CounterReading| {
                before.time < reading.time
                    && reading.count.wrapping_sub(before.count) <= real.count.wrapping_sub(before.count)
            };
            if reading.time < real.time && kept.last().map_or(reading.count <= real.count, on_the_way) {
                kept.push(*reading);
            }
        }
        kept.push(*real);
    }
    kept
}

fn since(from: &CounterReading, to: &CounterReading) -> Option<Timestamp> {
    (to.time - from.time > LONG_SILENCE).then_some(from.time)
}

/// Whether rain that fell at some time between `since` and `time` may be counted in the total of `period`:
/// the period spans the silence, or is so much longer that the doubt at its edge is ordinary.
pub fn can_be_placed(since: Option<Timestamp>, time: Timestamp, period: Span) -> bool {
    since.is_none_or(|since| since >= period.from || time - since <= period.length() / 4)
}

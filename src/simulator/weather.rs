//! Simulated storms, and what they do to a gauge. Everything is a function of time, so history and live readings agree.

use std::f64::consts::TAU;

use crate::domain::time::{DAY, TimeDelta, Timestamp};

/// The span of the simulated level sensors, and the size of the simulated buckets.
pub const SENSOR_METRES: f64 = 10.0;
pub const TIP_MILLIMETRES: f64 = 0.5;
/// The storm that is on at the start comes round again after this long.
const STORM_PERIOD: TimeDelta = TimeDelta::hours(8);

/// When the rain starts, from the origin; how long it lasts; its depth in millimetres; and its flood's height in metres.
type Storm = (TimeDelta, TimeDelta, f64, f64);

const PAST_STORMS: [Storm; 5] = [
    (TimeDelta::hours(-18 * 24), TimeDelta::hours(14), 46.0, 1.5),
    (TimeDelta::hours(-12 * 24 - 5), TimeDelta::hours(20), 88.0, 2.6),
    (TimeDelta::hours(-7 * 24), TimeDelta::hours(6), 17.0, 0.6),
    (TimeDelta::hours(-3 * 24 - 9), TimeDelta::hours(11), 39.0, 1.3),
    (TimeDelta::hours(-17), TimeDelta::hours(5), 21.0, 0.7),
];
const PRESENT_STORM: Storm = (TimeDelta::minutes(-150), TimeDelta::minutes(170), 96.0, 3.9);

/// How one place answers the weather.
#[derive(Clone, Copy, Debug)]
pub struct Gauge {
    /// When the simulation was started.
    pub origin: Timestamp,
    /// How much later than the usual the storm and its flood arrive here.
    pub lag: TimeDelta,
    /// Its share of a storm's rain, and of its flood.
    pub wetness: f64,
    pub response: f64,
}

impl Gauge {
    /// The storms that have begun by `time`, each with the share of its length that has passed.
    fn storms(self, time: Timestamp) -> impl Iterator<Item = (Storm, f64)> {
        let (since, (start, length, depth, height)) = (time - self.origin - self.lag, PRESENT_STORM);
        let repeats = (0..=(since - start).millis().div_euclid(STORM_PERIOD.millis()))
            .map(move |n| (start + n * STORM_PERIOD, length, depth, height));
        let begun = PAST_STORMS.into_iter().chain(repeats).filter(move |storm| storm.0 < since);
        begun.map(move |storm| (storm, (since - storm.0).ratio(storm.1)))
    }

    /// Metres over the sensor's zero.
    pub fn depth(self, time: Timestamp) -> f64 {
        let flood = |((.., height), age): (Storm, f64)| {
            // A gamma curve that peaks as the rain ends, and a slower tail from the soaked ground.
            let wave = |age: f64, sharpness: i32| (age * (1.0 - age).exp()).powi(sharpness);
            height * (0.85 * wave(age, 14) + 0.22 * wave(age / 2.2, 3))
        };
        let ripple = 0.03 * (TAU * (time + 60 * self.lag).millis() as f64 / DAY.millis() as f64).sin();
        1.2 + ripple + self.response * self.storms(time).map(flood).sum::<f64>()
    }

    /// Millimetres since before the first storm.
    pub fn rain(self, time: Timestamp) -> f64 {
        let fallen = |((_, _, depth, _), age): (Storm, f64)| {
            let age = age.min(1.0);
            // It builds up and dies away, in three bursts.
            let share = age * age * (3.0 - 2.0 * age);
            depth * (share - 0.7 * (3.0 * TAU * share).sin() / (3.0 * TAU))
        };
        self.wetness * self.storms(time).map(fallen).sum::<f64>()
    }

    /// The count of a bucket's tips, which is not far from wrapping.
    pub fn tips(self, time: Timestamp) -> u16 {
        65_200u16.wrapping_add((self.rain(time) / TIP_MILLIMETRES) as u64 as u16)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::MINUTE;

    #[test]
    fn rain_never_unfalls_and_the_flood_peaks_later_downstream_within_the_hour() {
        let origin = Timestamp::EPOCH;
        let gauge = |minutes: i64| Gauge { origin, lag: minutes * MINUTE, wetness: 1.0, response: 1.0 };
        let rain: Vec<_> =
            (origin - 21 * DAY).steps_to(origin + 2 * DAY, MINUTE).map(|time| gauge(0).rain(time)).collect();
        assert!(rain.is_sorted());
        let peak = |lag| {
            (0..120i64)
                .max_by(|a, b| {
                    gauge(lag).depth(origin + *a * MINUTE).total_cmp(&gauge(lag).depth(origin + *b * MINUTE))
                })
                .unwrap()
        };
        assert!(0 < peak(0) && peak(0) + 10 < peak(15) && peak(15) < 60);
    }
}

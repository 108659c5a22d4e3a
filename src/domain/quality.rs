//! The four QARTOD tests. The sensor's own span is in its calibration.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::channel::Quantity;
use super::number::{MAX_MAGNITUDE, difference, tidy};
use super::refusal::Refusals;
use super::sample::{Flag, Point, Quality, Sample};
use super::summary::MAX_BRIDGE;
use super::time::{HOUR, SECOND, TimeDelta};

const LONGEST_FLAT_SECONDS: u32 = 7 * 86_400;

/// Quality tests, in the channel's unit. Each is off until it has its numbers. A change applies to the past too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Tests {
    /// A value under this is suspect.
    pub plausible_min: Option<f64>,
    pub plausible_max: Option<f64>,
    /// A value that is further than this from the mean of its two neighbours is suspect.
    pub spike_suspect: Option<f64>,
    pub spike_bad: Option<f64>,
    /// A faster change from the value before is suspect.
    pub rate_per_hour: Option<f64>,
    /// Values that differ by less than this are a flat line.
    pub flat_tolerance: Option<f64>,
    /// A flat line that has lasted this long is suspect.
    #[schema(minimum = 1, maximum = 604_800)]
    pub flat_suspect_seconds: Option<u32>,
    #[schema(minimum = 1, maximum = 604_800)]
    pub flat_bad_seconds: Option<u32>,
}

impl Tests {
    pub fn check(&self, quantity: Quantity) -> Refusals {
        let mut found = Refusals::default();
        found.between("plausible_min", self.plausible_min, -MAX_MAGNITUDE, MAX_MAGNITUDE);
        found.between("plausible_max", self.plausible_max, -MAX_MAGNITUDE, MAX_MAGNITUDE);
        let in_order = |low: Option<f64>, high: Option<f64>| low.zip(high).is_none_or(|(low, high)| low < high);
        found.require(in_order(self.plausible_min, self.plausible_max), "plausible_max", "err-max-min");
        found.require(in_order(self.spike_suspect, self.spike_bad), "spike_bad", "err-bad-first");
        let (suspect, bad) = (self.flat_suspect_seconds, self.flat_bad_seconds);
        found.require(in_order(suspect.map(f64::from), bad.map(f64::from)), "flat_bad_seconds", "err-bad-first");
        found.between("flat_suspect_seconds", suspect, 1, LONGEST_FLAT_SECONDS);
        found.between("flat_bad_seconds", bad, 1, LONGEST_FLAT_SECONDS);
        found.require(self.flat_tolerance.is_some() == suspect.or(bad).is_some(), "flat_tolerance", "err-flat-test");
        for (field, threshold) in [
            ("spike_suspect", self.spike_suspect),
            ("spike_bad", self.spike_bad),
            ("rate_per_hour", self.rate_per_hour),
            ("flat_tolerance", self.flat_tolerance),
        ] {
            found.require(threshold.is_none_or(|threshold| threshold > 0.0), field, "err-above-zero");
            // Every cloudburst is a spike, and every dry day a flat line.
            let fits = !matches!(quantity, Quantity::Rain | Quantity::State);
            found.require(fits || threshold.is_none(), field, "err-test-unfit");
        }
        found
    }

    /// How far back a verdict looks, besides the neighbour before that.
    pub fn reach(&self) -> TimeDelta {
        TimeDelta::seconds(i64::from(self.flat_bad_seconds.or(self.flat_suspect_seconds).unwrap_or(0)))
    }

    /// Judges samples that follow one another. A fault or a silence parts the values around it.
    pub fn judge(&self, samples: &mut [Sample]) {
        let point = |sample: &Sample| sample.point().filter(|_| sample.quality != Quality::Bad);
        let adjacent = |a: &Sample, b: &Sample| point(a).and(point(b)).is_some() && b.time - a.time <= MAX_BRIDGE;
        for run in samples.chunk_by_mut(adjacent) {
            let (points, mut flat): (Vec<_>, _) = (run.iter().filter_map(point).collect(), Flat::default());
            for (index, sample) in run.iter_mut().enumerate().take(points.len()) {
                let still =
                    self.flat_tolerance.map_or(TimeDelta::ZERO, |tolerance| flat.lasted(&points[..=index], tolerance));
                // A value that somebody put in is not the sensor's to answer for.
                if sample.flag != Some(Flag::Replaced) {
                    *sample = self
                        .verdicts(&points, index, still)
                        .fold(*sample, |sample, (quality, flag)| sample.at_best(quality, flag));
                }
            }
        }
    }

    fn verdicts(&self, points: &[Point], index: usize, still: TimeDelta) -> impl Iterator<Item = (Quality, Flag)> {
        let (Point { time, value }, before) = (points[index], index.checked_sub(1).map(|index| points[index]));
        let spike = before.zip(points.get(index + 1)).map(|(a, b)| difference(value, (a.value + b.value) / 2.0).abs());
        // Reports that a modem held back arrive together, and their times say nothing of a rate.
        let rate = before.filter(|before| time - before.time >= SECOND);
        let rate = rate.map(|before| {
            tidy(difference(value, before.value).abs() * HOUR.millis() as f64 / (time - before.time).millis() as f64)
        });
        let over =
            |amount: Option<f64>, limit: Option<f64>| amount.zip(limit).is_some_and(|(amount, limit)| amount > limit);
        let lasted =
            |seconds: Option<u32>| seconds.is_some_and(|seconds| still >= TimeDelta::seconds(i64::from(seconds)));
        [
            (
                over(self.plausible_min, Some(value)) || over(Some(value), self.plausible_max),
                Quality::Suspect,
                Flag::Implausible,
            ),
            (over(spike, self.spike_bad), Quality::Bad, Flag::Spike),
            (over(spike, self.spike_suspect), Quality::Suspect, Flag::Spike),
            (over(rate, self.rate_per_hour), Quality::Suspect, Flag::Rate),
            (lasted(self.flat_bad_seconds), Quality::Bad, Flag::FlatLine),
            (lasted(self.flat_suspect_seconds), Quality::Suspect, Flag::FlatLine),
        ]
        .into_iter()
        .filter_map(|(failed, quality, flag)| failed.then_some((quality, flag)))
    }
}

/// The values since `start`, which lie within the tolerance of one another.
#[derive(Default)]
struct Flat {
    start: usize,
    bounds: Option<(f64, f64)>,
}

impl Flat {
    fn takes(&mut self, value: f64, tolerance: f64) -> bool {
        let (low, high) = self.bounds.map_or((value, value), |(low, high)| (low.min(value), high.max(value)));
        let within = difference(high, low) < tolerance;
        self.bounds = if within { Some((low, high)) } else { self.bounds };
        within
    }

    /// Call it with each longer start of a run in turn.
    fn lasted(&mut self, points: &[Point], tolerance: f64) -> TimeDelta {
        let last = points[points.len() - 1];
        if !self.takes(last.value, tolerance) {
            self.bounds = None;
            self.start =
                points.len() - points.iter().rev().take_while(|point| self.takes(point.value, tolerance)).count();
        }
        last.time - points[self.start].time
    }
}

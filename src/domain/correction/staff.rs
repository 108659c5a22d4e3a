//! Levels that are read off the staff gauge, and what the sensor had to say at those times.

use crate::domain::channel::Channel;
use crate::domain::coverage::{NEAR, value_at};
use crate::domain::intent::Version;
use crate::domain::number::difference;
use crate::domain::refusal::Refusal;
use crate::domain::sample::{Origin, Quality, Sample};
use crate::domain::time::{HOUR, Span, TimeDelta, Timestamp};

/// The message key of the refusal that a reading outside the valid range gets.
pub const OUT_OF_RANGE: &str = "err-staff-range";
/// Between values that are further apart than this, a line says too little of the level.
pub const LONGEST_STEP: TimeDelta = TimeDelta::hours(6);
/// How far to each side of a reading the sensor's record is looked at.
pub const SURROUNDINGS: TimeDelta = TimeDelta::from_millis(2 * LONGEST_STEP.millis() + NEAR.millis());
/// The steps on each side of a reading that show the sensor's pace.
const PACE_STEPS: usize = 4;

/// A level that somebody read off the staff gauge.
#[derive(Clone, Debug, PartialEq)]
pub struct StaffReading {
    pub time: Timestamp,
    pub value: f64,
    /// What the sensor had measured for that time. If it had nothing, the reading stands in for it as a sample.
    pub sensor: Option<f64>,
    pub note: Option<String>,
    pub read_by: String,
}

impl StaffReading {
    /// How far the sensor read too high.
    pub fn error(&self) -> Option<f64> {
        self.sensor.map(|sensor| difference(sensor, self.value))
    }

    pub fn version(&self) -> Version {
        Version::of((self.time, self.value))
    }

    /// Whether a sample, as it was measured, is this reading. An import may have overwritten it.
    pub fn became(&self, sample: &Sample) -> bool {
        self.sensor.is_none()
            && sample.time == self.time
            && sample.origin == Origin::Entered
            && sample.number == Some(self.value)
    }
}

/// Holds a reading against the valid range of its time, or against today's if there was none yet.
pub fn check_range(channel: &Channel, time: Timestamp, value: f64) -> Result<(), Refusal> {
    let then = channel.calibration_at(time);
    let min = then.valid_min.or(channel.spec.valid_min);
    let max = then.valid_max.or(channel.spec.valid_max);
    if min.is_none_or(|min| value >= min) && max.is_none_or(|max| value <= max) {
        return Ok(());
    }
    let range = match (min, max) {
        (Some(min), Some(max)) => format!("{} – {}", channel.spec.write(min), channel.spec.amount(max)),
        (Some(min), None) => format!("≥ {}", channel.spec.amount(min)),
        (None, max) => format!("≤ {}", channel.spec.amount(max.unwrap_or_default())),
    };
    Err(Refusal::new(OUT_OF_RANGE).with("value", channel.spec.amount(value)).with("range", range))
}

/// The sensor's own samples around one time, as they were measured. Those that the record holds to be bad are bad here.
pub struct Sensed {
    pub time: Timestamp,
    /// In order.
    pub samples: Vec<Sample>,
    /// How often the channel should bring a sample, if that is known.
    pub interval: Option<TimeDelta>,
}

impl Sensed {
    /// The sensor's value for that time, unless it had failed or was silent.
    pub fn value(&self) -> Option<f64> {
        self.value_without_gap().or_else(|| self.value_nearby())
    }

    /// The same, but only where the sensor's record goes through that time at its usual pace.
    pub fn value_without_gap(&self) -> Option<f64> {
        let (earlier, later) = self.sides();
        let before = *earlier.last().filter(|sample| is_sound(sample))?;
        if before.time == self.time {
            return before.value();
        }
        let after = *later.first().filter(|sample| is_sound(sample))?;
        // Two values alone show no pace, and are taken for an hourly record if they can be one.
        let pace = self.recorded_pace().unwrap_or(HOUR).max(self.interval.unwrap_or_default());
        if after.time - before.time > pace.min(LONGEST_STEP) + NEAR {
            return None;
        }
        value_at(&[before, after], self.time).map(|instant| instant.value)
    }

    /// From values so near that the next is not overdue. After an hour a flood may be far from the last one.
    fn value_nearby(&self) -> Option<f64> {
        let pace = self.recorded_pace().max(self.interval).unwrap_or_default();
        let reach = Span::new(self.time, self.time.next()).widened(pace.min(HOUR) + NEAR);
        let mut near: Vec<_> = self.samples.iter().filter(|sample| reach.contains(sample.time)).copied().collect();
        let nearest = near.iter().min_by_key(|sample| (sample.time - self.time).abs())?;
        if !is_sound(nearest) {
            return None;
        }
        near.retain(is_sound);
        value_at(&near, self.time).map(|instant| instant.value)
    }

    /// Those up to the time, and those after it.
    fn sides(&self) -> (&[Sample], &[Sample]) {
        self.samples.split_at(self.samples.partition_point(|sample| sample.time <= self.time))
    }

    /// The median of the steps beside the one that holds the time. A feed may have no stated interval, and imported
    /// or stored records may be slower than today's device.
    fn recorded_pace(&self) -> Option<TimeDelta> {
        let (earlier, later) = self.sides();
        let pairs = earlier.windows(2).rev().take(PACE_STEPS).chain(later.windows(2).take(PACE_STEPS));
        let mut steps: Vec<_> = pairs.map(|pair| pair[1].time - pair[0].time).collect();
        steps.sort_unstable();
        steps.get(steps.len() / 2).copied()
    }
}

fn is_sound(sample: &Sample) -> bool {
    sample.quality != Quality::Bad
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::sample::Flag;
    use crate::domain::time::MINUTE;
    use crate::domain::time::START;

    /// The level at each minute is that minute's number.
    fn sensed(minutes: &[i64], at: i64) -> Sensed {
        let samples = minutes.iter().map(|minute| Sample::good(START + *minute * MINUTE, *minute as f64, Origin::Live));
        Sensed { time: START + at * MINUTE, samples: samples.collect(), interval: None }
    }

    #[test]
    fn regular_steps_are_no_gaps() {
        assert_eq!(sensed(&[0, 60], 30).value(), Some(30.0));
        assert_eq!(sensed(&[0, 180, 360, 540], 270).value(), Some(270.0));
    }

    #[test]
    fn hole_is_a_gap() {
        assert_eq!(sensed(&[0, 5, 10, 70, 75], 40).value(), None);
        assert_eq!(sensed(&[0, 360], 180).value(), None);
    }

    #[test]
    fn last_value_counts_until_overdue() {
        assert_eq!(sensed(&[0, 60], 110).value(), Some(60.0));
        assert_eq!(sensed(&[0, 60], 135).value(), None);
        assert_eq!(sensed(&[0, 360], 440).value(), None);
    }

    #[test]
    fn failed_sensor_has_no_value() {
        let mut failed = sensed(&[0, 5], 11);
        failed.samples.push(Sample::fault(START + 10 * MINUTE, Flag::BrokenLoop, Origin::Live));
        assert_eq!(failed.value(), None);
    }
}

//! Whether rain at one step would lie on rain at another, and so count twice.
//!
//! A sample of rain does not say when its period began, unless that was long ago. So its period is judged from the
//! samples beside it.

use crate::domain::sample::Sample;
use crate::domain::summary::MAX_BRIDGE;
use crate::domain::time::{DAY, HOUR, MILLISECOND, MINUTE, TimeDelta, Timestamp};

/// The length of the period of a bucket's tip.
pub const TIP: TimeDelta = MILLISECOND;

/// The time in which a sample's rain fell: after `to - length`, and up to `to`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    pub to: Timestamp,
    /// Zero where nothing shows it.
    pub length: TimeDelta,
}

impl Period {
    fn from(self) -> Timestamp {
        self.to - self.length.max(TIP)
    }
}

/// Whether offices report at this step, and `time` is on it.
fn is_usual_step(step: TimeDelta, time: Timestamp) -> bool {
    step >= 5 * MINUTE && DAY % step == TimeDelta::ZERO && time.floor(step.min(15 * MINUTE)) == time
}

/// For samples in order of time. `None` for one that has no neighbour.
fn length_at(samples: &[Sample], place: usize) -> Option<TimeDelta> {
    let sample = samples.get(place)?;
    if let Some(since) = sample.since {
        return Some(sample.time - since);
    }
    // The step that ends so many places after this sample.
    let step = |ahead: isize| {
        let later = place.checked_add_signed(ahead)?;
        let length = samples.get(later)?.time - samples.get(later.checked_sub(1)?)?.time;
        (length <= MAX_BRIDGE).then_some(length)
    };
    // The last hour of an hourly record stays an hour when finer rain follows it.
    if let Some(before) = step(0)
        && step(-1).map_or(before <= HOUR && is_usual_step(before, sample.time), |earlier| earlier == before)
    {
        return Some(before);
    }
    let shortest = [step(0), step(1)].into_iter().flatten().min()?;
    let repeats = [step(-1), step(0), step(1), step(2)].into_iter().filter(|other| *other == Some(shortest)).count();
    if repeats > 2 || is_usual_step(shortest, sample.time) {
        return Some(shortest);
    }
    // A list of wet hours leaves out the dry ones.
    Some(if shortest > HOUR && sample.time.floor(HOUR) == sample.time { HOUR } else { TimeDelta::ZERO })
}

/// Of stored samples, in order of time. One that stands alone on the hour is taken for that hour's rain.
pub fn of_record(samples: &[Sample]) -> Vec<Period> {
    let period = |(place, sample): (usize, &Sample)| {
        let alone = if sample.time.floor(HOUR) == sample.time { HOUR } else { TimeDelta::ZERO };
        Period { to: sample.time, length: length_at(samples, place).unwrap_or(alone) }
    };
    samples.iter().enumerate().map(period).collect()
}

/// Of some of a file's samples, in order of time. `usual` is the step of the whole file, if it has one.
pub fn of_file(samples: &[Sample], usual: Option<TimeDelta>) -> Vec<Period> {
    let period = |(place, sample): (usize, &Sample)| Period {
        to: sample.time,
        length: length_at(samples, place).or(usual).unwrap_or_default(),
    };
    samples.iter().enumerate().map(period).collect()
}

/// Two samples for the same period do not overlap: one repeats the other, or clashes with it.
pub fn overlaps(record: &[Period], new: Period) -> bool {
    let first = record.partition_point(|stored| stored.to <= new.from());
    let Some(stored) = record.get(first) else { return false };
    if stored.to != new.to {
        return stored.from() < new.to;
    }
    let shorter = stored.length.min(new.length);
    let longer = stored.length.max(new.length);
    if shorter == TimeDelta::ZERO { longer >= DAY - HOUR } else { longer >= 2 * shorter }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::sample::Origin;

    fn at_minutes(minutes: impl IntoIterator<Item = i64>) -> Vec<Sample> {
        minutes
            .into_iter()
            .map(|minute| Sample::good(Timestamp::EPOCH + minute * MINUTE, 1.0, Origin::Entered))
            .collect()
    }

    /// The minutes of those new samples that do not overlap.
    fn free(stored: &[Sample], new: &[Sample]) -> Vec<i64> {
        let record = of_record(stored);
        of_file(new, None)
            .into_iter()
            .filter(|new| !overlaps(&record, *new))
            .map(|new| new.to.period_number(MINUTE))
            .collect()
    }

    #[test]
    fn finer_rain_fills_only_a_gap() {
        let hours = at_minutes([60, 120, 240, 300]);
        assert_eq!(free(&hours, &at_minutes((90..=240).step_by(30))), [150, 180]);
    }

    #[test]
    fn last_hour_stays_an_hour_when_finer_rain_follows() {
        let stored = at_minutes([60, 120, 125, 130, 135]);
        assert!(free(&stored, &at_minutes([105, 110, 115, 120])).is_empty());
    }

    #[test]
    fn tips_do_not_overlap_other_tips() {
        assert_eq!(free(&at_minutes([3, 8, 21]), &at_minutes([1, 2, 22, 27])), [1, 2, 22, 27]);
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn no_minute_is_counted_twice(
            steps in proptest::sample::subsequence(vec![5i64, 10, 30, 60, 360, 1_440], 2).prop_shuffle(),
            starts in [0..40i64, 0..40i64],
            counts in [2..40i64, 2..40i64],
        ) {
            let series = |which: usize| at_minutes((1..=counts[which]).map(|place| (starts[which] + place) * steps[which]));
            let covered = starts[0] * steps[0]..(starts[0] + counts[0]) * steps[0];
            let is_clear = |minute: &i64| *minute <= covered.start || minute - steps[1] >= covered.end;
            let expected: Vec<_> = series(1).iter().map(|sample| sample.time.period_number(MINUTE)).filter(is_clear).collect();
            prop_assert_eq!(free(&series(0), &series(1)), expected);
        }
    }
}

//! Turns readings of a running total of rain into the depth that fell before each.

use crate::domain::number::difference;
use crate::domain::rain::LONG_SILENCE;
use crate::domain::sample::{Flag, Origin, Quality, Sample};
use crate::domain::time::{HOUR, TimeDelta, Timestamp};

/// A weighing gauge's total sinks by up to this many millimetres with wind and warmth.
const JITTER: f64 = 1.0;
/// Under this many millimetres, a total that drops and comes back cannot be told from one that is cleared daily.
const LEAST_GLITCH: f64 = 5.0;
/// A total that has restarted has at most this many millimetres after an hour, and twice that after four.
const MOST_AFTER_RESTART: f64 = 50.0;

#[derive(Clone, Copy, Debug)]
pub struct Total {
    pub line: u64,
    pub time: Timestamp,
    /// In the channel's unit.
    pub value: f64,
    pub quality: Quality,
}

/// What a reading says, beside the highest total so far.
enum Step {
    Depth(f64),
    Jitter,
    /// The next reading is back where this one left from.
    Glitch,
    Restart,
    /// The total fell, but not to a start. What fell meanwhile is unknown.
    Fall,
}

fn step(level: f64, reading: &Total, next: Option<&Total>, gap: TimeDelta, millimetres: f64) -> Step {
    let jump = (reading.value - level).abs();
    let returns = next.is_some_and(|next| next.value >= level && next.value - level < jump / 4.0);
    if returns && level.min(jump) * millimetres >= LEAST_GLITCH {
        return Step::Glitch;
    }
    if reading.value >= level {
        return Step::Depth(difference(reading.value, level));
    }
    let hours = gap.max(HOUR).ratio(HOUR);
    if reading.value >= 0.0
        && reading.value <= level / 2.0
        && reading.value * millimetres <= MOST_AFTER_RESTART * hours.sqrt()
    {
        return Step::Restart;
    }
    if jump * millimetres <= JITTER { Step::Jitter } else { Step::Fall }
}

/// Oldest first, and of several readings for one time only the last.
pub fn put_in_order(totals: &mut Vec<Total>) {
    if totals.first().zip(totals.last()).is_some_and(|(first, last)| first.time > last.time) {
        totals.reverse();
    }
    totals.sort_by_key(|total| total.time);
    totals.dedup_by(|later, kept| {
        let is_same_time = later.time == kept.time;
        if is_same_time {
            *kept = *later;
        }
        is_same_time
    });
}

/// Each depth with its line. The first total is only a baseline. `millimetres` is the size of the channel's unit.
pub fn depths(totals: &[Total], millimetres: f64) -> impl Iterator<Item = (u64, Sample)> {
    let rises = totals.windows(2).map(|pair| pair[1].value - pair[0].value).filter(|rise| *rise > 0.0);
    let tip = rises.fold(JITTER / millimetres, f64::min);
    let mut level = totals.first().map_or(0.0, |first| first.value);
    let mut last_time = totals.first().map_or(Timestamp::EPOCH, |first| first.time);
    totals.iter().enumerate().skip(1).map(move |(place, reading)| {
        let depth = |depth| Sample { quality: reading.quality, ..Sample::good(reading.time, depth, Origin::Entered) };
        let gap = reading.time - last_time;
        let step = step(level, reading, totals.get(place + 1), gap, millimetres);
        let mut sample = match step {
            Step::Depth(rise) => depth(rise),
            Step::Jitter => depth(0.0),
            Step::Restart => depth(reading.value).at_best(Quality::Estimated, Flag::CounterRestart),
            Step::Fall => Sample::fault(reading.time, Flag::CounterFell, Origin::Entered),
            Step::Glitch => return (reading.line, Sample::fault(reading.time, Flag::CounterGlitch, Origin::Entered)),
        };
        // A logger of events writes a row at each tip, so a single tip did fall at its time.
        if gap > LONG_SILENCE && sample.number.is_some_and(|depth| depth > 1.5 * tip) {
            sample.since = Some(last_time);
        }
        if !matches!(step, Step::Jitter) {
            level = reading.value;
        }
        last_time = reading.time;
        (reading.line, sample)
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn hourly(values: &[f64]) -> Vec<Option<f64>> {
        let total = |(hour, value): (i64, &f64)| Total {
            line: 0,
            time: Timestamp::EPOCH + hour * HOUR,
            value: *value,
            quality: Quality::Good,
        };
        let totals: Vec<_> = (0..).zip(values).map(total).collect();
        depths(&totals, 1.0).map(|(_, sample)| sample.number).collect()
    }

    #[test]
    fn restart_counts_from_zero() {
        assert_eq!(hourly(&[18.0, 18.5, 1.0, 3.0]), [0.5, 1.0, 2.0].map(Some));
    }

    #[test]
    fn jitter_is_no_rain() {
        assert_eq!(hourly(&[385.0, 384.9, 385.0, 385.2]), [0.0, 0.0, 0.2].map(Some));
    }

    #[test]
    fn glitch_is_no_cloudburst() {
        assert_eq!(hourly(&[115.0, 0.0, 115.2]), [None, Some(0.2)]);
        assert_eq!(hourly(&[115.0, 160.0, 115.0]), [None, Some(0.0)]);
    }

    #[test]
    fn partly_emptied_gauge_is_a_fault() {
        assert_eq!(hourly(&[900.0, 300.0, 301.0]), [None, Some(1.0)]);
    }

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn depths_of_a_rising_total_are_its_steps(tenths in proptest::collection::vec(0..300u32, 1..60)) {
            let mut totals = vec![12.0];
            let mut sum = 120;
            for step in &tenths {
                sum += step;
                totals.push(f64::from(sum) / 10.0);
            }
            let expected: Vec<_> = tenths.iter().map(|step| Some(f64::from(*step) / 10.0)).collect();
            prop_assert_eq!(hourly(&totals), expected);
        }
    }
}

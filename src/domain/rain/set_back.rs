//! Where readings belong that are dated after the present, because the clock has since been set back.
//!
//! Nothing says which of the two clocks was right. So readings are moved only when they are few and there is a gap for
//! them, which is what a clock that jumped ahead leaves behind it.

use super::{BREAK, CounterReading};
use crate::domain::sample::Origin;
use crate::domain::time::{HOUR, TimeDelta, Timestamp};

/// The longest stretch that is moved, and how far ahead the clock is expected to catch up with one that is not.
const REACH: TimeDelta = TimeDelta::days(2);
/// The longest that is moved when no earlier reading shows a gap.
const REACH_WITHOUT_GAP: TimeDelta = HOUR;

/// The readings of one station that lie after the present.
#[derive(Debug)]
pub struct Overtaken {
    /// The last reading before them.
    pub before: Option<Timestamp>,
    pub first: Timestamp,
    pub last: Timestamp,
    pub present: Timestamp,
    /// The usual time between two readings.
    pub interval: TimeDelta,
}

/// Whether new readings will soon be dated among those up to `last`.
pub fn is_near(last: Timestamp, present: Timestamp) -> bool {
    last - present <= REACH
}

impl Overtaken {
    /// How far back they must go to lie between the reading before them and the present, if they fit there.
    pub fn shift(&self) -> Option<TimeDelta> {
        let length = self.last - self.first;
        let margin = match self.before {
            Some(before) if length <= REACH => self.interval.min((self.present - before - length) / 2),
            None if length <= REACH_WITHOUT_GAP => self.interval,
            _ => return None,
        };
        (margin > TimeDelta::ZERO).then_some(self.last - self.present + margin)
    }

    /// For counts that stay unmoved: a break, and then `last` again just before the present, to count on from. The rain
    /// up to `last` is in the record already. `before` is the time of this channel's last reading before the present.
    pub fn fresh_start(&self, last: CounterReading, before: Option<Timestamp>) -> [CounterReading; 2] {
        let earliest = before.map_or(Timestamp::MIN, |before| before.next().next());
        let time = (self.present - self.interval).max(earliest).min(self.present.previous());
        let baseline = CounterReading { time, origin: Origin::Live, inferred: false, ..last };
        [CounterReading { time: time.previous(), series: BREAK, ..baseline }, baseline]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::time::{DAY, MINUTE};

    const START: Timestamp = Timestamp::EPOCH;

    #[test]
    fn regular_reports_get_their_true_times() {
        let interval = 5 * MINUTE;
        let first = START + DAY + interval;
        let overtaken =
            Overtaken { before: Some(START), first, last: first + interval, present: START + 3 * interval, interval };
        assert_eq!(overtaken.shift(), Some(DAY));
    }

    #[test]
    fn long_history_is_never_moved() {
        let overtaken = Overtaken {
            before: None,
            first: START + 9_000 * DAY,
            last: START + 9_001 * DAY,
            present: START,
            interval: HOUR,
        };
        assert_eq!(overtaken.shift(), None);
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn moved_readings_lie_in_the_gap(
            gap in 1..DAY.millis(),
            step in 0..DAY.millis(),
            length in 0..DAY.millis(),
            interval in 1..HOUR.millis(),
        ) {
            let [gap, step, length, interval] = [gap, step, length, interval].map(TimeDelta::from_millis);
            let first = START + step;
            let overtaken = Overtaken { before: Some(START - gap), first, last: first + length, present: START, interval };
            if let Some(shift) = overtaken.shift() {
                prop_assert!(START - gap < overtaken.first - shift && overtaken.last - shift < START);
            } else {
                prop_assert!(length + TimeDelta::from_millis(2) > gap);
            }
        }
    }
}

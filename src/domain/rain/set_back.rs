//! Where readings belong that are dated after the present, because the clock has since been set back.
//!
//! Nothing says which of the two clocks was right. So readings are moved only when they are few and there is a gap for
//! them, which is what a clock that jumped ahead leaves behind it.

use super::{BREAK, CounterReading};
use crate::domain::sample::Origin;
use crate::domain::time::{DAY, HOUR, Millis};

/// The longest stretch that is moved, and how far ahead the clock is expected to catch up with one that is not.
const REACH: Millis = 2 * DAY;
/// The longest that is moved when no earlier reading shows a gap.
const REACH_WITHOUT_GAP: Millis = HOUR;

/// The readings of one station that lie after the present.
#[derive(Debug)]
pub struct Overtaken {
    /// The last reading before them.
    pub before: Option<Millis>,
    pub first: Millis,
    pub last: Millis,
    pub present: Millis,
    /// The usual time between two readings.
    pub interval: Millis,
}

/// Whether new readings will soon be dated among those up to `last`.
pub fn is_near(last: Millis, present: Millis) -> bool {
    last - present <= REACH
}

impl Overtaken {
    /// How far back they must go to lie between the reading before them and the present, if they fit there.
    pub fn shift(&self) -> Option<Millis> {
        let length = self.last - self.first;
        let margin = match self.before {
            Some(before) if length <= REACH => self.interval.min((self.present - before - length) / 2),
            None if length <= REACH_WITHOUT_GAP => self.interval,
            _ => return None,
        };
        (margin > 0).then_some(self.last - self.present + margin)
    }

    /// For counts that stay unmoved: a break, and then `last` again just before the present, to count on from. The rain
    /// up to `last` is in the record already. `before` is the time of this channel's last reading before the present.
    pub fn fresh_start(&self, last: CounterReading, before: Option<Millis>) -> [CounterReading; 2] {
        let earliest = before.map_or(Millis::MIN, |before| before + 2);
        let time = (self.present - self.interval).max(earliest).min(self.present - 1);
        let baseline = CounterReading { time, origin: Origin::Live, inferred: false, ..last };
        [CounterReading { time: time - 1, series: BREAK, ..baseline }, baseline]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::time::MINUTE;

    #[test]
    fn regular_reports_get_their_true_times() {
        let interval = 5 * MINUTE;
        let first = DAY + interval;
        let overtaken = Overtaken { before: Some(0), first, last: first + interval, present: 3 * interval, interval };
        assert_eq!(overtaken.shift(), Some(DAY));
    }

    #[test]
    fn long_history_is_never_moved() {
        let overtaken = Overtaken { before: None, first: 9_000 * DAY, last: 9_001 * DAY, present: 0, interval: HOUR };
        assert_eq!(overtaken.shift(), None);
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn moved_readings_lie_in_the_gap(gap in 1..DAY, step in 0..DAY, length in 0..DAY, interval in 1..HOUR) {
            let overtaken = Overtaken { before: Some(-gap), first: step, last: step + length, present: 0, interval };
            if let Some(shift) = overtaken.shift() {
                prop_assert!(-gap < overtaken.first - shift && overtaken.last - shift < 0);
            } else {
                prop_assert!(length + 2 > gap);
            }
        }
    }
}

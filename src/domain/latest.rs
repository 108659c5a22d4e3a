//! Which of a channel's samples counts as its latest.

use super::rain::CLOCK_SKEW;
use super::sample::{Latest, Origin, Point, Sample};
use super::time::{FUTURE_TOLERANCE, MINUTE, Timestamp};

/// A channel's newest sample, and its newest that has a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Newest {
    pub sample: Sample,
    pub last_value: Option<Point>,
}

/// A sample's time, and where it came from, which says whose clock gave that time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    pub time: Timestamp,
    pub origin: Origin,
}

impl Stamp {
    pub fn of(sample: &Sample) -> Self {
        Self { time: sample.time, origin: sample.origin }
    }

    /// Up to this time, a sample of that origin is not known to be newer. A record from just after a live reading may
    /// be the older one, by a clock that is a little fast.
    pub fn doubted_until(self, other: Origin) -> Timestamp {
        if other == Origin::Stored && self.origin == Origin::Live { self.time + CLOCK_SKEW } else { self.time }
    }
}

impl Latest {
    pub fn newest(&self) -> Newest {
        Newest { sample: self.sample, last_value: self.last_value }
    }
}

impl Newest {
    pub fn of(sample: Sample) -> Self {
        Self { sample, last_value: sample.point() }
    }

    /// For samples of one write. Of two with one time, the first counts.
    pub fn add(&mut self, sample: Sample) {
        if sample.time > self.sample.time {
            self.sample = sample;
        }
        if self.last_value.is_none_or(|known| sample.time > known.time) {
            self.last_value = sample.point().or(self.last_value);
        }
    }

    /// The latest once `offered` has been written at `now`.
    pub fn after(self, offered: Self, now: Timestamp) -> Self {
        let old = |time| Stamp { time, origin: self.sample.origin };
        let new = |time| Stamp { time, origin: offered.sample.origin };
        let takes_sample = gives_way(old(self.sample.time), new(offered.sample.time), now);
        let takes_value = match (self.last_value, offered.last_value) {
            (Some(known), Some(other)) => gives_way(old(known.time), new(other.time), now),
            (Some(known), None) => known.time > now + FUTURE_TOLERANCE,
            (None, _) => true,
        };
        Self {
            sample: if takes_sample { offered.sample } else { self.sample },
            last_value: if takes_value { offered.last_value } else { self.last_value },
        }
    }
}

fn gives_way(old: Stamp, new: Stamp, now: Timestamp) -> bool {
    if new.time >= old.doubted_until(new.origin) {
        return true;
    }
    // What a clock stamped while it was ahead must not stay the latest, once the clock is right.
    if old.time > now + FUTURE_TOLERANCE {
        return true;
    }
    let end_of_present = if new.origin == Origin::Live { now + CLOCK_SKEW } else { now };
    let is_of_present = (now - FUTURE_TOLERANCE..=end_of_present).contains(&new.time);
    let is_ahead = old.time > if old.origin == Origin::Live { now + MINUTE } else { now };
    is_of_present && is_ahead
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::sample::Flag;
    use crate::domain::time::at;

    fn time(minute: i64) -> Timestamp {
        at("2024-07-01T12:00:00Z") + MINUTE * minute
    }

    /// The minute that is the latest, counted from now.
    fn winner(old: (i64, Origin), new: (i64, Origin)) -> i64 {
        let newest = |(minute, origin)| Newest::of(Sample::good(time(minute), 1.0, origin));
        (newest(old).after(newest(new), time(0)).sample.time - time(0)) / MINUTE
    }

    #[test]
    fn late_sample_is_not_latest() {
        assert_eq!(winner((-5, Origin::Live), (-20, Origin::Entered)), -5);
    }

    #[test]
    fn close_record_leaves_live_reading() {
        assert_eq!(winner((-5, Origin::Live), (-4, Origin::Stored)), -5);
        assert_eq!(winner((-5, Origin::Live), (-3, Origin::Stored)), -3);
    }

    #[test]
    fn present_displaces_future() {
        assert_eq!(winner((5, Origin::Stored), (0, Origin::Live)), 0);
        assert_eq!(winner((5, Origin::Stored), (-30, Origin::Stored)), 5);
        assert_eq!(winner((60, Origin::Live), (-30, Origin::Stored)), -30);
    }

    #[test]
    fn fault_keeps_last_value() {
        let good = Newest::of(Sample::good(time(-5), 1.0, Origin::Live));
        let fault = Newest::of(Sample::fault(time(0), Flag::NoValue, Origin::Live));
        assert_eq!(good.after(fault, time(0)), Newest { sample: fault.sample, last_value: good.last_value });
    }
}

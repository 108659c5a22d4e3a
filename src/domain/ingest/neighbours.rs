//! What the quality tests need of a channel's past, to say that a new sample passes and changes no earlier verdict.

use crate::domain::number::difference;
use crate::domain::quality::Tests;
use crate::domain::sample::{Point, Sample};
use crate::domain::time::{SECOND, Timestamp};

/// A spike is judged by the sample on each side, so a new sample completes the test of the one before it.
pub const NEEDED: usize = 2;

#[derive(Clone, Debug, Default)]
pub struct Neighbours {
    /// The last samples, as they were measured.
    pub last: Vec<Sample>,
    spread: Option<Spread>,
}

/// A flat line can last for days, so its values are not kept. This holds just enough to show that there is none.
#[derive(Clone, Copy, Debug)]
struct Spread {
    /// No flat line that reaches the present began before this.
    moved: Timestamp,
    low: Point,
    high: Point,
}

impl Neighbours {
    /// Takes in a sample that is stored already.
    pub fn push(&mut self, tests: &Tests, sample: &Sample) {
        if self.last.len() == NEEDED {
            self.last.remove(0);
        }
        self.last.reserve_exact(1);
        self.last.push(*sample);
        if let Some(tolerance) = tests.flat_tolerance
            && let Some(value) = sample.number
        {
            let point = Point { time: sample.time, value };
            let first = Spread { moved: point.time, low: point, high: point };
            self.spread = Some(self.spread.map_or(first, |spread| spread.with(point, tolerance)));
        }
    }

    /// Takes in a new sample, and says whether it is sure to pass and to leave the one before it as it is.
    pub fn admit(&mut self, tests: &Tests, sample: &Sample) -> bool {
        let mut measured = self.last.clone();
        measured.push(*sample);
        let mut judged = measured.clone();
        tests.judge(&mut judged);
        self.push(tests, sample);
        judged == measured && !self.may_be_flat(tests, sample.time)
    }

    fn may_be_flat(&self, tests: &Tests, time: Timestamp) -> bool {
        let Some(seconds) = tests.flat_suspect_seconds.or(tests.flat_bad_seconds) else { return false };
        self.spread.is_some_and(|spread| time - spread.moved >= SECOND * i64::from(seconds))
    }
}

impl Spread {
    fn with(mut self, point: Point, tolerance: f64) -> Self {
        for extreme in [self.low, self.high] {
            if difference(point.value, extreme.value).abs() >= tolerance {
                return Self { moved: extreme.time, low: point, high: point };
            }
        }
        if point.value <= self.low.value {
            self.low = point;
        }
        if point.value >= self.high.value {
            self.high = point;
        }
        self
    }
}

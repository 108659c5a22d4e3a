//! An instant and a length of time. Both are whole milliseconds, and are stored as plain integers.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Rem, Sub, SubAssign};
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// An instant, counted from the start of 1970 in UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Timestamp(i64);

/// A length of time, which may be negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct TimeDelta(i64);

impl Timestamp {
    pub const EPOCH: Self = Self(0);
    pub const MIN: Self = Self(i64::MIN);
    pub const MAX: Self = Self(i64::MAX);

    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    pub const fn millis(self) -> i64 {
        self.0
    }

    /// The millisecond after this one. A span that is to include an instant ends here.
    pub const fn next(self) -> Self {
        Self(self.0 + 1)
    }

    /// The millisecond before this one.
    pub const fn previous(self) -> Self {
        Self(self.0 - 1)
    }

    /// The number of the period that holds it, counted from 1970. With `DAY`, that is its day in UTC.
    pub const fn period_number(self, period: TimeDelta) -> i64 {
        self.0.div_euclid(period.0)
    }

    /// The start of the period that holds it.
    pub const fn floor(self, period: TimeDelta) -> Self {
        Self(self.period_number(period) * period.0)
    }

    /// The first start of a period that is not before it.
    pub const fn ceil(self, period: TimeDelta) -> Self {
        Self(self.previous().floor(period).0 + period.0)
    }

    pub const fn midpoint(self, other: Self) -> Self {
        Self(self.0.midpoint(other.0))
    }

    /// This instant, and one every `step` after it, up to and including `last`.
    pub fn steps_to(self, last: Self, step: TimeDelta) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), move |time| Some(*time + step)).take_while(move |time| *time <= last)
    }
}

impl TimeDelta {
    pub const ZERO: Self = Self(0);
    pub const MIN: Self = Self(i64::MIN);
    pub const MAX: Self = Self(i64::MAX);

    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    pub const fn seconds(count: i64) -> Self {
        Self(count * 1_000)
    }

    pub const fn minutes(count: i64) -> Self {
        Self::seconds(count * 60)
    }

    pub const fn hours(count: i64) -> Self {
        Self::minutes(count * 60)
    }

    pub const fn days(count: i64) -> Self {
        Self::hours(count * 24)
    }

    pub const fn from_duration(duration: Duration) -> Self {
        Self(duration.as_millis() as i64)
    }

    pub const fn millis(self) -> i64 {
        self.0
    }

    /// A negative length gives zero.
    pub fn to_duration(self) -> Duration {
        Duration::from_millis(self.0.max(0).unsigned_abs())
    }

    pub const fn abs(self) -> Self {
        Self(self.0.abs())
    }

    /// Drops any fraction of a millisecond.
    pub fn times(self, factor: f64) -> Self {
        Self((factor * self.0 as f64) as i64)
    }

    /// How many times `unit` goes into it, with the fraction. `/` gives the whole number.
    pub fn ratio(self, unit: Self) -> f64 {
        self.0 as f64 / unit.0 as f64
    }
}

impl Add<TimeDelta> for Timestamp {
    type Output = Self;

    fn add(self, length: TimeDelta) -> Self {
        Self(self.0 + length.0)
    }
}

impl Sub<TimeDelta> for Timestamp {
    type Output = Self;

    fn sub(self, length: TimeDelta) -> Self {
        Self(self.0 - length.0)
    }
}

impl Sub for Timestamp {
    type Output = TimeDelta;

    fn sub(self, earlier: Self) -> TimeDelta {
        TimeDelta(self.0 - earlier.0)
    }
}

impl AddAssign<TimeDelta> for Timestamp {
    fn add_assign(&mut self, length: TimeDelta) {
        self.0 += length.0;
    }
}

impl SubAssign<TimeDelta> for Timestamp {
    fn sub_assign(&mut self, length: TimeDelta) {
        self.0 -= length.0;
    }
}

impl Add for TimeDelta {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for TimeDelta {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl AddAssign for TimeDelta {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl Neg for TimeDelta {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl Mul<i64> for TimeDelta {
    type Output = Self;

    fn mul(self, count: i64) -> Self {
        Self(self.0 * count)
    }
}

impl Mul<TimeDelta> for i64 {
    type Output = TimeDelta;

    fn mul(self, length: TimeDelta) -> TimeDelta {
        length * self
    }
}

impl Div<i64> for TimeDelta {
    type Output = Self;

    fn div(self, parts: i64) -> Self {
        Self(self.0 / parts)
    }
}

impl Div for TimeDelta {
    type Output = i64;

    fn div(self, unit: Self) -> i64 {
        self.0 / unit.0
    }
}

impl Rem for TimeDelta {
    type Output = Self;

    fn rem(self, unit: Self) -> Self {
        Self(self.0 % unit.0)
    }
}

impl Sum for TimeDelta {
    fn sum<I: Iterator<Item = Self>>(lengths: I) -> Self {
        lengths.fold(Self::ZERO, Add::add)
    }
}

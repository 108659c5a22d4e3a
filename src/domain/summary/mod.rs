//! What a channel did over an hour, a day or longer.

mod hours;
#[cfg(test)]
mod tests;

pub use self::hours::HourSummariser;
use super::calendar::{Calendar, Interval};
use super::channel::Quantity;
use super::number::tidy;
use super::rain::can_be_placed;
use super::sample::{Point, Quality, Sample};
use super::time::{HOUR, Span, TimeDelta, Timestamp};

/// The longest step between two samples that a mean is carried across: a daily staff reading, on the longest day.
pub const MAX_BRIDGE: TimeDelta = TimeDelta::hours(25);

/// Rain that arrived in a period but may have fallen before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unplaced {
    pub depth: f64,
    pub since: Timestamp,
    pub time: Timestamp,
}

/// The samples that have a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub first: Timestamp,
    pub last: Timestamp,
    /// The earliest of the lowest, and of the highest.
    pub low: Point,
    pub high: Point,
}

impl Extent {
    pub fn of(point: Point) -> Self {
        Self { first: point.time, last: point.time, low: point, high: point }
    }

    /// Takes in samples that come later.
    pub fn extend(extent: &mut Option<Self>, later: Self) {
        let extent = extent.get_or_insert(later);
        extent.last = later.last;
        if later.low.value < extent.low.value {
            extent.low = later.low;
        }
        if later.high.value > extent.high.value {
            extent.high = later.high;
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Summary {
    pub period: Span,
    /// Samples with a value.
    pub count: i64,
    /// Samples that are not good, with a value or without.
    pub flagged: i64,
    /// Leaves out `unplaced`.
    pub sum: f64,
    pub extent: Option<Extent>,
    /// Value × milliseconds, over the `covered` milliseconds for which the value is known.
    pub area: f64,
    pub covered: TimeDelta,
    /// Samples follow one another, so at most one reaches back past the period's start.
    pub unplaced: Option<Unplaced>,
}

/// What a trend needs of a summary.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    pub count: i64,
    /// It has samples, and none of them has a value.
    pub faulty: bool,
    pub extent: Option<Extent>,
}

impl From<Summary> for Outline {
    fn from(Summary { count, flagged, extent, .. }: Summary) -> Self {
        Self { count, faulty: count == 0 && flagged > 0, extent }
    }
}

impl Summary {
    pub fn empty(period: Span) -> Self {
        Self {
            period,
            count: 0,
            flagged: 0,
            sum: 0.0,
            extent: None,
            area: 0.0,
            covered: TimeDelta::ZERO,
            unplaced: None,
        }
    }

    pub fn has_samples(&self) -> bool {
        self.count > 0 || self.flagged > 0
    }

    /// `None` means no data, which is not the same as no rain.
    pub fn total(&self) -> Option<f64> {
        (self.placed() > 0).then(|| tidy(self.sum))
    }

    /// "None" must not be claimed for a period that may have had the unplaced rain.
    pub fn known_total(&self) -> Option<f64> {
        self.total().filter(|total| *total > 0.0 || self.unplaced.is_none())
    }

    /// Of the rain that has come since `period` began.
    pub fn of_recent(rain: &[Sample], period: Span) -> Self {
        let mut summary = Self::empty(period);
        rain.iter().filter(|sample| sample.time > period.from).for_each(|sample| summary.add(sample));
        summary
    }

    /// Weighted by time, since units report more often in a flood. Rain and lone samples have a plain mean.
    pub fn mean(&self) -> Option<f64> {
        let plain = self.total()? / self.placed() as f64;
        Some(tidy(if self.covered > TimeDelta::ZERO { self.area / self.covered.millis() as f64 } else { plain }))
    }

    /// With a mean that lies within its extremes, if it is of a day or longer. The lines to the days around can carry
    /// the mean of a few readings beyond all of them. A state is left alone: it truly held until its next sample.
    pub fn bounded(self, quantity: Quantity) -> Self {
        let applies = quantity != Quantity::State && self.period.length() > HOUR;
        match self.extent {
            Some(Extent { low, high, .. }) if applies => {
                let covered = self.covered.millis() as f64;
                Self { area: self.area.max(low.value * covered).min(high.value * covered), ..self }
            }
            _ => self,
        }
    }

    fn placed(&self) -> i64 {
        self.count - i64::from(self.unplaced.is_some())
    }

    pub fn add(&mut self, sample: &Sample) {
        self.flagged += i64::from(sample.quality != Quality::Good);
        let Some(point) = sample.point() else { return };
        self.count += 1;
        Extent::extend(&mut self.extent, Extent::of(point));
        match sample.since {
            Some(since) => self.place(Unplaced { depth: point.value, since, time: point.time }),
            None => self.sum += point.value,
        }
    }

    fn place(&mut self, rain: Unplaced) {
        if can_be_placed(Some(rain.since), rain.time, self.period) {
            self.sum += rain.depth;
        } else {
            self.unplaced = Some(rain);
        }
    }

    /// Takes in a shorter period that lies within this one, after those already taken in.
    pub fn absorb(&mut self, part: &Self) {
        self.count += part.count;
        self.flagged += part.flagged;
        self.sum += part.sum;
        self.area += part.area;
        self.covered += part.covered;
        if let Some(extent) = part.extent {
            Extent::extend(&mut self.extent, extent);
        }
        if let Some(rain) = part.unplaced {
            self.place(rain);
        }
    }
}

/// What those of `parts`, which are in order, that start within `period` add up to.
pub fn sum_up(parts: &[Summary], period: Span) -> Summary {
    let (mut whole, first) = (Summary::empty(period), parts.partition_point(|part| part.period.from < period.from));
    parts[first..].iter().take_while(|part| part.period.from < period.to).for_each(|part| whole.absorb(part));
    whole
}

/// Gathers summaries, in order, into longer periods.
pub fn roll_up(parts: &[Summary], calendar: Calendar, interval: Interval) -> Vec<Summary> {
    let mut wholes: Vec<Summary> = Vec::new();
    for part in parts {
        if wholes.last().is_none_or(|whole| whole.period.to <= part.period.from) {
            wholes.push(Summary::empty(calendar.period_at(interval, part.period.from)));
        }
        if let Some(whole) = wholes.last_mut() {
            whole.absorb(part);
        }
    }
    wholes
}

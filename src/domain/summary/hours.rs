//! From samples to hours, with the time for which each value counts in a mean.

use super::{MAX_BRIDGE, Summary};
use crate::domain::calendar::{Calendar, Interval};
use crate::domain::channel::Quantity;
use crate::domain::sample::{Point, Sample};
use crate::domain::time::{DAY, MILLISECOND, Span, TimeDelta, Timestamp};

/// A day's only reading stands for that day if no other is this near. Otherwise it is the end of a finer record.
const LONE: TimeDelta = TimeDelta::hours(12);

/// A sample that has been summed up.
#[derive(Clone, Copy)]
struct Settled {
    sample: Sample,
    /// Up to this time its own value counts. The line to the next sample takes over from there.
    stands_until: Timestamp,
}

/// Sums up the hours of `within`. Feed it, in order, the samples from [`Self::needs`].
pub struct HourSummariser {
    calendar: Calendar,
    quantity: Quantity,
    within: Span,
    previous: Option<Settled>,
    /// How long a sample stands depends on the one after it, so each waits for that.
    waiting: Option<Sample>,
    hours: Vec<Summary>,
}

impl HourSummariser {
    pub fn new(calendar: Calendar, quantity: Quantity, within: Span) -> Self {
        Self { calendar, quantity, within, previous: None, waiting: None, hours: Vec::new() }
    }

    /// The neighbours outside decide the value at the edges, and whether a reading is alone.
    pub fn needs(&self) -> Span {
        if self.quantity == Quantity::Rain {
            self.calendar.stamps(self.within)
        } else {
            self.within.widened(MAX_BRIDGE + LONE + MILLISECOND)
        }
    }

    pub fn add(&mut self, sample: &Sample) {
        if self.quantity == Quantity::Rain {
            self.count(sample);
        } else if let Some(waiting) = self.waiting.replace(*sample) {
            self.settle(waiting, Some(sample.time));
        }
    }

    /// Includes hours that a mean is carried across and that hold no sample.
    pub fn finish(mut self) -> Vec<Summary> {
        if let Some(last) = self.waiting.take() {
            self.settle(last, None);
        }
        self.hours
    }

    /// `next` is the time of the sample after it.
    fn settle(&mut self, sample: Sample, next: Option<Timestamp>) {
        let stands = self.stands(&sample, next);
        match sample.point() {
            Some(point) => {
                self.bridge(point, stands.from);
                self.spread(point, 0.0, Span::new(stands.from, point.time));
                self.count(&sample);
                self.spread(point, 0.0, Span::new(point.time, stands.to));
            }
            None => self.count(&sample),
        }
        self.previous = Some(Settled { sample, stands_until: stands.to });
    }

    /// The time for which a sample's own value counts. For most it is empty.
    fn stands(&self, sample: &Sample, next: Option<Timestamp>) -> Span {
        let time = sample.time;
        let next = next.unwrap_or(Timestamp::MAX);
        if sample.is_whole_day() {
            // It is no longer at a midnight if the station's zone has been changed.
            let day = self.calendar.period_at(Interval::Day, time);
            let end = if day.from == time { day.to } else { time + DAY };
            return Span::new(time, end.min(next));
        }
        let previous = self.previous.map_or(Timestamp::MIN, |previous| previous.sample.time);
        if self.quantity != Quantity::State && previous < time - LONE && next > time + LONE {
            let day = self.calendar.period_at(Interval::Day, time);
            if previous < day.from && next >= day.to {
                let taken = self.previous.map_or(day.from, |previous| previous.stands_until);
                return Span::new(day.from.max(taken), day.to);
            }
        }
        Span::new(time, time)
    }

    /// Carries the mean from the sample before towards `to`, as far as `until`.
    fn bridge(&mut self, to: Point, until: Timestamp) {
        let Some(Settled { sample, stands_until }) = self.previous else { return };
        let Some(from) = sample.point() else { return };
        if sample.is_whole_day() || to.time - from.time > MAX_BRIDGE {
            return;
        }
        let rise = if self.quantity == Quantity::State { 0.0 } else { to.value - from.value };
        self.spread(from, rise / (to.time - from.time).millis() as f64, Span::new(stands_until, until));
    }

    /// Spreads a line over the hours of `span`. It passes through `point`, and rises by `slope` each millisecond.
    fn spread(&mut self, point: Point, slope: f64, span: Span) {
        let mut rest = span.within(self.within);
        while !rest.is_empty() {
            let hour = self.hour_at(rest.from);
            let piece = rest.within(hour.period);
            let middle = (piece.from - point.time).millis() as f64 + piece.length().millis() as f64 / 2.0;
            hour.area += (point.value + slope * middle) * piece.length().millis() as f64;
            hour.covered += piece.length();
            rest.from = piece.to;
        }
    }

    fn count(&mut self, sample: &Sample) {
        let instant = self.calendar.unstamped(Span::new(sample.time, sample.time)).from;
        if self.within.contains(instant) {
            self.hour_at(instant).add(sample);
        }
    }

    fn hour_at(&mut self, time: Timestamp) -> &mut Summary {
        if self.hours.last().is_none_or(|hour| hour.period.to <= time) {
            self.hours.push(Summary::empty(self.calendar.period_at(Interval::Hour, time)));
        }
        let last = self.hours.len() - 1;
        &mut self.hours[last]
    }
}

//! Following a counter that simply runs on, from its last reading alone.

use super::{BREAK, CounterReading, Gauge, count, without_contradictions};
use crate::domain::sample::{Origin, Sample};

/// So many real readings that follow one another plainly are past any glitch, restart or clear.
pub const SETTLED_AFTER: u32 = 8;

/// A counter whose last readings left nothing for a later one to decide.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Counter {
    pub last: CounterReading,
    /// A record can overrule the live readings before it, so one may follow only if there are none.
    has_live: bool,
}

impl Gauge<'_> {
    /// `recent` reaches back over [`SETTLED_AFTER`] real readings, or to the first, and is in order.
    pub fn settled(&self, recent: &[CounterReading]) -> Option<Counter> {
        let last = *recent.last()?;
        let series = recent.chunk_by(|a, b| a.series == b.series).next_back()?;
        if last.inferred || last.series == BREAK || !self.is_plain(&without_contradictions(series)) {
            return None;
        }
        Some(Counter { last, has_live: series.iter().any(|reading| reading.origin != Origin::Stored) })
    }

    /// The rain of new readings, which are in order. Gives `None` unless the count has simply run on.
    pub fn follow(&self, counter: &mut Counter, new: &[CounterReading]) -> Option<Vec<Sample>> {
        let last = *new.last()?;
        let mut readings = Vec::with_capacity(new.len() + 1);
        readings.push(counter.last);
        for reading in new {
            counter.has_live |= reading.origin != Origin::Stored;
            let is_later = reading.time > counter.last.time || reading.inferred && reading.time == counter.last.time;
            let may_overrule = reading.origin == Origin::Stored && counter.has_live;
            if !is_later || may_overrule || reading.series != counter.last.series {
                return None;
            }
            readings.push(*reading);
        }
        if last.inferred || !self.is_plain(&without_contradictions(&readings)) {
            return None;
        }
        counter.last = last;
        Some(self.rain(&readings))
    }

    fn is_plain(&self, readings: &[CounterReading]) -> bool {
        readings.array_windows().all(|[from, to]| {
            let runs_on = self.run_on(from, to).is_some_and(|tips| self.possible(tips, from, to));
            from.time < to.time && runs_on && !count::may_clear(self, from, to)
        })
    }
}

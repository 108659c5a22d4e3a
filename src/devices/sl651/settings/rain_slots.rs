//! Works out what a running total of rain stood at during a silence, from the five-minute rain that a station stores.
//!
//! The totals that were reported decide how much fell. The slots only say when, so no tip can count twice.

use std::collections::BTreeMap;

use super::elements::SLOT;
use crate::domain::rain::CounterReading;
use crate::domain::time::{MINUTE, Span, TimeDelta, Timestamp};

#[cfg(test)]
mod tests;

/// By how many tenths of a millimetre the slots may differ from the totals: a tip at the edge of a slot.
const AGREEMENT: i64 = 10;
/// The most tenths a minute that are put down to a missing slot. More shows the other slots to be wrong, and would
/// make a cloudburst of all the rain that they lack.
const MISSING_RATE: i64 = 20;
/// The longest silence that is filled.
const LONGEST: TimeDelta = TimeDelta::days(31);

/// Tenths of a millimetre, by the end of their five minutes.
pub type Slots = BTreeMap<Timestamp, i64>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Total {
    pub time: Timestamp,
    pub tenths: i64,
}

impl From<&CounterReading> for Total {
    fn from(reading: &CounterReading) -> Self {
        Self { time: reading.time, tenths: reading.count.into() }
    }
}

/// A time for which the total is not known every five minutes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Silence {
    pub from: Timestamp,
    /// `None` before the first total of all.
    pub opening: Option<i64>,
    pub closing: Total,
}

/// The silences that reach into `span`, oldest first. `counts` are those of the span and some on each side, in order.
pub fn silences(counts: &[CounterReading], span: Span) -> Vec<Silence> {
    let mut found = Vec::new();
    if let Some(first) = counts.first()
        && first.time > span.from
    {
        found.push(Silence { from: span.from, opening: None, closing: first.into() });
    }
    let mut last_real: Option<&CounterReading> = None;
    let mut last_time = None;
    let mut has_gap = false;
    for count in counts {
        has_gap |= last_time.is_some_and(|last| count.time - last > SLOT);
        last_time = Some(count.time);
        if count.inferred {
            continue;
        }
        if let Some(opening) = last_real
            && has_gap
        {
            found.push(Silence { from: opening.time, opening: Some(opening.count.into()), closing: count.into() });
        }
        last_real = Some(count);
        has_gap = false;
    }
    found.retain(|silence| {
        silence.from < span.to && silence.closing.time > span.from && silence.closing.time - silence.from <= LONGEST
    });
    found
}

impl Silence {
    /// The totals within it that the slots tell, oldest first. `None` if the slots contradict the reported totals.
    pub fn totals(&self, slots: &Slots) -> Option<Vec<Total>> {
        let ends: Vec<_> = self.from.next().ceil(SLOT).steps_to(self.closing.time.ceil(SLOT), SLOT).collect();
        let depths = self.depths(&ends, slots)?;
        let lowest = self.opening.unwrap_or(0);
        let mut totals = BTreeMap::new();

        // Back from the closing total, and then on from the opening one, each as far as a missing slot.
        let mut tenths = self.closing.tenths;
        for (end, depth) in ends.iter().zip(&depths).rev() {
            let Some(depth) = depth else { break };
            tenths -= depth;
            // The total was reset here.
            if self.opening.is_none() && tenths < 0 {
                break;
            }
            totals.insert(*end - SLOT, tenths.max(lowest));
        }
        if let Some(mut tenths) = self.opening {
            for (end, depth) in ends.iter().zip(&depths) {
                let Some(depth) = depth else { break };
                tenths += depth;
                totals.insert(*end, tenths.min(self.closing.tenths));
            }
        }

        // With no opening total, the one at the very start is the baseline of the first slot.
        let first = if self.opening.is_some() { self.from.next() } else { self.from };
        let mut reached = lowest;
        let mut rising = Vec::new();
        for (time, tenths) in totals.into_iter().filter(|(time, _)| (first..self.closing.time).contains(time)) {
            reached = reached.max(tenths);
            rising.push(Total { time, tenths: reached });
        }
        Some(rising)
    }

    /// The rain of each slot that fell within the silence. A report between two ends cuts its slot in two, and then
    /// that slot gives only what the whole ones leave unexplained.
    fn depths(&self, ends: &[Timestamp], slots: &Slots) -> Option<Vec<Option<i64>>> {
        let mut depths: Vec<_> = ends.iter().map(|end| slots.get(end).copied()).collect();
        let is_cut = |end: Timestamp| end - SLOT < self.from || end > self.closing.time;
        let mut spare = 0;
        if let Some(opening) = self.opening {
            let rise = self.closing.tenths - opening;
            let whole: i64 = ends.iter().filter(|end| !is_cut(**end)).filter_map(|end| slots.get(end)).sum();
            let at_most = |end: &Timestamp| {
                let length = self.closing.time.min(*end) - self.from.max(*end - SLOT);
                slots.get(end).copied().unwrap_or(length * MISSING_RATE / MINUTE)
            };
            let most: i64 = ends.iter().map(at_most).sum();
            if rise < 0 || whole > rise + AGREEMENT || rise > most + AGREEMENT {
                return None;
            }
            spare = (rise - whole).max(0);
        }
        for (end, depth) in ends.iter().zip(&mut depths) {
            if is_cut(*end) {
                // The slot of a report that has just been sent is not over, so the station does not have it yet.
                let share = depth.unwrap_or(0).min(spare);
                spare -= share;
                *depth = Some(share);
            }
        }
        Some(depths)
    }
}

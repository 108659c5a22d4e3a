//! Counts the tips between readings that are in their true order, through wraps, restarts, clears and glitches.

use super::{CLOCK_SKEW, CounterReading, Gauge, since};
use crate::domain::sample::{Flag, Origin, Quality, Sample};
use crate::domain::time::{TimeDelta, Timestamp, from_wall, local};

/// A counter that is back where it was within this time of one low reading never really fell.
const GLITCH_TIME: TimeDelta = TimeDelta::hours(3);
/// A glitch may also last for several readings, if it is this short and the count comes back in one leap.
const LONG_GLITCH_READINGS: usize = 4;
const LONG_GLITCH_TIME: TimeDelta = TimeDelta::minutes(30);
const LONG_GLITCH_LEAP: u16 = 10;

pub fn count(gauge: &Gauge, readings: &[CounterReading]) -> Vec<Sample> {
    let clears = clears(gauge, readings);
    let mut samples = Vec::with_capacity(readings.len());
    // The first reading is only a baseline.
    let Some(mut base) = readings.first() else { return samples };
    let mut index = 1;
    while let Some(reading) = readings.get(index) {
        let rain = |tips| Sample {
            since: since(base, reading).filter(|_| tips > 0),
            ..Sample::good(reading.time, gauge.depth(tips, reading.time), reading.origin)
        };
        let unknown = |flag| Sample::fault(reading.time, flag, reading.origin);
        let restarted = || match u32::from(reading.count) {
            tips if gauge.possible(tips, base, reading) => rain(tips).flagged(Quality::Estimated, Flag::CounterRestart),
            _ => unknown(Flag::CounterRestart).flagged(Quality::Estimated, Flag::CounterRestart),
        };
        // What follows a clear says nothing about what went before it.
        let ahead = &readings[index
            ..(index + 1..readings.len())
                .take(LONG_GLITCH_READINGS + 1)
                .find(|i| clears[*i])
                .unwrap_or(readings.len())];

        let glitches = if clears[index] { 0 } else { glitch_length(gauge, base, ahead) };
        if glitches > 0 {
            samples
                .extend(ahead[..glitches].iter().map(|bad| Sample::fault(bad.time, Flag::CounterGlitch, bad.origin)));
            index += glitches;
            continue;
        }
        samples.push(match gauge.run_on(base, reading) {
            _ if clears[index] => restarted(),
            Some(tips) if gauge.possible(tips, base, reading) => rain(tips),
            // A real cloudburst must still ring, so only what is both too fast and too much is dropped.
            Some(tips) if gauge.slow_enough(tips, base, reading) || gauge.small_enough(tips, reading.time) => {
                rain(tips).flagged(Quality::Suspect, Flag::CounterJump)
            }
            Some(_) => unknown(Flag::CounterJump),
            None if index + 1 < readings.len() => restarted(),
            None => unknown(Flag::CounterFell).flagged(Quality::Suspect, Flag::CounterFell),
        });
        base = reading;
        index += 1;
    }
    samples
}

/// How many of the readings `ahead` of `base` are a glitch, shown by the count coming back to where it was.
fn glitch_length(gauge: &Gauge, base: &CounterReading, ahead: &[CounterReading]) -> usize {
    let follows = |from, to| gauge.run_on(from, to).is_some_and(|tips| gauge.possible(tips, from, to));
    let Some(first) = ahead.first().filter(|first| !follows(base, first)) else { return 0 };
    let mut returns = ahead.iter().enumerate().take(LONG_GLITCH_READINGS + 1).skip(1);
    if first.count > base.count {
        let back = returns.find(|(_, next)| next.count < first.count && follows(base, next));
        return back.map_or(0, |(length, _)| length);
    }
    // The way back may be too fast to believe as well, when reports that were held back arrive together.
    let Some((length, back)) = returns.find(|(_, next)| gauge.run_on(base, next).is_some()) else { return 0 };
    let (low, lasted) = (&ahead[length - 1], back.time - first.time);
    let glitch = !follows(low, back)
        || if length == 1 {
            lasted <= GLITCH_TIME
        } else {
            lasted <= LONG_GLITCH_TIME
                && low.count == first.count
                && back.count.wrapping_sub(low.count) >= LONG_GLITCH_LEAP
        };
    if glitch { length } else { 0 }
}

/// The last daily clear at or before `time`.
fn last_clear(gauge: &Gauge, time: Timestamp) -> Option<Timestamp> {
    let (at, zone) = gauge.daily_clear?;
    let today = local(time, zone).date_naive();
    [Some(today), today.pred_opt()]
        .into_iter()
        .flatten()
        .map(|date| from_wall(date.and_time(at), zone))
        .find(|c| *c <= time)
}

/// The daily clear that may lie between two readings. The unit clears by its own clock, which stamps records
/// but not live readings.
fn clear_between(gauge: &Gauge, from: &CounterReading, to: &CounterReading) -> Option<Timestamp> {
    last_clear(gauge, to.time + doubt(to)).filter(|clear| *clear >= from.time - doubt(from))
}

fn doubt(reading: &CounterReading) -> TimeDelta {
    if reading.origin == Origin::Stored { TimeDelta::ZERO } else { CLOCK_SKEW }
}

pub fn may_clear(gauge: &Gauge, from: &CounterReading, to: &CounterReading) -> bool {
    clear_between(gauge, from, to).is_some()
}

/// For each reading, whether the daily clear came just before it.
fn clears(gauge: &Gauge, readings: &[CounterReading]) -> Vec<bool> {
    let mut clears = vec![false; readings.len()];
    let steps = (1..readings.len()).filter_map(|i| Some((clear_between(gauge, &readings[i - 1], &readings[i])?, i)));
    for candidates in steps.collect::<Vec<_>>().chunk_by(|a, b| a.0 == b.0) {
        let places = || candidates.iter().map(|(_, index)| *index);
        let fall = places().find(|i| readings[*i].count < readings[i - 1].count);
        // With no fall, more has fallen since the clear than before it. That is taken only when readings on both
        // sides are sure, and only if so much rain is possible: the setting may simply be wrong.
        let hidden = || {
            let (&(clear, first), &(_, last)) = candidates.first().zip(candidates.last())?;
            let (before, after) = (&readings[first - 1], &readings[last]);
            let sure = before.time + doubt(before) < clear && clear < after.time - doubt(after);
            // A record of the very moment of the clear that has not fallen still shows the day that ends.
            let is_later = |i: &usize| readings[*i].origin != Origin::Stored || readings[*i].time != clear;
            let place = places().rev().filter(is_later).min_by_key(|i| readings[i - 1].count)?;
            let (from, to) = (&readings[place - 1], &readings[place]);
            (sure && from.count > 0 && gauge.possible(to.count.into(), from, to)).then_some(place)
        };
        if let Some(place) = fall.or_else(hidden) {
            clears[place] = true;
        }
    }
    clears
}

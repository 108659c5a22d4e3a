//! Puts live readings and stored records, which go by different clocks, into the order in which they were taken.

use std::ops::RangeInclusive;

use super::{CLOCK_SKEW, COUNTER_SIZE, CounterReading, Gauge, RECORD_REACH, count};
use crate::domain::sample::Origin;

/// The most live readings that a record is moved past.
const MAX_SHIFT: usize = 64;
/// Costs are in units that make one tip outweigh any moving, and one fall outweigh any rain.
const TIP_COST: i64 = 1 << 12;
const FALL_COST: i64 = COUNTER_SIZE as i64 * TIP_COST;

/// Records keep their times. A live reading is moved just past a record where their counts demand it.
pub fn true_order(gauge: &Gauge, readings: &[CounterReading]) -> Vec<CounterReading> {
    let (records, mut live): (Vec<CounterReading>, Vec<_>) = readings.iter().partition(|r| r.origin == Origin::Stored);
    if records.is_empty() || live.is_empty() {
        return readings.to_vec();
    }
    // One that a record repeats would only add a dry sample a millisecond later.
    live.retain(|reading| {
        let twin = records.binary_search_by_key(&reading.time, |record| record.time);
        !twin.is_ok_and(|index| records[index].count == reading.count)
    });
    if live.is_empty() {
        return records;
    }
    let mut merged = Vec::with_capacity(readings.len());
    let (mut taken, mut previous) = (0, None);
    for (record, place) in records.iter().zip(places(gauge, &records, &live)) {
        merged.extend(agreeing(gauge, previous, &live[taken..place], record));
        merged.push(*record);
        (taken, previous) = (place, Some(record));
    }
    merged.extend(&live[taken..]);

    for index in 1..merged.len() {
        if merged[index].origin != Origin::Stored {
            merged[index].time = merged[index].time.max(merged[index - 1].time.next());
        }
    }
    for index in (1..merged.len()).rev() {
        if merged[index - 1].origin != Origin::Stored {
            merged[index - 1].time = merged[index - 1].time.min(merged[index].time.previous());
        }
    }
    merged
}

/// The live readings between two records, less those that contradict them.
fn agreeing(
    gauge: &Gauge,
    before: Option<&CounterReading>,
    live: &[CounterReading],
    after: &CounterReading,
) -> Vec<CounterReading> {
    let decisive =
        before.filter(|before| after.time - before.time <= RECORD_REACH && !count::may_clear(gauge, before, after));
    let Some((before, total)) = decisive.and_then(|before| Some((before, gauge.run_on(before, after)?))) else {
        return live.to_vec();
    };
    let mut reached = 0;
    let on_the_way = |reading: &&CounterReading| {
        let tips = u32::from(reading.count.wrapping_sub(before.count));
        let agrees = (reached..=total).contains(&tips);
        if agrees {
            reached = tips;
        }
        agrees
    };
    live.iter().filter(on_the_way).copied().collect()
}

/// For each record, how many live readings come before it: of the orders that the clocks allow, the one with the
/// fewest falls, then the least rain, then the least moving.
fn places(gauge: &Gauge, records: &[CounterReading], live: &[CounterReading]) -> Vec<usize> {
    let step = |from: &CounterReading, to: &CounterReading| match gauge.run_on(from, to) {
        Some(tips) => i64::from(tips) * TIP_COST,
        None => FALL_COST + i64::from(to.count) * TIP_COST,
    };
    let mut along = vec![0; live.len()];
    for index in 1..live.len() {
        along[index] = along[index - 1] + step(&live[index - 1], &live[index]);
    }
    // The cost of going from one record to the next through `live[first..end]`.
    let through = |from: Option<&CounterReading>, first: usize, end: usize, to: Option<&CounterReading>| {
        if first == end {
            return from.zip(to).map_or(0, |(from, to)| step(from, to));
        }
        from.map_or(0, |from| step(from, &live[first])) + along[end - 1] - along[first]
            + to.map_or(0, |to| step(&live[end - 1], to))
    };

    struct Choice {
        place: usize,
        cost: i64,
        previous: usize,
    }
    let cheapest = |choices: &[Choice], from: Option<&CounterReading>, place: usize, to: Option<&CounterReading>| {
        let reachable = choices.iter().enumerate().filter(|(_, choice)| choice.place <= place);
        reachable.map(|(index, choice)| (choice.cost + through(from, choice.place, place, to), index)).min()
    };
    let mut rounds = vec![vec![Choice { place: 0, cost: 0, previous: 0 }]];
    for (index, record) in records.iter().enumerate() {
        let from = index.checked_sub(1).map(|index| &records[index]);
        let (natural, allowed) = allowed_places(record, live);
        let choices = allowed.filter_map(|place| {
            let (cost, previous) = cheapest(&rounds[index], from, place, Some(record))?;
            Some(Choice { place, cost: cost + place.abs_diff(natural) as i64, previous })
        });
        rounds.push(choices.collect());
    }

    let mut chosen = cheapest(&rounds[records.len()], records.last(), live.len(), None).map_or(0, |(_, index)| index);
    let mut places = vec![0; records.len()];
    for (place, round) in places.iter_mut().zip(&rounds[1..]).rev() {
        (*place, chosen) = (round[chosen].place, round[chosen].previous);
    }
    places
}

/// A record's place by the clocks, and the places that it could have if they differ.
fn allowed_places(record: &CounterReading, live: &[CounterReading]) -> (usize, RangeInclusive<usize>) {
    let before = |time| live.partition_point(|reading| reading.time < time);
    let natural = before(record.time);
    let first = before(record.time - CLOCK_SKEW).max(natural.saturating_sub(MAX_SHIFT));
    (natural, first..=before(record.time.next() + CLOCK_SKEW).min(natural + MAX_SHIFT))
}

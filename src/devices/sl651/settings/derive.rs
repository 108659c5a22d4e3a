//! What a station's channels take from its reports, beyond the elements as they were sent.

use std::collections::BTreeMap;

use chrono::{NaiveTime, Timelike};
use chrono_tz::Tz;

use super::Sl651;
use super::elements::{Element, SLOT};
use super::source::Source;
use crate::domain::channel::{Channel, Quantity};
use crate::domain::number::tidy;
use crate::domain::reading::{RawValues, Reading};
use crate::domain::time::{HOUR, SECOND, TimeDelta, Timestamp, local};

/// How far a relative level and its base may be from the level itself, in metres.
const AGREEMENT: f64 = 0.05;

type Timeline = BTreeMap<Timestamp, RawValues>;

fn get(values: &RawValues, element: Element) -> Option<f64> {
    values.get(element.to_string().as_str()).copied().filter(|raw| raw.is_finite())
}

/// Gives one reading for each time, in order.
pub(super) fn derive(settings: &Sl651, readings: &[&Reading], channels: &[Channel], zone: Tz) -> Vec<Reading> {
    let mut by_origin = BTreeMap::<_, Timeline>::new();
    let mut inferred = BTreeMap::<_, Timeline>::new();
    let mut seconds_sent = BTreeMap::new();
    for &&Reading { time, origin, ref values, inferred: ref totals, second_sent } in readings {
        by_origin.entry(origin).or_default().entry(time).or_default().extend(values.clone());
        inferred.entry(origin).or_default().entry(time).or_default().extend(totals.clone());
        if let Some(second) = second_sent {
            seconds_sent.insert((origin, time), second);
        }
    }
    let wired = || channels.iter().filter_map(|channel| Some((Source::of(&channel.spec)?, channel.spec.quantity)));
    let level = wired()
        .filter_map(|(source, _)| source.element())
        .find(|element| [Element::STAGE, Element::UPPER_LEVEL].contains(element));
    let mut all = Vec::new();
    for (origin, mut timeline) in by_origin {
        let mut inferred = inferred.remove(&origin).unwrap_or_default();
        if let Some((level, base)) = level.zip(settings.level_base) {
            fill_level(&mut timeline, level, base);
        }
        for (source, quantity) in wired() {
            match (source, source.element().filter(|_| quantity == Quantity::Rain)) {
                (Source::Bit(bit), _) => timeline.values_mut().for_each(|values| {
                    values.extend(
                        get(values, Element::STATUS)
                            .map(|word| (source.to_string().into(), f64::from(word as u32 >> bit & 1))),
                    );
                }),
                (_, Some(Element::RAIN_TOTAL)) => spread_total(&mut timeline, &mut inferred),
                (_, None) => {}
                (_, Some(element)) => align(&mut timeline, element, settings, zone),
            }
        }
        for (time, values) in timeline {
            let inferred = inferred.remove(&time).unwrap_or_default();
            let second_sent = seconds_sent.remove(&(origin, time));
            all.push(Reading { time, origin, values, inferred, second_sent });
        }
    }
    all.sort_by_key(|reading| reading.time);
    all
}

/// The base that would make the newest report's relative level agree with its level.
pub(super) fn apparent_base(readings: &[Reading]) -> Option<f64> {
    let base = readings.iter().rev().find_map(|Reading { values, .. }| {
        Some(get(values, Element::UPPER_LEVEL).or(get(values, Element::STAGE))? - get(values, Element::LEVEL_SLOTS)?)
    })?;
    Some(
        if (base - base.round()).abs() <= AGREEMENT / 2.0 { base.round() } else { (base * 100.0).round() / 100.0 }
            + 0.0,
    )
}

/// Puts the five-minute relative levels between the reported ones, but not in an hour that shows the base to be wrong.
fn fill_level(timeline: &mut Timeline, level: Element, base: f64) {
    let slots: BTreeMap<_, _> = timeline
        .iter()
        .filter_map(|(time, values)| Some((*time, tidy(get(values, Element::LEVEL_SLOTS)? + base))))
        .collect();
    let disagrees = |(time, values): (&Timestamp, &RawValues)| {
        let slot = slots.range(time.next() - SLOT..=*time).next_back()?.1;
        ((get(values, level)? - slot).abs() > AGREEMENT).then_some(*time)
    };
    let disputed: Vec<_> = timeline.iter().filter_map(disagrees).collect();
    for (time, value) in
        slots.into_iter().filter(|(time, _)| disputed.iter().all(|end| !(end.next() - HOUR..=*end).contains(time)))
    {
        timeline.entry(time).or_default().insert_new(level.to_string().into(), value);
    }
}

/// Works out, from a running total and the slots that lead up to it, what the total was before each slot.
fn spread_total(timeline: &mut Timeline, inferred: &mut Timeline) {
    let totals: Vec<_> =
        timeline.iter().filter_map(|(time, values)| Some((*time, get(values, Element::RAIN_TOTAL)?))).collect();
    for (end, mut total) in totals {
        for time in (1..=HOUR / SLOT).map(|count| end - count * SLOT) {
            let slot = timeline.get(&(time + SLOT)).and_then(|values| get(values, Element::RAIN_SLOTS));
            let Some(before) = slot.map(|slot| ((total - slot) * 10.0).round() / 10.0).filter(|before| *before >= 0.0)
            else {
                break;
            };
            timeline.entry(time).or_default();
            inferred.entry(time).or_default().insert(Element::RAIN_TOTAL.to_string().into(), before);
            total = before;
        }
    }
}

/// Extra reports bring totals for periods that overlap the regular ones. Only those that tile the day can be added up,
/// so one that is nearly in its place is moved there, and the others are left out.
fn align(timeline: &mut Timeline, element: Element, settings: &Sl651, zone: Tz) {
    let (Some(period), name) = (element.period(), element.to_string()) else { return };
    let totals: Vec<_> =
        timeline.iter_mut().filter_map(|(time, values)| Some((*time, values.remove(name.as_str())?))).collect();
    for (time, total) in totals {
        if let Some(end) = settings.period_end(period, time, zone) {
            timeline.entry(end).or_default().insert_new(name.clone().into(), total);
        }
    }
}

impl Sl651 {
    /// The end of the regular period of this length that `time` is nearly at, if there is one.
    pub fn period_end(&self, period: TimeDelta, time: Timestamp, zone: Tz) -> Option<Timestamp> {
        let of_day = |at: NaiveTime| i64::from(at.num_seconds_from_midnight()) * SECOND;
        let start = if period > HOUR { of_day(self.day_start()) } else { TimeDelta::ZERO };
        let from_middle = of_day(local(time, zone).time()) - start + period / 2;
        let late = TimeDelta::from_millis(from_middle.millis().rem_euclid(period.millis())) - period / 2;
        (late.abs() <= SLOT / 2).then_some(time.floor(SECOND) - late)
    }
}

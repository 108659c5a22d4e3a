//! From a body's elements to readings, each with its station and its time.

use std::collections::BTreeMap;

use chrono::{NaiveDateTime, TimeDelta, Timelike};

use super::Number;
use super::body::{Body, Item};
use super::frame::Address;
use crate::devices::sl651::settings::SlotTiming;
use crate::devices::sl651::settings::elements::{Element, SLOT_MINUTES, SLOTS};
use crate::devices::sl651::settings::source::Source;
use crate::domain::reading::RawValues;

/// By the station's own clock.
pub type Observations = BTreeMap<NaiveDateTime, RawValues>;

fn minutes(count: u32) -> TimeDelta {
    TimeDelta::minutes(count.into())
}

/// The standard dates an hour's slots by the first. Many stations give the time of the report instead, which shows
/// because the slots would then run on past the moment of sending.
pub fn first_slot(
    observed: NaiveDateTime,
    sent: Option<NaiveDateTime>,
    timing: Option<SlotTiming>,
) -> Option<NaiveDateTime> {
    let run = minutes(SLOT_MINUTES * (SLOTS as u32 - 1));
    let seen = || {
        Some(if observed + run <= sent? + minutes(SLOT_MINUTES) {
            SlotTiming::FirstSlot
        } else {
            SlotTiming::ReportTime
        })
    };
    Some(match timing.or_else(seen)? {
        SlotTiming::FirstSlot => observed,
        // Just after the hour, the report is of the hour that has ended.
        SlotTiming::ReportTime if observed.minute() < SLOT_MINUTES => observed - minutes(observed.minute()) - run,
        SlotTiming::ReportTime => observed + minutes((60 - observed.minute()) % 60) - run,
    })
}

/// Each of an item's numbers, with its time if that can be told.
pub fn dated(
    item: &Item,
    observed: Option<NaiveDateTime>,
    sent: Option<NaiveDateTime>,
    timing: Option<SlotTiming>,
) -> Vec<(Element, Option<NaiveDateTime>, Number)> {
    let (element, first, step, numbers) = match item {
        Item::Value(element, number) => (element, observed, 0, std::slice::from_ref(number)),
        Item::Slots(element, numbers) => {
            (element, observed.and_then(|observed| first_slot(observed, sent, timing)), SLOT_MINUTES, &numbers[..])
        }
        Item::Series(element, step, numbers) => (element, observed, *step, &numbers[..]),
        _ => return Vec::new(),
    };
    let time = |place: u32| first?.checked_add_signed(minutes(step * place));
    numbers.iter().zip(0..).map(|(number, place)| (*element, time(place), *number)).collect()
}

/// What a body says of one station.
#[derive(Debug, Default, PartialEq)]
pub struct Observed {
    pub dated: Observations,
    /// Values that came with no time of observation.
    pub present: RawValues,
    /// Some have a time that is impossible.
    pub undated: bool,
    /// When it was sent, if it is a report that no schedule called for.
    pub unscheduled_at: Option<NaiveDateTime>,
}

/// `timing` gives each station's own setting.
pub fn observe(
    body: &Body,
    sender: Address,
    timing: impl Fn(Address) -> Option<SlotTiming>,
) -> BTreeMap<Address, Observed> {
    let (mut all, mut station, mut observed, sent) = (BTreeMap::<_, Observed>::new(), sender, None, body.sent());
    for item in body.iter() {
        match item {
            Item::Station(address) => station = *address,
            Item::Observed(time) => observed = Some(*time),
            // A body that does not add up went astray at some element, and the first strange one may be it.
            Item::Value(element, number)
                if body.fault.is_some() && (element.kind().is_none() || *number == Number::Garbled) =>
            {
                break;
            }
            Item::Opaque(_) if body.fault.is_some() => break,
            Item::Positions(bank, positions) => all.entry(station).or_default().present.extend(positions.values(*bank)),
            _ => {}
        }
        let is_single = matches!(item, Item::Value(..));
        for (element, time, number) in dated(item, observed.flatten(), sent, timing(station)) {
            let own = all.entry(station).or_default();
            // A report may leave a moment before its last slot ends.
            let early = minutes(u32::from(number.value() != Some(0.0)));
            let values = match time {
                // Places that are not yet filled are padded, by some stations with zeros.
                Some(time)
                    if !is_single && (number == Number::Missing || sent.is_some_and(|sent| time > sent + early)) =>
                {
                    continue;
                }
                Some(time) => own.dated.entry(time).or_default(),
                None if observed.is_none() && is_single => &mut own.present,
                None => {
                    own.undated = true;
                    continue;
                }
            };
            let turns = if element.repeats() { Source::MAX_TURNS } else { 1 };
            let mut names = (1..=turns).map(|turn| Source::Element(element, turn).to_string());
            if let Some(name) = names.find(|name| !values.contains_key(name.as_str())) {
                values.insert(name.into(), number.value().map_or(f64::NAN, |raw| element.decode(raw)));
            }
        }
    }
    all
}

use std::collections::BTreeSet;

use proptest::prelude::*;

use super::*;
use crate::domain::time::{DAY, parse_rfc3339};

const NOW: Timestamp = Timestamp::from_millis(2_000_000_000_000);
const LONDON: Tz = chrono_tz::Europe::London;

fn record(time: Timestamp, zone: Tz) -> Slot {
    Slot::Record(local(time, zone).naive_local(), RawValues::new())
}

/// Runs a job against a device, and gives it with the times that it filed.
fn run(span: Span, zone: Tz, mut device: impl FnMut(NaiveDateTime) -> Vec<Slot>) -> (Job, BTreeSet<Timestamp>) {
    let (mut job, mut filed) = (Job::new(StationId(1), None, span, NOW), BTreeSet::new());
    for _ in 0..2_000 {
        let page = Page::date(device(wall_before(job.reached, zone)), zone, job.reached, NOW);
        filed.extend(page.times());
        job.advance(&page, NOW);
        if !job.is_open() {
            return (job, filed);
        }
    }
    panic!("it never ended: {job:?}");
}

/// A memory that is searched from its newest record back. Each slot has its true time, and whether it is intact.
fn memory(
    slots: &[(Timestamp, bool)],
    zone: Tz,
    size: usize,
    inclusive: bool,
) -> impl FnMut(NaiveDateTime) -> Vec<Slot> {
    move |before| {
        let wall = |time| local(time, zone).naive_local();
        let found =
            slots.iter().rev().skip_while(|(time, _)| wall(*time) > before || !inclusive && wall(*time) == before);
        found.take(size).map(|&(time, intact)| if intact { record(time, zone) } else { Slot::Unreadable }).collect()
    }
}

proptest! {
    #![proptest_config(crate::seeded(300))]

    #[test]
    fn every_intact_record_is_found_and_counted_once_whether_or_not_before_includes_the_second(
        steps in prop::collection::vec((1..200i64, prop::bool::weighted(0.9)), 0..200),
        size in 8..57usize,
        inclusive: bool,
        (from, length) in (0..10_000i64, 1..20_000i64),
    ) {
        let times = steps.iter().scan(NOW - 100 * DAY, |time, (step, intact)| {
            *time += *step * MINUTE;
            Some((*time, *intact))
        });
        let (slots, from) = (times.collect::<Vec<_>>(), NOW - 100 * DAY + from * MINUTE);
        let span = Span::new(from, from + length * MINUTE);
        let (job, filed) = run(span, Tz::UTC, memory(&slots, Tz::UTC, size, inclusive));
        let wanted: BTreeSet<_> = slots.iter().filter(|(time, intact)| *intact && span.contains(*time)).map(|slot| slot.0).collect();
        prop_assert!(wanted.is_subset(&filed));
        prop_assert_eq!((job.records, job.state, job.percent()), (wanted.len() as i64, JobState::Done, 100));
        prop_assert!(job.skipped >= slots.iter().filter(|(time, intact)| !intact && span.contains(*time)).count() as i64);
    }

    #[test]
    fn a_device_that_repeats_any_page_cannot_keep_a_job_going(
        page in prop::collection::vec(prop::option::of(0..1_000i64), 0..20),
    ) {
        let slots = || page.iter().map(|slot| slot.map_or(Slot::Unreadable, |age| record(NOW - age * HOUR, Tz::UTC))).collect();
        let mut pages = 0;
        run(Span::new(Timestamp::EPOCH, NOW), Tz::UTC, |_| {
            pages += 1;
            slots()
        });
        prop_assert!(pages <= page.len() * (MAX_BARREN_PAGES as usize + 1) + 1);
    }
}

#[test]
fn each_damaged_slot_is_counted_once_and_a_whole_page_of_them_hides_nothing() {
    let slots: Vec<_> = (0..300).map(|n| (NOW - DAY + n * MINUTE, ![7, 243, 244].contains(&n))).collect();
    let (job, _) = run(Span::new(Timestamp::EPOCH, NOW), Tz::UTC, memory(&slots, Tz::UTC, 56, false));
    assert_eq!((job.records, job.skipped), (297, 3));
    let slots: Vec<_> = (0..300).map(|n| (NOW - DAY + n * MINUTE, !(100..220).contains(&n))).collect();
    assert_eq!(run(Span::new(Timestamp::EPOCH, NOW), Tz::UTC, memory(&slots, Tz::UTC, 56, false)).0.records, 180);
}

#[test]
fn in_a_repeated_hour_the_order_in_memory_decides_wherever_the_pages_break() {
    let start = parse_rfc3339("2025-10-25T12:00:00Z").unwrap();
    for (step, count) in (160..220).map(|count| (5 * MINUTE, count)).chain([(HOUR, 30)]) {
        let slots: Vec<_> = (0..count).map(|n| (start + n * step, true)).collect();
        let (job, filed) = run(Span::new(Timestamp::EPOCH, NOW), LONDON, memory(&slots, LONDON, 56, count % 2 == 0));
        // A memory that ends inside the first pass cannot be told from one that ends inside the second.
        if slots[slots.len() - 1].0 >= start + 13 * HOUR {
            assert_eq!((filed, job.records), (slots.iter().map(|slot| slot.0).collect(), count), "{count}");
        }
    }
}

#[test]
fn a_stamp_that_cannot_be_is_skipped_and_one_just_ahead_is_left_for_later() {
    let never = Slot::Record("2025-03-30T01:30:00".parse().unwrap(), RawValues::new());
    let page = Page::date(
        vec![record(NOW + DAY, LONDON), record(NOW + MINUTE, LONDON), record(NOW, LONDON), never],
        LONDON,
        NOW,
        NOW,
    );
    assert_eq!(
        page.slots.iter().map(|slot| slot.as_ref().map(|slot| slot.0)).collect::<Vec<_>>(),
        [None, Some(NOW), None]
    );
}

use proptest::prelude::*;

use super::*;
use crate::domain::sample::Origin;

fn at_minute(minute: i64) -> Timestamp {
    Timestamp::EPOCH + minute * MINUTE
}

/// The first slot ends at minute 5.
fn slots(depths: &[Option<i64>]) -> Slots {
    depths.iter().zip(1..).filter_map(|(depth, place)| Some((at_minute(0) + place * SLOT, (*depth)?))).collect()
}

fn silence(from_minute: i64, opening: Option<i64>, to_minute: i64, closing: i64) -> Silence {
    Silence { from: at_minute(from_minute), opening, closing: Total { time: at_minute(to_minute), tenths: closing } }
}

fn totals(silence: Silence, depths: &[Option<i64>]) -> Option<Vec<(i64, i64)>> {
    Some(silence.totals(&slots(depths))?.iter().map(|total| (total.time.period_number(MINUTE), total.tenths)).collect())
}

#[test]
fn slots_share_out_the_rise() {
    let found = totals(silence(0, Some(100), 15, 160), &[Some(10), Some(0), Some(50)]);
    assert_eq!(found.unwrap(), [(5, 110), (10, 110)]);
}

#[test]
fn missing_slots_stay_together() {
    let found = totals(silence(0, Some(100), 20, 200), &[Some(10), None, None, Some(20)]);
    assert_eq!(found.unwrap(), [(5, 110), (15, 180)]);
}

#[test]
fn cut_slot_gives_only_its_share() {
    let found = totals(silence(2, Some(100), 15, 135), &[Some(40), Some(10), Some(20)]);
    assert_eq!(found.unwrap(), [(5, 105), (10, 115)]);
}

#[test]
fn contradicting_slots_are_refused() {
    assert_eq!(totals(silence(0, Some(100), 10, 400), &[Some(0), Some(0)]), None);
    assert_eq!(totals(silence(0, Some(100), 10, 100), &[Some(50), None]), None);
}

#[test]
fn missing_slot_hides_no_cloudburst() {
    assert_eq!(totals(silence(0, Some(100), 11, 400), &[Some(0), Some(0), None]), None);
}

#[test]
fn history_stops_at_a_reset() {
    let found = totals(silence(0, None, 15, 25), &[Some(10), Some(10), Some(10)]);
    assert_eq!(found.unwrap(), [(5, 5), (10, 15)]);
}

#[test]
fn filled_time_is_no_silence() {
    let count = |minute, inferred| CounterReading {
        time: at_minute(minute),
        origin: Origin::Stored,
        count: 7,
        series: 0,
        inferred,
    };
    let counts = [count(0, false), count(5, true), count(10, false), count(25, true), count(30, false)];
    assert_eq!(silences(&counts, Span::new(at_minute(0), at_minute(30))), [silence(10, Some(7), 30, 7)]);
}

proptest! {
    #![proptest_config(crate::seeded(500))]

    #[test]
    fn totals_rise_between_the_reported_ones(
        depths in prop::collection::vec(prop::option::weighted(0.9, 0..8i64), 12),
        from in 0..12i64,
        to in 48..=60i64,
        rise in 0..60i64,
    ) {
        let found = totals(silence(from, Some(100), to, 100 + rise), &depths).unwrap_or_default();
        let all = [vec![(from, 100)], found, vec![(to, 100 + rise)]].concat();
        prop_assert!(all.is_sorted_by(|a, b| a.0 < b.0 && a.1 <= b.1), "{all:?}");
    }
}

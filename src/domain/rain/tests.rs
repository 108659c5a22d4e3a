use proptest::prelude::*;

use super::*;
use crate::domain::channel::{ChannelId, ChannelSpec};
use crate::domain::sample::Flag::*;
use crate::domain::sample::{Flag, Quality};
use crate::domain::time::{DAY, HOUR, SECOND, at};

fn live(minute: i64, count: u16) -> CounterReading {
    CounterReading {
        time: at("2024-07-01T00:00:00Z") + minute * MINUTE,
        origin: Origin::Live,
        count,
        series: 0,
        inferred: false,
    }
}

fn record(minute: i64, count: u16) -> CounterReading {
    CounterReading { origin: Origin::Stored, ..live(minute, count) }
}

/// Rain from a 0.5 mm bucket that is cleared, if at all, at 01:00.
fn rain(cleared: bool, readings: &[CounterReading]) -> Vec<Sample> {
    let spec = ChannelSpec { quantity: Quantity::Rain, scale: Some(0.5), ..ChannelSpec::default() };
    let channel = Channel {
        id: ChannelId(1),
        spec: spec.into(),
        past_calibrations: vec![],
        counter_series: 0,
        rewired: None,
        ratings: Vec::new(),
    };
    let office = Office {
        name: None,
        time_zone: None,
        rain_day_hour: 8,
        max_rain_mm_per_minute: 10.0,
        max_rain_mm: 500.0,
        ..Office::default()
    };
    let daily_clear = cleared.then(|| (NaiveTime::from_hms_opt(1, 0, 0).unwrap(), Tz::UTC));
    let mut readings = readings.to_vec();
    readings.sort_by_key(|reading| (reading.time, reading.origin));
    Gauge { channel: &channel, office: &office, daily_clear }.rain(&readings)
}

fn tips_of(samples: &[Sample]) -> Vec<(Option<u32>, Option<Flag>)> {
    samples.iter().map(|sample| (sample.value().map(|depth| (depth * 2.0) as u32), sample.flag)).collect()
}

/// Live readings five minutes apart.
fn tips(counts: &[u16]) -> Vec<(Option<u32>, Option<Flag>)> {
    tips_of(&rain(false, &counts.iter().zip(0..).map(|(count, i)| live(5 * i, *count)).collect::<Vec<_>>()))
}

fn total(samples: &[Sample]) -> u32 {
    tips_of(samples).iter().filter_map(|(tips, _)| *tips).sum()
}

#[test]
fn the_first_reading_is_only_a_baseline() {
    assert_eq!(tips(&[1200]), []);
    assert_eq!(tips(&[1200, 1200, 1203]), [(Some(0), None), (Some(3), None)]);
}

#[test]
fn a_wrap_counts_even_when_both_reports_arrive_together() {
    assert_eq!(tips(&[65534, 3]), [(Some(5), None)]);
    assert_eq!(
        total(&rain(false, &[live(0, 65534), CounterReading { time: live(0, 0).time.next(), ..live(0, 3) }])),
        5
    );
}

#[test]
fn a_fall_is_provisional_until_the_next_reading_shows_a_restart() {
    assert_eq!(tips(&[1200, 0]), [(None, Some(CounterFell))]);
    assert_eq!(tips(&[1200, 0, 2]), [(Some(0), Some(CounterRestart)), (Some(2), None)]);
    assert_eq!(tips(&[1200, 3, 5]), [(Some(3), Some(CounterRestart)), (Some(2), None)]);
    assert_eq!(rain(false, &[live(0, 1200), live(5, 0), live(10, 2)])[0].quality, Quality::Estimated);
}

#[test]
fn a_restart_never_brings_impossible_rain() {
    assert_eq!(tips(&[1200, 900, 902]), [(None, Some(CounterRestart)), (Some(2), None)]);
    // Read as a wrap, this would be 768 mm.
    assert_eq!(total(&rain(false, &[live(0, 64000), live(50_000, 0), live(50_005, 0)])), 0);
}

#[test]
fn a_glitch_is_flagged_and_brings_no_rain() {
    let glitch = (None, Some(CounterGlitch));
    assert_eq!(tips(&[115, 49, 115]), [glitch, (Some(0), None)]);
    assert_eq!(tips(&[115, 49, 117]), [glitch, (Some(2), None)]);
    assert_eq!(tips(&[115, 49, 49, 115]), [glitch, glitch, (Some(0), None)]);
    assert_eq!(tips(&[115, 500, 115]), [glitch, (Some(0), None)]);
    assert_eq!(tips(&[15, 65535, 16]), [glitch, (Some(1), None)]);
}

#[test]
fn a_restart_during_rain_is_not_taken_for_a_glitch() {
    assert_eq!(total(&rain(false, &[live(0, 5), live(5, 0), live(10, 2), live(15, 4), live(20, 6)])), 6);
}

#[test]
fn a_jump_is_suspect_and_an_absurd_one_has_no_value() {
    assert_eq!(tips(&[0, 120]), [(Some(120), Some(CounterJump))]);
    assert_eq!(tips(&[0, 30000, 30001]), [(None, Some(CounterJump)), (Some(1), None)]);
}

#[test]
fn rain_over_a_gap_counts_only_in_totals_that_span_it() {
    let samples = rain(false, &[live(0, 10), live(3 * 24 * 60, 70)]);
    let Sample { since, time, .. } = samples[0];
    assert_eq!(total(&samples), 60);
    let placed = |length: TimeDelta| can_be_placed(since, time, Span::new(time - length, time));
    assert_eq!([HOUR, DAY, 3 * DAY, 30 * DAY].map(placed), [false, false, true, true]);
}

#[test]
fn a_new_device_starts_a_new_baseline() {
    let new = |minute, count| CounterReading { series: 1, ..live(minute, count) };
    assert_eq!(
        tips_of(&rain(false, &[live(0, 10), live(5, 11), new(10, 40), new(15, 42)])),
        [(Some(1), None), (Some(2), None)]
    );
}

#[test]
fn a_daily_clear_needs_no_second_reading_and_no_fall() {
    assert_eq!(tips_of(&rain(true, &[live(55, 40), live(65, 2)])), [(Some(2), Some(CounterRestart))]);
    assert_eq!(total(&rain(true, &[live(55, 3), live(65, 5)])), 5);
    assert_eq!(total(&rain(true, &[live(55, 3), live(65, 0), live(70, 4)])), 4);
    // The unit's clock is slow, and it has not cleared yet.
    assert_eq!(total(&rain(true, &[live(55, 3), live(61, 4), live(66, 0)])), 1);
    // The setting is wrong: this unit does not clear.
    assert_eq!(total(&rain(true, &[live(55, 1200), live(65, 1201)])), 1);
}

#[test]
fn hourly_records_do_not_flatten_a_cloudburst() {
    let samples = rain(false, &[record(0, 100), live(20, 100), live(25, 160), live(30, 161), record(60, 162)]);
    assert_eq!(tips_of(&samples), [0, 60, 1, 1].map(|tips| (Some(tips), None)));
}

#[test]
fn records_decide_a_period_against_live_readings_that_disagree() {
    let samples = rain(false, &[record(0, 100), live(20, 90), live(25, 92), live(40, 130), record(60, 110)]);
    assert_eq!(tips_of(&samples), [(Some(10), None)]);
    // The unit's clock is slow: the live reading was taken after the record.
    let samples = rain(false, &[record(0, 100), live(59, 105), record(60, 103)]);
    assert_eq!(
        samples.iter().map(|s| ((s.time - live(60, 0).time).millis(), s.value())).collect::<Vec<_>>(),
        [(0, Some(1.5)), (1, Some(1.0))]
    );
}

#[test]
fn inferred_counts_share_out_rain_and_never_change_its_total() {
    let inferred = |minute, count| CounterReading { inferred: true, ..record(minute, count) };
    let spread = rain(
        false,
        &[
            record(0, 10),
            inferred(0, 9),
            inferred(5, 8),
            inferred(10, 12),
            inferred(15, 11),
            inferred(20, 15),
            record(25, 14),
            inferred(30, 20),
        ],
    );
    assert_eq!((spread.len(), total(&spread)), (2, 4));
}

proptest! {
    #![proptest_config(crate::seeded(400))]

    /// A real bucket is read at true times, and the total is worked out from those, with no counter in between.
    #[test]
    fn totals_equal_the_tips_that_the_readings_show(
        tip_seconds in proptest::collection::vec(0..7200i64, 0..300),
        live_seconds in proptest::collection::btree_set(0..7200i64, 0..40),
        record_every in proptest::sample::select(vec![60, 300, 600, 1800]),
        skew in -60..=60i64,
        cleared: bool,
        start in prop_oneof![400..2000u16, 65400..=65535u16],
    ) {
        let start = if cleared { start % 2000 + 400 } else { start };
        let clear = if cleared { 3600 - skew } else { i64::MAX };
        let fallen = |from: i64, to: i64| tip_seconds.iter().filter(|tip| from < **tip && **tip <= to).count() as u16;
        let count = |second| if second >= clear { fallen(clear, second) } else { start.wrapping_add(fallen(-999, second)) };
        let reading = |second: i64, stamp: i64, origin| {
            (second, CounterReading { time: live(0, 0).time + stamp * SECOND, origin, count: count(second), series: 0, inferred: false })
        };
        let records = (0..=7200).step_by(record_every).map(|stamp| reading(stamp - skew, stamp, Origin::Stored));
        let all: Vec<_> = records.chain(live_seconds.iter().map(|second| reading(*second, *second, Origin::Live))).collect();

        let seconds = || all.iter().map(|(second, _)| *second);
        let before = fallen(seconds().min().unwrap(), seconds().filter(|second| *second < clear).max().unwrap());
        let shown = before + fallen(clear, seconds().max().unwrap());
        let samples = rain(cleared, &all.iter().map(|(_, reading)| *reading).collect::<Vec<_>>());
        prop_assert_eq!(total(&samples), u32::from(shown));
        prop_assert!(samples.is_sorted_by(|a, b| a.time < b.time));
    }

    #[test]
    fn any_readings_give_rain_that_is_in_order_and_never_negative(
        readings in proptest::collection::btree_map((0..300i64, any::<bool>()), prop_oneof![0..20u16, any::<u16>()], 0..60),
        cleared: bool,
    ) {
        let readings: Vec<_> = readings.iter().map(|((m, stored), n)| if *stored { record(*m, *n) } else { live(*m, *n) }).collect();
        let samples = rain(cleared, &readings);
        prop_assert!(samples.is_sorted_by(|a, b| a.time < b.time));
        prop_assert!(samples.iter().filter_map(Sample::value).all(|depth| depth >= 0.0));
    }
}

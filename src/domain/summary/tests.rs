use chrono_tz::Tz;
use proptest::prelude::*;

use super::*;
use crate::domain::sample::{Flag, Origin};
use crate::domain::time::DAY;

const START: Timestamp = Timestamp::EPOCH;

fn days(quantity: Quantity, samples: &[Sample]) -> Vec<Summary> {
    let calendar = Calendar { zone: Tz::UTC, rain_day_hour: (quantity == Quantity::Rain).then_some(0) };
    let mut hours = HourSummariser::new(calendar, quantity, Span::new(START, START + 9 * DAY));
    samples.iter().for_each(|sample| hours.add(sample));
    roll_up(&hours.finish(), calendar, Interval::Day)
}

fn sample(hour: i64, value: f64) -> Sample {
    Sample::good(START + hour * HOUR, value, Origin::Live)
}

#[test]
fn a_daily_mean_is_weighted_by_time_up_to_both_midnights() {
    // 10 m for 20 hours, then a flood that is read every hour: 200 + 15 + 20 + 15 + 10 metre-hours.
    let flood = [(-2, 10.0), (20, 10.0), (21, 20.0), (22, 20.0), (23, 10.0), (26, 10.0)];
    let day = days(Quantity::Stage, &flood.map(|(hour, value)| sample(hour, value)))[0];
    assert_eq!((day.count, day.mean()), (4, Some(tidy(260.0 / 24.0))));
    assert_eq!(day.extent.unwrap().high, Point { time: START + 21 * HOUR, value: 20.0 });
}

#[test]
fn a_mean_is_not_carried_across_a_fault_and_a_state_holds() {
    let fault = Sample::fault(START + 2 * HOUR, Flag::BrokenLoop, Origin::Live);
    let day = days(Quantity::Stage, &[sample(0, 1.0), sample(1, 3.0), fault, sample(20, 50.0)])[0];
    assert_eq!((day.mean(), day.flagged), (Some(2.0), 1));
    assert_eq!(days(Quantity::State, &[sample(0, 1.0), sample(1, 0.0), sample(4, 1.0)])[0].mean(), Some(0.25));
}

#[test]
fn rain_after_a_silence_is_in_the_month_but_in_no_day() {
    let late = Sample { since: Some(START + DAY), ..sample(4 * 24 + 3, 30.0) };
    let days = days(Quantity::Rain, &[sample(24, 0.0), late]);
    assert_eq!(days.iter().map(Summary::total).collect::<Vec<_>>(), [Some(0.0), None]);
    assert_eq!(days[1].unplaced.unwrap().depth, 30.0);
    let month = roll_up(&days, Calendar { zone: Tz::UTC, rain_day_hour: Some(0) }, Interval::Month)[0];
    assert_eq!((month.total(), month.unplaced), (Some(30.0), None));
}

fn daily(day: i64, value: f64) -> Sample {
    sample(day * 24, value).for_whole_day()
}

fn means(quantity: Quantity, samples: &[Sample]) -> Vec<Option<f64>> {
    days(quantity, samples).into_iter().map(|day| day.bounded(quantity).mean()).collect()
}

fn overall_mean(samples: &[Sample]) -> Option<f64> {
    sum_up(&days(Quantity::Stage, samples), Span::new(START, START + 9 * DAY)).mean()
}

#[test]
fn daily_value_needs_no_successor() {
    assert_eq!(overall_mean(&[daily(0, 10.0), daily(1, 20.0), daily(4, 60.0), daily(7, 30.0)]), Some(30.0));
}

#[test]
fn flagged_daily_value_stands_for_its_day() {
    let beyond = daily(0, 400.0).flagged(Quality::Estimated, Flag::BeyondRating);
    let fault = Sample::fault(START + DAY + HOUR, Flag::NoValue, Origin::Live);
    let day = days(Quantity::Stage, &[beyond, sample(24, 100.0), fault])[0];
    assert_eq!((day.mean(), day.covered), (Some(400.0), DAY));
}

#[test]
fn daily_value_gives_way_to_finer_samples() {
    let day = days(Quantity::Stage, &[daily(0, 1.0), sample(12, 3.0), sample(18, 3.0), sample(24, 3.0)])[0];
    assert_eq!(day.mean(), Some(2.0));
}

#[test]
fn daily_value_covers_a_short_day() {
    let calendar = Calendar { zone: Tz::Europe__London, rain_day_hour: None };
    let midnight = crate::domain::time::at("2025-03-30T00:00:00Z");
    let mut hours = HourSummariser::new(calendar, Quantity::Stage, Span::new(midnight, midnight + 3 * DAY));
    hours.add(&Sample::good(midnight, 1.0, Origin::Entered).for_whole_day());
    assert_eq!(hours.finish().len(), 23);
}

#[test]
fn one_reading_a_day_is_the_mean() {
    let readings = [sample(8, 10.0), sample(32, 20.0), sample(56, 60.0)];
    assert_eq!(means(Quantity::Stage, &readings), [Some(10.0), Some(20.0), Some(60.0)]);
    assert_eq!(overall_mean(&readings), Some(30.0));
}

#[test]
fn last_of_a_run_does_not_weigh_a_day() {
    assert_eq!(overall_mean(&[sample(22, 1.0), sample(23, 1.0), sample(24, 5.0)]), Some(2.0));
}

#[test]
fn state_from_the_day_before_counts() {
    let switched = [sample(20, 1.0), sample(30, 0.0), sample(53, 1.0)];
    assert_eq!(means(Quantity::State, &switched)[1], Some(0.25));
}

/// In order, with daily values and faults among them.
fn records() -> impl Strategy<Value = Vec<Sample>> {
    let make = |(hour, (value, kind)): (i64, (u8, u8))| match kind {
        0 => Sample::fault(START + hour * HOUR, Flag::NoValue, Origin::Live),
        1 => sample(hour, value.into()).for_whole_day(),
        _ => sample(hour, value.into()),
    };
    proptest::collection::btree_map(0..9 * 24i64, (any::<u8>(), 0..6u8), 0..24)
        .prop_map(move |hours| hours.into_iter().map(make).collect())
}

fn hours_of(samples: &[Sample], within: Span) -> Vec<Summary> {
    let calendar = Calendar { zone: Tz::Asia__Shanghai, rain_day_hour: None };
    let mut hours = HourSummariser::new(calendar, Quantity::Stage, within);
    let needed = hours.needs();
    samples.iter().filter(|sample| needed.contains(sample.time)).for_each(|sample| hours.add(sample));
    hours.finish()
}

proptest! {
    #![proptest_config(crate::seeded(256))]

    #[test]
    fn daily_mean_lies_within_extremes(samples in records()) {
        for day in days(Quantity::Stage, &samples) {
            if let Some((mean, extent)) = day.bounded(Quantity::Stage).mean().zip(day.extent) {
                prop_assert!((extent.low.value..=extent.high.value).contains(&mean), "{day:?}");
            }
        }
    }

    #[test]
    fn no_time_counts_twice(samples in records()) {
        let hours = hours_of(&samples, Span::new(START, START + 9 * DAY));
        prop_assert!(hours.is_sorted_by(|a, b| a.period.to <= b.period.from));
        prop_assert!(hours.iter().all(|hour| hour.covered <= HOUR));
    }

    #[test]
    fn hours_are_the_same_in_any_window(samples in records(), cut in 1..9 * 24i64) {
        let parts = [Span::new(START, START + cut * HOUR), Span::new(START + cut * HOUR, START + 9 * DAY)].map(|part| hours_of(&samples, part));
        prop_assert_eq!(parts.concat(), hours_of(&samples, Span::new(START, START + 9 * DAY)));
    }
}

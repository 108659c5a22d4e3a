use proptest::prelude::*;
use serde_json::{Value, json};

use super::life::Track;
use super::measure::{Finding, Measure};
use super::rule::RuleId;
use super::rule::{Rule, RuleSpec};
use super::silence::{Mute, Silence, Tidings};
use super::watch::{self, Watch};
use super::{Alarm, AlarmEvent, AlarmKind, Severity};
use crate::domain::channel::Channel;
use crate::domain::channel::ChannelId;
use crate::domain::json::decode;
use crate::domain::office::Office;
use crate::domain::sample::{Flag, Origin, Quality, Sample};
use crate::domain::station::StationId;
use crate::domain::station::{Station, StationSpec};
use crate::domain::time::{HOUR, MINUTE, START, TimeDelta, at};

struct Bench(Station, Office);

fn rule(id: i64, station: Option<i64>, spec: Value) -> Rule {
    let mut spec: RuleSpec = decode(spec).unwrap();
    spec.check().unwrap();
    Rule { id: RuleId(id), station: station.map(StationId), spec }
}

impl Bench {
    fn new(spec: Value) -> Self {
        let channels = json!([{"key": "stage", "quantity": "stage"}, {"key": "rain", "quantity": "rain"}]);
        let mut station =
            StationSpec::from_json(json!({"code": "A", "name": "A", "group": "upper", "channels": channels})).unwrap();
        let channel = |(spec, id): (crate::domain::channel::ChannelSpec, _)| Channel {
            id,
            spec: spec.into(),
            past_calibrations: Vec::new(),
            counter_series: 0,
            rewired: None,
            ratings: Vec::new(),
        };
        let channels = station.channels.take().unwrap().into_iter().zip((1..).map(ChannelId)).map(channel).collect();
        Self(
            Station { id: StationId(1), revision: 1, spec: station, channels, rules: vec![rule(1, Some(1), spec)] },
            Office::default(),
        )
    }

    fn watch(&self) -> Watch<'_> {
        watch::of(&self.0, &[], &self.1).into_iter().find(|watch| watch.key.kind == self.0.rules[0].spec.kind).unwrap()
    }

    fn play(&self, samples: &[Sample]) -> Track {
        let (watch, mut track) = (self.watch(), Track::default());
        let mut measure = Measure::new(&watch);
        for sample in samples {
            track.observe(&watch, sample.time, measure.next(sample), sample.time + 2 * MINUTE);
        }
        track
    }
}

/// One a minute. NaN is a fault.
fn samples(values: &[f64]) -> Vec<Sample> {
    let sample = |(value, minute): (&f64, i64)| match value.is_nan() {
        true => Sample::fault(START + minute * MINUTE, Flag::BrokenLoop, Origin::Live),
        false => Sample::good(START + minute * MINUTE, *value, Origin::Live),
    };
    values.iter().zip(0..).map(sample).collect()
}

/// The minutes at which each alarm was raised and cleared.
fn spells(track: &Track) -> Vec<(i64, Option<i64>)> {
    track
        .ended
        .iter()
        .chain(&track.alarm)
        .map(|alarm| (alarm.raised.period_number(MINUTE), alarm.cleared.map(|time| time.period_number(MINUTE))))
        .collect()
}

fn above(more: Value) -> Bench {
    let mut spec = json!({"kind": "above", "channel": "stage", "limit": 40, "deadband": 2});
    crate::domain::json::merge(&mut spec, more);
    Bench::new(spec)
}

#[test]
fn a_value_that_hovers_within_the_deadband_is_one_alarm() {
    let bench = above(json!({}));
    assert_eq!(spells(&bench.play(&samples(&[40.01, 39.5, 40.01, 37.9, 40.01]))), [(0, Some(3)), (4, None)]);
    assert_eq!(spells(&bench.play(&samples(&[40.0, 40.01, 38.01, 38.0]))), [(1, Some(3))]);
    let below = Bench::new(json!({"kind": "below", "channel": "stage", "limit": 0.3, "deadband": 0.1}));
    assert_eq!(spells(&below.play(&samples(&[0.3, 0.29, 0.39, 0.4]))), [(1, Some(3))]);
}

#[test]
fn neither_a_fault_nor_silence_clears_an_alarm() {
    let bench = above(json!({"off_delay_seconds": 180}));
    let mut track = bench.play(&samples(&[41.0, 30.0, 30.0, f64::NAN, 30.0]));
    track.tick(&bench.watch(), START + HOUR);
    assert_eq!(spells(&track), [(0, None)]);
    assert_eq!(spells(&bench.play(&samples(&[41.0, 30.0, f64::NAN, 30.0, 30.0, 30.0, 30.0]))), [(0, Some(6))]);
}

#[test]
fn a_stage_over_the_top_of_its_sensor_raises_but_never_clears() {
    let mut run = samples(&[41.0, 30.0]);
    run.iter_mut().for_each(|sample| *sample = sample.flagged(Quality::Bad, Flag::OverTop));
    assert_eq!(spells(&above(json!({})).play(&run)), [(0, None)]);
    assert_eq!(spells(&Bench::new(json!({"kind": "below", "channel": "stage", "limit": 50})).play(&run)), []);
}

#[test]
fn a_flood_limit_holds_only_in_its_season() {
    let mut bench = Bench::new(json!({"kind": "flood_limit"}));
    bench.0.spec.flood_limits = decode(json!([{"from": "06-01", "to": "09-30", "level": 10}])).unwrap();
    let days = ["2026-05-31", "2026-06-01", "2026-09-30", "2026-10-01"].map(|day| at(&format!("{day}T12:00:00Z")));
    let track = bench.play(&days.map(|time| Sample::good(time, 10.0, Origin::Live)));
    assert_eq!(spells(&track), [(days[1].period_number(MINUTE), Some(days[3].period_number(MINUTE)))]);
}

#[test]
fn rain_of_unknown_time_counts_only_in_a_window_that_spans_it() {
    let late = Sample { since: Some(START), ..Sample::good(START + 3 * HOUR, 60.0, Origin::Live) };
    let raised = |hours: i64| {
        Bench::new(json!({"kind": "rain", "limit": 50, "window_seconds": hours * 3_600})).play(&[late]).alarm.is_some()
    };
    assert_eq!([raised(1), raised(3), raised(24)], [false, true, true]);
}

#[test]
fn the_closest_rule_tunes_a_standing_watch() {
    let Bench(mut station, office) = Bench::new(json!({"kind": "sensor_fault", "channel": "rain", "enabled": false}));
    let shared = [
        rule(2, None, json!({"kind": "sensor_fault", "group": "upper", "severity": "critical"})),
        rule(3, None, json!({"kind": "sensor_fault", "severity": "info"})),
    ];
    let severities = |station: &Station| -> Vec<_> {
        watch::of(station, &shared, &office)
            .iter()
            .map(|watch| (watch.key.subject, watch.grades(START)[0].severity))
            .collect()
    };
    assert_eq!(severities(&station), [(1, Severity::Critical)]);
    station.spec.group = None;
    assert_eq!(severities(&station), [(1, Severity::Info)]);
}

fn values() -> impl Strategy<Value = Vec<f64>> {
    prop::collection::vec(prop_oneof![9 => (34..54).prop_map(f64::from), 1 => Just(f64::NAN)], 0..60)
}

#[derive(Clone, Debug)]
enum Step {
    Value(f64),
    Acknowledge,
    Shelve(i64),
    Maintain(i64),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let step = prop_oneof![
        8 => (34..54i32).prop_map(|value| Step::Value(value.into())),
        2 => Just(Step::Acknowledge),
        1 => (1..6i64).prop_map(Step::Shelve),
        1 => (1..6i64).prop_map(Step::Maintain),
    ];
    prop::collection::vec(step, 0..80)
}

proptest! {
    #![proptest_config(crate::seeded(300))]

    #[test]
    fn with_no_delay_the_alarm_follows_a_plain_latch_and_keeps_its_peak(values in values()) {
        let track = above(json!({})).play(&samples(&values));
        let (mut expected, mut active) = (Vec::<(i64, Option<i64>, f64)>::new(), false);
        for (value, minute) in values.iter().zip(0..i64::MAX) {
            match expected.last_mut().filter(|_| active) {
                Some(spell) if *value <= 38.0 => (spell.1, active) = (Some(minute), false),
                Some(spell) => spell.2 = spell.2.max(*value),
                None if *value > 40.0 => { expected.push((minute, None, *value)); active = true; }
                None => {}
            }
        }
        let peaks = track.ended.iter().chain(&track.alarm).map(|alarm| alarm.peak.unwrap().value);
        prop_assert_eq!(spells(&track).into_iter().zip(peaks).map(|((a, b), c)| (a, b, c)).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn delays_are_kept_and_how_often_the_clock_is_read_changes_nothing(values in values(), on in 0..5i64, off in 0..5i64) {
        let bench = above(json!({"on_delay_seconds": on * 60, "off_delay_seconds": off * 60}));
        let (watch, mut ticked, run) = (bench.watch(), Track::default(), samples(&values));
        for sample in &run {
            (1..4).rev().for_each(|third| ticked.tick(&watch, sample.time - TimeDelta::seconds(third * 15)));
            ticked.observe(&watch, sample.time, Measure::new(&watch).next(sample), sample.time + 2 * MINUTE);
        }
        prop_assert_eq!(&ticked, &bench.play(&run));
        let between = |from: i64, to: i64| &values[from as usize..=to as usize];
        for (raised, cleared) in spells(&ticked) {
            prop_assert!(between(raised - on, raised).iter().all(|value| *value > 40.0 || value.is_nan()));
            prop_assert!(cleared.is_none_or(|cleared| between(cleared - off, cleared).iter().all(|value| *value <= 38.0)));
        }
        for end in (on..values.len() as i64).filter(|end| between(end - on, *end).iter().all(|value| *value > 40.0)) {
            prop_assert!(spells(&ticked).iter().any(|(raised, cleared)| *raised <= end && cleared.is_none_or(|c| c > end)));
        }
    }

    #[test]
    fn windows_agree_with_plain_sums_and_extremes(values in values(), window in 1..9usize) {
        for kind in ["rain", "rise", "fall"] {
            let bench = Bench::new(json!({"kind": kind, "limit": 1, "window_seconds": window * 60}));
            let mut measure = Measure::new(&bench.watch());
            for (index, sample) in samples(&values).iter().enumerate() {
                let known = |from: usize, to: usize| values[from..to].iter().copied().filter(|value| !value.is_nan());
                let (now, before) = (values[index], known(index.saturating_sub(window), index));
                let expected = match kind {
                    "rain" => Some(known((index + 1).saturating_sub(window), index + 1).sum()),
                    _ if now.is_nan() => None,
                    "rise" => before.reduce(f64::min).map(|low| (now - low).max(0.0)),
                    _ => before.reduce(f64::max).map(|high| (high - now).max(0.0)),
                };
                let expected = expected.map_or(Finding::Unknown, |value| Finding::Amount { value, sure: !now.is_nan() });
                prop_assert_eq!(measure.next(sample), expected);
            }
        }
    }

    #[test]
    fn whatever_people_do_an_unsilenced_alarm_has_rung_for_its_grade_and_only_once(steps in steps()) {
        let bench = above(json!({"grades": [{"limit": 48, "severity": "critical"}]}));
        let (watch, mut track, mut silences) = (bench.watch(), Track::default(), Vec::new());
        for (step, now) in steps.into_iter().zip((0..).map(|minute| START + TimeDelta::minutes(minute))) {
            let before = track.alarm.clone();
            let mut silence = |shelf, minutes: i64| {
                silences.push(Silence { station: Some(StationId(1)), shelf, until: now + minutes * MINUTE, reason: "x".into(), by: "li".into() });
            };
            match (step, &mut track.alarm) {
                (Step::Value(value), _) => track.observe(&watch, now, Finding::Amount { value, sure: true }, now),
                (Step::Maintain(minutes), _) => silence(None, minutes),
                (Step::Shelve(minutes), Some(alarm)) => silence(Some((alarm.key, alarm.grade)), minutes),
                (Step::Acknowledge, Some(alarm)) => alarm.acknowledge(now, "li", None),
                _ => {}
            }
            let conclude = |alarm: &mut Alarm| {
                let tidings = alarm.conclude(&silences, false, now);
                alarm.entries.clear();
                tidings
            };
            if let Some(mut alarm) = track.ended.pop() {
                prop_assert_eq!(conclude(&mut alarm), if alarm.rings > 0 { vec![Tidings::Cleared] } else { vec![] });
                prop_assert!(!alarm.is_active() && alarm.grade == alarm.worst);
            }
            let Some(alarm) = &mut track.alarm else { continue };
            let tidings = conclude(alarm);
            let has_eased = before.as_ref().is_some_and(|before| alarm.grade.rank < before.grade.rank);
            let news = before.is_none_or(|before| before.mute.is_some() || alarm.grade.rank > before.grade.rank);
            prop_assert_eq!(alarm.mute.is_some(), silences.iter().any(|silence| silence.holds(alarm, now)));
            let rings = tidings.iter().filter(|tidings| tidings.is_ring()).count();
            prop_assert_eq!(rings, usize::from(alarm.mute.is_none() && news));
            prop_assert!(rings == 0 || alarm.needs_acknowledging());
            prop_assert_eq!(tidings.contains(&Tidings::Eased), has_eased && alarm.rings > 0 && rings == 0);
            prop_assert_eq!(conclude(alarm), [], "nothing is told twice");
        }
    }
}

#[test]
fn a_silent_station_is_folded_into_an_outage_and_rings_if_it_outlasts_it() {
    let bench = above(json!({}));
    let (watch, mut track) = (Watch::usual(AlarmKind::Overdue, 0, Some(&bench.0), &bench.1), Track::default());
    track.observe(&watch, START, Finding::verdict(true, None), START);
    let mut alarm = track.alarm.unwrap();
    assert_eq!((alarm.conclude(&[], true, START), alarm.mute), (vec![], Some(Mute::Outage)));
    alarm.entries.clear();
    assert_eq!(
        (alarm.conclude(&[], false, START.next()), alarm.entries[0].event),
        (vec![Tidings::Raised], AlarmEvent::Restored)
    );
}

fn at_seconds(values: &[(i64, f64)]) -> Vec<Sample> {
    values
        .iter()
        .map(|(second, value)| Sample::good(START + TimeDelta::seconds(*second), *value, Origin::Live))
        .collect()
}

#[test]
fn reports_that_wander_neither_hide_a_rise_nor_double_the_rain() {
    let hourly = |kind: &str, limit: i64| Bench::new(json!({"kind": kind, "limit": limit, "window_seconds": 3_600}));
    assert!(hourly("rise", 1).play(&at_seconds(&[(0, 5.0), (3_602, 8.0)])).alarm.is_some());
    assert!(hourly("rain", 50).play(&at_seconds(&[(0, 0.0), (3_598, 30.0), (7_196, 30.0)])).alarm.is_none());
}

#[test]
fn a_new_zero_is_no_rise() {
    let mut bench = Bench::new(json!({"kind": "rise", "limit": 1, "window_seconds": 3_600}));
    let stage = &mut bench.0.channels[0];
    stage.past_calibrations.push((START + TimeDelta::seconds(30), stage.spec.calibration()));
    assert_eq!(spells(&bench.play(&samples(&[5.0, 155.0, 155.5, 156.0]))), [(3, None)]);
}

#[test]
fn a_second_storm_is_a_second_alarm_even_with_no_dry_sample_between() {
    let bench = Bench::new(json!({"kind": "rain", "limit": 50, "window_seconds": 3_600}));
    assert_eq!(
        spells(&bench.play(&at_seconds(&[(0, 60.0), (3_600, 60.0), (72_000, 90.0)]))),
        [(0, Some(120)), (1_200, None)]
    );
}

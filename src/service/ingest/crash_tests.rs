//! Three centres get the same random life. One never crashes. One crashes and has commits refused at any point. One
//! holds every reading against the stored history. Their states, and what they store, must be the same.

use std::path::PathBuf;
use std::sync::Arc;

use proptest::prelude::*;
use serde_json::json;

use super::batch::{self, Batch};
use super::states::{self, Held};
use super::{Heard, News, moving};
use crate::domain::account::Actor;
use crate::domain::alarm::measure::Measure;
use crate::domain::correction::{CorrectionKind, CorrectionSpec};
use crate::domain::device::dial_in::{Caller, Transport};
use crate::domain::reading::{RawValues, Reading};
use crate::domain::sample::{Origin, Sample};
use crate::domain::station::{Station, StationSpec};
use crate::domain::time::{MINUTE, SECOND, Span, TimeDelta, Timestamp, at};
use crate::service::alarms::rules;
use crate::service::entered::{self, Entry};
use crate::service::switchboard::Call;
use crate::service::{Centre, Clock, change, corrections, ratings, stations};
use crate::store::alarms::Filter;
use crate::store::holds::Token;
use crate::store::servers::BatchMark;
use crate::store::{Database, alarm_delays, alarms, contacts, counters, latest, recent, sample_days, samples};

/// Shortly before the midnight at which the counter is cleared.
const START: &str = "2024-07-01T22:40:00Z";

#[derive(Clone, Debug)]
enum Step {
    /// With no rise, the level sensor has no value.
    Report {
        after: TimeDelta,
        rise: Option<i32>,
        tips: i32,
    },
    /// A record from the unit's memory.
    Late {
        minutes_ago: i64,
    },
    Enter {
        minutes_ago: i64,
        value: i32,
    },
    Correct,
    MoveRecent,
}

#[derive(Clone, Copy, Debug)]
enum Mishap {
    None,
    Crash,
    RefusedCommit,
}

fn step() -> impl Strategy<Value = Step> {
    let after = prop_oneof![60 => Just(SECOND * 20), 6 => Just(MINUTE * 5), 1 => Just(MINUTE * 70)];
    let rise = prop_oneof![40 => (-6..9).prop_map(Some), 1 => Just(Some(90)), 2 => Just(None)];
    let tips = prop_oneof![30 => Just(0), 30 => 1..4, 1 => Just(-30)];
    prop_oneof![
        80 => (after, rise, tips).prop_map(|(after, rise, tips)| Step::Report { after, rise, tips }),
        1 => (0..30i64).prop_map(|minutes_ago| Step::Late { minutes_ago }),
        2 => (0..3i64, 0..9).prop_map(|(minutes_ago, value)| Step::Enter { minutes_ago, value }),
        1 => Just(Step::Correct),
        2 => Just(Step::MoveRecent),
    ]
}

fn mishap() -> impl Strategy<Value = Mishap> {
    prop_oneof![30 => Just(Mishap::None), 1 => Just(Mishap::Crash), 1 => Just(Mishap::RefusedCommit)]
}

/// The simulated station.
struct Field {
    /// It speaks SL 651, and not W02G.
    dates_reports: bool,
    now: Timestamp,
    level: i32,
    count: i32,
}

impl Field {
    fn spec(&self) -> StationSpec {
        let tests =
            json!({"spike_suspect": 0.3, "plausible_max": 4, "flat_tolerance": 0.05, "flat_suspect_seconds": 900});
        let mut stage = json!({"key": "stage", "quantity": "stage", "source": "ai1", "scale": 0.01, "tests": tests});
        let mut rain = json!({"key": "rain", "quantity": "rain", "source": "pulse1", "scale": 0.5});
        let mut device = json!({"kind": "w02g", "id": "123456789", "daily_clear": "00:00"});
        if self.dates_reports {
            stage["source"] = json!("39");
            rain["source"] = json!("26");
            device = json!({"kind": "sl651", "id": "0012345678"});
        }
        let flow = json!({"key": "flow", "quantity": "discharge", "derived_from": "stage"});
        let channels = json!([stage, rain, flow, {"key": "by_hand", "quantity": "other"}]);
        let spec = json!({"code": "A", "name": "A", "warning_level": 2.3, "device": device, "channels": channels});
        StationSpec::from_json(spec).unwrap()
    }

    fn reading(&self, time: Timestamp, origin: Origin, level: f64, tips: i32) -> Reading {
        let count = f64::from(self.count);
        if self.dates_reports {
            let values =
                [("39".into(), level), ("26".into(), count / 10.0), ("F4".into(), f64::from(tips.max(0)) / 10.0)];
            return Reading::new(time, Origin::Stored, RawValues::from(values));
        }
        Reading::new(time, origin, RawValues::from([("ai1".into(), level), ("pulse1".into(), count)]))
    }

    /// Gives the reading that this step sends, if any.
    fn take(&mut self, step: &Step) -> Option<Reading> {
        match *step {
            Step::Report { after, rise, tips } => {
                self.now += if self.dates_reports { after.max(MINUTE * 5).min(after * 15) } else { after };
                self.level += rise.unwrap_or(0);
                self.count = (self.count + tips).max(0);
                let level = if rise.is_some() { f64::from(self.level) } else { f64::NAN };
                Some(self.reading(self.now, Origin::Live, level, tips))
            }
            Step::Late { minutes_ago } => {
                Some(self.reading(self.now - MINUTE * minutes_ago - SECOND, Origin::Stored, f64::from(self.level), 0))
            }
            _ => None,
        }
    }
}

struct Rig {
    _folder: tempfile::TempDir,
    file: PathBuf,
    clock: Clock,
    centre: Arc<Centre>,
    uses_states: bool,
    batches: i64,
}

impl Rig {
    async fn open(file: &std::path::Path, clock: &Clock) -> Arc<Centre> {
        Centre::open(Database::open_file(file).await.unwrap(), clock.clone()).await.unwrap().0
    }

    async fn new(field: &Field, uses_states: bool) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("db");
        let clock = Clock::manual(field.now.millis());
        let centre = Self::open(&file, &clock).await;
        let actor = Actor::console();
        stations::create(&centre, &actor, field.spec()).await.unwrap();
        let curve = serde_json::from_value(json!({"points": [[0, 0], [9, 90]]})).unwrap();
        ratings::add(&centre, &actor, "A", "flow", None, curve).await.unwrap();
        for rule in [
            json!({"kind": "rain", "window_seconds": 600, "limit": 5}),
            json!({"kind": "rise", "window_seconds": 600, "limit": 0.3}),
            json!({"kind": "above", "channel": "flow", "limit": 25, "on_delay_seconds": 60, "off_delay_seconds": 60}),
            json!({"kind": "above", "channel": "by_hand", "limit": 5}),
        ] {
            rules::create(&centre, &actor, rule).await.unwrap();
        }
        Self { _folder: folder, file, clock, centre, uses_states, batches: 0 }
    }

    fn station(&self) -> Arc<Station> {
        self.centre.unlimited_view().station("A").unwrap()
    }

    async fn send(&mut self, reading: &Reading) -> crate::store::Result<usize> {
        let login = self.station().dial_in().unwrap().login;
        let caller = Caller { login, sim: None, address: "127.0.0.1:1".parse().unwrap(), transport: Transport::Tcp };
        let mut heard = Heard::new(Arc::new(Call::relayed(caller, Vec::new())), self.centre.now(), true);
        heard.readings = vec![(self.station().dial_in().unwrap().unit, reading.clone())];
        heard.scheduled = true;
        self.batches += 1;
        let batch = Batch { news: &[News::Heard(heard)], contacts_to_save: &[], was_refused: !self.uses_states };
        batch::commit(&self.centre, batch, BatchMark { writer: 1, batch: self.batches }).await
    }

    async fn run_sql(&self, sql: &str) {
        let mut db = self.centre.db.write().await.unwrap();
        db.run_for_test(sql).await.unwrap();
        db.commit().await.unwrap();
    }

    async fn take(&mut self, step: &Step, reading: Option<&Reading>, now: Timestamp, mishap: Mishap) {
        self.clock.set(now.millis());
        match (mishap, reading) {
            (Mishap::Crash, _) => self.centre = Self::open(&self.file, &self.clock).await,
            (Mishap::RefusedCommit, Some(reading)) => {
                // The log's entry is the last thing that a commit writes.
                self.run_sql("CREATE TRIGGER refuse BEFORE INSERT ON changes BEGIN SELECT RAISE(ABORT, 'no'); END")
                    .await;
                assert!(self.send(reading).await.is_err());
                self.run_sql("DROP TRIGGER refuse").await;
            }
            _ => {}
        }
        if let Some(reading) = reading {
            self.send(reading).await.unwrap();
        }
        let actor = Actor::console();
        match *step {
            Step::Enter { minutes_ago, value } => {
                let time = now - MINUTE * minutes_ago;
                let entry = Entry { station: "A", channel: "by_hand", time, value: Some(value.into()) };
                // Another value for the same time is refused, by all three alike.
                _ = entered::add(&self.centre, &actor, &[entry]).await;
            }
            Step::Correct => {
                let span = Span::new(now - MINUTE * 3, now);
                let kind = CorrectionKind::Offset;
                let spec = CorrectionSpec { kind, span, start_value: None, value: Some(0.2), reason: "zero".into() };
                _ = corrections::make(&self.centre, &actor, "A", "stage", spec).await;
            }
            Step::MoveRecent => moving::round(&self.centre, 8).await.unwrap(),
            Step::Report { .. } | Step::Late { .. } => {}
        }
    }

    fn state_in_memory(&self) -> Option<String> {
        let held = self.centre.ingest.states.take(self.station().id)?;
        let described = describe(&held, self.centre.now());
        self.centre.ingest.states.put(held);
        Some(described)
    }

    /// As a start would find it. The transaction is rolled back.
    async fn state_from_database(&self) -> String {
        let mut db = change::begin(&self.centre).await.unwrap();
        let held = states::load(&self.centre, &mut db, &[self.station()], Token::random()).await.unwrap();
        describe(&held[0], self.centre.now())
    }

    /// What pages see, on a connection that only reads.
    async fn present(&self) -> String {
        let mut db = self.centre.db.read().await.unwrap();
        let station = self.station();
        let latest = latest::of(&mut db, None).await.unwrap();
        let newest: Vec<_> = station.channels.iter().map(|channel| Some(latest.get(&channel.id)?.newest())).collect();
        let contact = contacts::of(&mut db, None).await.unwrap().remove(&station.id);
        format!("{newest:?} {:?}", contact.map(|contact| contact.last_reading))
    }

    async fn record(&self) -> Vec<String> {
        let mut db = self.centre.db.read().await.unwrap();
        let mut lines = Vec::new();
        for channel in &self.station().channels {
            let all = samples::all(&mut db, channel.id, Span::ALL).await.unwrap();
            lines.extend(all.iter().map(|sample| format!("{}: {sample:?}", channel.spec.key)));
            lines.push(format!("{:?}", sample_days::pending(&mut db, channel.id, Span::ALL).await.unwrap()));
        }
        let all = Filter::within(Span::ALL);
        let alarms = alarms::list(&mut db, &all, crate::service::alarms::NEWEST, 1_000).await.unwrap();
        lines.extend(alarms.iter().map(|alarm| format!("{alarm:?}")));
        lines.push(format!("{:?}", alarm_delays::of(&mut db, None).await.unwrap()));
        let mut db = self.centre.db.write().await.unwrap();
        let counts = counters::range(&mut db, self.station().channels[1].id, Span::ALL, 1_000).await.unwrap();
        lines.push(format!("{counts:?}"));
        lines
    }
}

/// A window is described by what it makes of a next sample.
fn describe(held: &Held, now: Timestamp) -> String {
    let state = &held.state;
    let channels: Vec<_> = state.channels.iter().map(|channel| (channel.newest, channel.last_value)).collect();
    let neighbours: Vec<_> = state.neighbours.iter().map(|(place, neighbours)| (place, &neighbours.last)).collect();
    let counters: Vec<_> = state.counters.iter().map(|(place, counter)| (place, counter.last)).collect();
    let mut findings = Vec::new();
    for (key, window) in &state.windows {
        let (_, watch) = held.plan.watches().find(|(_, watch)| watch.key == *key).unwrap();
        let mut measure = Measure::new(&watch);
        measure.swap_window(&mut window.clone());
        findings.push(measure.next(&Sample::good(now + SECOND, 50.0, Origin::Live)));
    }
    let last_reading = held.contact.last_reading;
    format!("{channels:?}\n{counters:?}\n{neighbours:?}\n{findings:?}\n{:?}\n{last_reading:?}", state.busy)
}

#[derive(Default)]
struct Coverage {
    states_compared: usize,
    had_recent_rows: bool,
}

async fn live(dates_reports: bool, steps: &[(Step, Mishap)]) -> Coverage {
    let mut field = Field { dates_reports, now: at(START), level: 200, count: 40 };
    let mut steady = Rig::new(&field, true).await;
    let mut crashing = Rig::new(&field, true).await;
    let mut plain = Rig::new(&field, false).await;
    let mut coverage = Coverage::default();
    for (step, mishap) in steps {
        let reading = field.take(step);
        steady.take(step, reading.as_ref(), field.now, Mishap::None).await;
        crashing.take(step, reading.as_ref(), field.now, *mishap).await;
        plain.take(step, reading.as_ref(), field.now, Mishap::None).await;
        let present = plain.present().await;
        assert_eq!(steady.present().await, present);
        assert_eq!(crashing.present().await, present);
        // After anything but a report, a state that is still in memory may be void.
        if reading.is_some()
            && let Some(in_memory) = steady.state_in_memory()
        {
            assert_eq!(crashing.state_from_database().await, in_memory);
            coverage.states_compared += 1;
        }
        let waiting = recent::waiting(&mut steady.centre.db.read().await.unwrap()).await.unwrap();
        coverage.had_recent_rows |= waiting.rows > 0;
    }
    let record = plain.record().await;
    assert_eq!(steady.record().await, record);
    assert_eq!(crashing.record().await, record);
    coverage
}

fn run(dates_reports: bool, steps: &[(Step, Mishap)]) -> Coverage {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(live(dates_reports, steps))
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..crate::seeded(8) })]

    #[test]
    fn crashes_change_nothing(steps in prop::collection::vec((step(), mishap()), 80)) {
        prop_assert!(run(false, &steps).states_compared > 0);
    }

    #[test]
    fn crashes_change_nothing_for_dated_reports(steps in prop::collection::vec((step(), mishap()), 50)) {
        prop_assert!(run(true, &steps).states_compared > 0);
    }
}

fn calm_reports(count: usize) -> Vec<(Step, Mishap)> {
    vec![(Step::Report { after: SECOND * 20, rise: Some(6), tips: 1 }, Mishap::None); count]
}

#[test]
fn calm_reports_need_no_history() {
    // The first is the counter's baseline.
    assert_eq!(run(false, &calm_reports(6)).states_compared, 5);
    assert_eq!(run(true, &calm_reports(6)).states_compared, 5);
}

#[test]
fn crash_finds_samples_that_wait_to_be_moved() {
    let mut steps = calm_reports(24);
    steps[20].1 = Mishap::Crash;
    assert!(run(false, &steps).had_recent_rows);
}

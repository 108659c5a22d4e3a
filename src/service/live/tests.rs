//! The caches against the same things worked out afresh.

use std::sync::Arc;

use proptest::prelude::*;
use serde_json::json;

use super::{alarms, statuses};
use crate::domain::account::Actor;
use crate::domain::condition::tendency;
use crate::domain::station::StationSpec;
use crate::domain::time::{DAY, HOUR, MINUTE, Span, TimeDelta, Timestamp, at};
use crate::service::alarms::handling::{self, Quiet};
use crate::service::entered::Entry;
use crate::service::reports::{RainPeriod, rain_totals};
use crate::service::{Centre, Clock, entered, overview, stations};
use crate::store::{Database, samples};

const CODES: [&str; 3] = ["A", "B", "C"];

struct Office {
    centre: Arc<Centre>,
    clock: Clock,
    folder: tempfile::TempDir,
}

/// Two hours before a midnight, at which a flood limit begins.
fn start() -> Timestamp {
    at("2024-05-31T22:00:00Z")
}

fn spec(code: &str) -> StationSpec {
    let interval = match code {
        "A" => Some(60),
        "B" => Some(1_800),
        _ => None,
    };
    let channels = json!([
        {"key": "stage", "quantity": "stage", "expected_interval_seconds": interval},
        {"key": "rain", "quantity": "rain", "expected_interval_seconds": interval},
    ]);
    let limits = json!([{"from": "06-01", "to": "06-01", "level": 8}]);
    let spec = json!({"code": code, "name": code, "warning_level": 10, "flood_limits": limits, "channels": channels});
    StationSpec::from_json(spec).unwrap()
}

async fn open_centre(folder: &tempfile::TempDir, clock: &Clock) -> Arc<Centre> {
    let database = Database::open_file(&folder.path().join("db")).await.unwrap();
    Centre::open(database, clock.clone()).await.unwrap().0
}

#[derive(Clone, Debug)]
enum Step {
    Level { station: usize, minutes_ago: i64, value: u8 },
    Rain { station: usize, minutes_ago: i64, depth: u8 },
    HourlyLevels { station: usize },
    Pass { minutes: i64 },
    Acknowledge,
    Shelve,
    Maintain { station: usize, seconds: u32 },
    Replace { station: usize },
}

fn step() -> impl Strategy<Value = Step> {
    let station = || 0..CODES.len();
    let age = || prop_oneof![3 => Just(0), 1 => 0..200i64];
    let minutes = prop::sample::select(&[1, 4, 20, 45, 60, 130, 700, 1_400, -30][..]);
    prop_oneof![
        4 => (station(), age(), 6..13u8).prop_map(|(station, minutes_ago, value)| Step::Level { station, minutes_ago, value }),
        4 => (station(), age(), 0..3u8).prop_map(|(station, minutes_ago, depth)| Step::Rain { station, minutes_ago, depth }),
        1 => station().prop_map(|station| Step::HourlyLevels { station }),
        6 => minutes.prop_map(|minutes| Step::Pass { minutes }),
        1 => Just(Step::Acknowledge),
        1 => Just(Step::Shelve),
        1 => (station(), 600..7_200u32).prop_map(|(station, seconds)| Step::Maintain { station, seconds }),
        1 => station().prop_map(|station| Step::Replace { station }),
    ]
}

impl Office {
    async fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let clock = Clock::manual(start().millis());
        let centre = open_centre(&folder, &clock).await;
        for code in CODES {
            stations::create(&centre, &Actor::console(), spec(code)).await.unwrap();
        }
        Self { centre, clock, folder }
    }

    /// An entry may be refused, as when its time has another value already.
    async fn enter(&self, station: usize, key: &str, values: impl IntoIterator<Item = (TimeDelta, f64)>) {
        let now = self.centre.now();
        let entry = |(age, value): (TimeDelta, f64)| Entry {
            station: CODES[station],
            channel: key,
            time: now - age,
            value: Some(value),
        };
        let entries: Vec<_> = values.into_iter().map(entry).collect();
        _ = entered::add(&self.centre, &Actor::console(), &entries).await;
    }

    async fn take(&self, step: Step) {
        let centre = &*self.centre;
        let actor = &Actor::console();
        let quiet = |seconds| Quiet { seconds, reason: "work".to_owned() };
        let open = alarms(centre.unlimited_view()).await.unwrap();
        match step {
            Step::Level { station, minutes_ago, value } => {
                self.enter(station, "stage", [(minutes_ago * MINUTE, value.into())]).await;
            }
            Step::Rain { station, minutes_ago, depth } => {
                self.enter(station, "rain", [(minutes_ago * MINUTE, depth.into())]).await;
            }
            Step::HourlyLevels { station } => self.enter(station, "stage", (0..7).map(|age| (age * HOUR, 9.0))).await,
            Step::Pass { minutes } => self.clock.set((centre.now() + minutes * MINUTE).millis()),
            Step::Acknowledge => {
                if let Some(alarm) = open.list.last() {
                    _ = handling::acknowledge(centre, actor, &[(alarm.id, None)], None).await;
                }
            }
            Step::Shelve => {
                if let Some(alarm) = open.list.first() {
                    _ = handling::shelve(centre, actor, alarm.id, quiet(3_600)).await;
                }
            }
            Step::Maintain { station, seconds } => {
                handling::begin_maintenance(centre, actor, CODES[station], quiet(seconds)).await.unwrap();
            }
            Step::Replace { station } => {
                stations::delete(centre, actor, CODES[station], Some(CODES[station])).await.unwrap();
                stations::create(centre, actor, spec(CODES[station])).await.unwrap();
            }
        }
    }
}

/// All that the caches give, a line for each thing.
async fn shown(centre: &Centre) -> Vec<String> {
    let all = statuses(centre.unlimited_view()).await.unwrap().all;
    let mut lines = Vec::new();
    for status in all.iter() {
        let flags = (status.in_maintenance, status.is_all_stale);
        lines.push(format!("{} {:?} {:?} {flags:?}", status.station.spec.code, status.condition, status.alarms));
    }
    for period in [RainPeriod::Hours(3), RainPeriod::Hours(24), RainPeriod::Days(3), RainPeriod::Yesterday] {
        let totals = rain_totals(centre, &all, period).await.unwrap();
        // The marks of a total that is missing are not shown.
        let totals: Vec<_> = totals.iter().map(|total| Some((total.depth?, total.marks))).collect();
        lines.push(format!("{period:?} {totals:?}"));
    }
    let open = alarms(centre.unlimited_view()).await.unwrap();
    lines.extend(open.list.iter().map(|alarm| format!("{alarm:?}")));
    lines.extend(open.silences(centre.now()).map(|silence| format!("{silence:?}")));
    lines
}

async fn run(steps: Vec<(Step, bool)>) {
    let office = Office::new().await;
    let other = open_centre(&office.folder, &office.clock).await;
    for (step, is_looked_at) in steps {
        office.take(step.clone()).await;
        if is_looked_at {
            other.views.forget().await;
            assert_eq!(shown(&office.centre).await, shown(&other).await, "after {step:?}");
        }
    }
}

impl super::Views {
    async fn forget(&self) {
        *self.statuses.lock().await = Default::default();
        *self.alarms.lock().await = Default::default();
        *self.backlog.lock().await = Default::default();
        self.recent.keep_only(&Default::default());
    }
}

proptest! {
    #![proptest_config(crate::seeded(12))]

    #[test]
    fn caches_equal_a_fresh_reading(steps in prop::collection::vec((step(), prop::bool::weighted(0.7)), 50)) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(run(steps));
    }
}

#[tokio::test]
async fn unchanged_status_is_kept() {
    let office = Office::new().await;
    let view = office.centre.unlimited_view();
    let before = statuses(view).await.unwrap().all;
    office.enter(0, "stage", [(TimeDelta::ZERO, 11.0)]).await;
    let after = statuses(view).await.unwrap().all;
    let kept: Vec<_> = before.iter().zip(after.iter()).map(|(old, new)| Arc::ptr_eq(old, new)).collect();
    assert_eq!(kept, [false, true, true]);
}

#[tokio::test]
async fn frequent_level_has_the_tendency_of_all_its_samples() {
    let office = Office::new().await;
    let station = office.centre.unlimited_view().station("A").unwrap();
    for round in 0..12 {
        office.take(Step::Pass { minutes: 23 }).await;
        // Every third round leaves a hole where the next one looks.
        let ages = (0..23).filter(|age| round % 3 != 0 || *age < 10);
        let level = |age: i64| 5.0 + ((round * 23 - age) as f64 / 25.0).sin() / 10.0;
        office.enter(0, "stage", ages.map(|age| (age * MINUTE, level(age)))).await;

        let span = Span::new(start() - DAY, office.centre.now().next());
        let all = samples::all(&mut office.centre.db.read().await.unwrap(), station.channels[0].id, span).await;
        let status = overview::one(office.centre.unlimited_view(), "A").await.unwrap();
        assert_eq!(status.condition.level.unwrap().tendency, tendency(&all.unwrap()), "round {round}");
    }
}

#[tokio::test]
async fn alarm_marks_the_signal() {
    let office = Office::new().await;
    let signals = super::signals(&office.centre).await.unwrap();
    let mut ringing = signals.ringing();
    // Another centre on the same file stands for another server: this one hears nothing of it but through the log.
    let other = open_centre(&office.folder, &office.clock).await;
    let flood = Entry { station: "A", channel: "stage", time: start(), value: Some(11.0) };
    entered::add(&other, &Actor::console(), &[flood]).await.unwrap();
    assert!(tokio::time::timeout(std::time::Duration::from_secs(30), ringing.changed()).await.is_ok());
}

#[tokio::test]
async fn long_absence_loses_nothing() {
    let office = Office::new().await;
    shown(&office.centre).await;
    office.enter(0, "stage", [(TimeDelta::ZERO, 11.0)]).await;
    let mut db = office.centre.db.write().await.unwrap();
    crate::store::changes::prune(&mut db, Timestamp::MAX).await.unwrap();
    db.commit().await.unwrap();
    let other = open_centre(&office.folder, &office.clock).await;
    assert_eq!(shown(&office.centre).await, shown(&other).await);
    assert_eq!(alarms(office.centre.unlimited_view()).await.unwrap().summary().unacknowledged, 1);
}

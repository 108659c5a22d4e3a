//! The centre's clock is ahead for a while, and is then corrected.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};

use crate::support::rtu::{self, Rtu};
use crate::support::*;

const ID: &str = "123456789";
const INTERVAL: i64 = 5 * MINUTE;

/// A station that reports every five minutes, with an alarm at 5 mm in an hour, and one at 160 m.
struct Gauge {
    app: TestApp,
    link: Link,
}

impl Gauge {
    async fn start() -> Self {
        let app = TestApp::start().await;
        app.add_station("A", json!({"id": ID, "report_seconds": 300})).await;
        app.patch("stations/A", json!({"warning_level": 160})).await.ok();
        app.post("alarm-rules", json!({"kind": "rain", "window_seconds": 3_600, "limit": 5})).await.ok();
        let link = app.dial(&login(ID)).await;
        Self { app, link }
    }

    /// The clock steps by `step` in the interval before the report.
    async fn report(&mut self, step: i64, level: u16, tips: u16) {
        let stored = self.app.samples("A", "stage").await.len();
        self.app.pass(INTERVAL + step);
        self.link.send(&report(level, tips)).await;
        self.app.await_samples("A", "stage", stored + 1).await;
    }

    async fn total(&self) -> f64 {
        self.app.samples("A", "rain").await.iter().map(|sample| sample["value"].as_f64().unwrap()).sum()
    }

    async fn latest(&self, channel: usize) -> Value {
        self.app.get("stations/A").await.ok()["channels"][channel]["latest"]["value"].clone()
    }
}

async fn ringing(app: &TestApp, kind: &str) -> usize {
    let alarms = app.alarms(&format!("kind={kind}")).await;
    assert!(alarms.iter().all(|alarm| alarm["historical"] == false), "{alarms:#?}");
    alarms.iter().filter(|alarm| alarm["cleared_at"].is_null()).count()
}

/// One true report and two by a clock that is `step` ahead, with 1 mm in each of those. Then the clock is right.
async fn corrected_after(step: i64) -> Gauge {
    let mut gauge = Gauge::start().await;
    gauge.report(0, 100, 96).await;
    gauge.report(step, 200, 98).await;
    gauge.report(0, 300, 100).await;
    gauge.app.pass(-step);
    gauge
}

#[tokio::test]
async fn rain_is_counted_once() {
    for step in [7 * MINUTE, HOUR, 400 * DAY] {
        let mut gauge = corrected_after(step).await;
        gauge.report(0, 100, 110).await;
        gauge.report(0, 100, 110).await;
        assert_eq!(gauge.total().await, 7.0, "{step}");
    }
}

#[tokio::test]
async fn rain_alarm_rings() {
    let mut gauge = Gauge::start().await;
    gauge.report(DAY, 100, 100).await;
    gauge.report(0, 100, 100).await;
    gauge.report(-DAY, 100, 110).await;
    assert_eq!(gauge.latest(1).await, 5.0);
    assert_eq!(ringing(&gauge.app, "rain").await, 1);
}

#[tokio::test]
async fn moved_rain_counts_in_the_window() {
    let mut gauge = corrected_after(DAY).await;
    gauge.report(0, 100, 106).await;
    assert_eq!(ringing(&gauge.app, "rain").await, 1);
}

#[tokio::test]
async fn overtaken_levels_move_back() {
    let mut gauge = corrected_after(DAY).await;
    gauge.report(0, 400, 100).await;
    let samples = gauge.app.samples("A", "stage").await;
    let now = gauge.app.clock.now();
    assert_eq!(column(&samples, "time"), json!([3, 2, 1, 0].map(|back| written(now - back * INTERVAL))));
    assert_eq!(column(&samples, "value"), json!([151.0, 152.0, 153.0, 154.0]));
    assert_eq!(column(&samples, "flag"), json!([null, "clock_error", "clock_error", null]));
}

#[tokio::test]
async fn level_alarm_rings() {
    let mut gauge = corrected_after(DAY).await;
    gauge.report(0, 1_100, 100).await;
    assert_eq!(gauge.latest(0).await, 161.0);
    assert_eq!(ringing(&gauge.app, "level").await, 1);
}

#[tokio::test]
async fn correction_is_noticed_after_a_restart() {
    let gauge = corrected_after(DAY).await;
    let app = gauge.app.restart().await;
    let link = app.dial(&login(ID)).await;
    let mut gauge = Gauge { app, link };
    gauge.report(0, 100, 110).await;
    assert_eq!(gauge.app.values("A", "rain").await, json!([1.0, 1.0, 5.0]));
}

/// Two hours of reports, with 0.5 mm in the last.
async fn with_history() -> Gauge {
    let mut gauge = Gauge::start().await;
    for _ in 0..24 {
        gauge.report(0, 100, 99).await;
    }
    gauge.report(0, 100, 100).await;
    gauge
}

#[tokio::test]
async fn count_carries_on_where_there_is_no_gap() {
    let mut gauge = with_history().await;
    gauge.report(-31 * MINUTE, 100, 110).await;
    assert_eq!(gauge.latest(1).await, 5.0);
    assert_eq!(ringing(&gauge.app, "rain").await, 1);
    for _ in 0..8 {
        gauge.report(0, 100, 110).await;
    }
    assert_eq!(gauge.total().await, 5.5);
}

#[tokio::test]
async fn clock_reset_leaves_history_alone() {
    let mut gauge = with_history().await;
    let before = gauge.app.samples("A", "stage").await;
    gauge.report(-9_000 * DAY, 100, 110).await;
    assert_eq!(gauge.app.samples("A", "stage").await[1..], before);
    assert_eq!(gauge.total().await, 5.5);
    assert_eq!(ringing(&gauge.app, "rain").await, 1);
}

/// The rain of an SL 651 station whose clock follows the centre's. Each report has the step before it, and its total.
async fn dated_rain(reports: &[(i64, u32)]) -> Value {
    let app = TestApp::start().await;
    rtu::add(&app, json!({"storage_seconds": 0}), json!(null)).await;
    app.post("alarm-rules", json!({"kind": "rain", "window_seconds": 3_600, "limit": 5})).await.ok();
    let mut unit = Rtu::dial(&app).await;
    for (step, tenths) in reports {
        app.pass(INTERVAL + step);
        unit.report(&format!("2619 {tenths:06}")).await;
    }
    assert_eq!(ringing(&app, "rain").await, 1);
    app.values("A", "rain").await
}

#[tokio::test]
async fn dated_reports_are_counted_once() {
    let rain = dated_rain(&[(0, 500), (DAY, 500), (0, 510), (-DAY, 560), (0, 560)]).await;
    assert_eq!(rain, json!([5.0, 0.0, 0.0, 1.0]));
}

#[tokio::test]
async fn small_step_among_dated_reports() {
    let rain = dated_rain(&[(0, 500), (8 * MINUTE, 510), (-8 * MINUTE, 560), (0, 560)]).await;
    assert_eq!(rain, json!([5.0, 1.0, 0.0]));
}

#[tokio::test]
async fn total_survives_any_steps() {
    let errors = prop::sample::select(vec![0, 7 * MINUTE, -7 * MINUTE, HOUR, -HOUR, 12 * HOUR, -12 * HOUR]);
    let spells = prop::collection::vec((errors, prop::collection::vec(0..4u16, 1..5)), 6);
    let mut runner = TestRunner::deterministic();
    for _ in 0..8 {
        let spells = spells.new_tree(&mut runner).unwrap().current();
        let mut gauge = Gauge::start().await;
        let mut count = 100;
        let mut error = 0;
        gauge.report(0, 100, count).await;
        for (next_error, showers) in &spells {
            for tips in showers {
                count += tips;
                // Reports wander, so no two share a millisecond.
                gauge.report(next_error - error + 17, 100, count).await;
                error = *next_error;
            }
        }
        assert_eq!(gauge.total().await, f64::from(count - 100) * 0.5, "{spells:?}");
    }
}

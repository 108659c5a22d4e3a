//! `POST /samples`.

use serde_json::{Value, json};

use crate::support::*;

async fn two_gauges() -> TestApp {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({"warning_level": 160})).await;
    app.add_gauge("B", json!({})).await;
    app
}

fn item(app: &TestApp, series: &str, minutes_ago: i64, value: impl Into<Value>) -> Value {
    let (station, channel) = series.split_once('/').unwrap();
    let time = written(app.clock.now() - minutes_ago * MINUTE);
    json!({"station": station, "channel": channel, "time": time, "value": value.into()})
}

#[tokio::test]
async fn many_stations_are_stored_in_any_order() {
    let app = two_gauges().await;
    let items = [("B/rain", 0, 0.5), ("A/stage", 0, 151.0), ("b/stage", 5, 12.0), ("A/stage", 5, 150.0)];
    let body = items.map(|(series, ago, value)| item(&app, series, ago, value));
    assert_eq!(app.post("samples", json!(body)).await.ok(), json!({"stored": 4, "repeated": 0}));
    assert_eq!(app.values("A", "stage").await, json!([150.0, 151.0]));
    assert_eq!(app.values("B", "stage").await, json!([12.0]));
    assert_eq!(app.values("B", "rain").await, json!([0.5]));
}

#[tokio::test]
async fn repeat_stores_nothing_twice() {
    let app = two_gauges().await;
    let first = item(&app, "A/stage", 5, 150);
    app.post("samples", json!([first, first])).await.ok();
    let again = app.post("samples", json!([first, item(&app, "B/stage", 0, 12)])).await;
    assert_eq!(again.ok(), json!({"stored": 1, "repeated": 1}));
    assert_eq!(app.values("A", "stage").await, json!([150.0]));
}

#[tokio::test]
async fn one_bad_item_refuses_all() {
    let app = two_gauges().await;
    for (bad, field) in [
        (item(&app, "C/stage", 0, 1), "[1].station"),
        (item(&app, "B/flow", 0, 1), "[1].channel"),
        (item(&app, "B/rain", 0, -1), "[1].value"),
        (item(&app, "B/rain", 0, "wet"), "[1].value"),
        (item(&app, "B/stage", -60, 1), "[1].time"),
        (item(&app, "A/stage", 0, 151), "[1].time"),
        (json!({"station": "B", "channel": "stage", "time": "noon", "value": 1}), "[1].time"),
        (json!({"station": "B", "time": "2026-07-01T04:00:00Z", "value": 1}), "[1].channel"),
    ] {
        let answer = app.post("samples", json!([item(&app, "A/stage", 0, 150), bad])).await;
        assert_eq!(answer.status, 422, "{}", answer.text);
        assert!(answer.text.contains(field), "{}", answer.text);
    }
    assert_eq!(app.values("A", "stage").await, json!([]));
}

#[tokio::test]
async fn contradiction_leaves_other_stations_untouched() {
    let app = two_gauges().await;
    app.post("samples", json!([item(&app, "A/stage", 9, 150), item(&app, "B/stage", 9, 12)])).await.ok();
    let refused = app.post("samples", json!([item(&app, "A/stage", 0, 161), item(&app, "B/stage", 9, 13)])).await;
    assert_eq!(refused.status, 409);
    assert_eq!(app.alarms("").await.len(), 0);
    // Memory must not remember the refused sample, or this would be taken for late.
    app.post("samples", json!([item(&app, "A/stage", 5, 152)])).await.ok();
    assert_eq!(app.values("A", "stage").await, json!([150.0, 152.0]));
    assert_eq!(app.get("stations/A").await.ok()["channels"][0]["latest"]["value"], 152.0);
}

#[tokio::test]
async fn alarm_is_there_with_the_answer() {
    let app = two_gauges().await;
    app.post("samples", json!([item(&app, "A/stage", 5, 150)])).await.ok();
    app.post("samples", json!([item(&app, "A/stage", 0, 161), item(&app, "B/stage", 0, 161)])).await.ok();
    assert_eq!(column(&app.alarms("").await, "station"), json!(["A"]));
}

#[tokio::test]
async fn request_has_one_audit_entry() {
    let app = two_gauges().await;
    app.post("samples", json!([item(&app, "A/stage", 0, 150), item(&app, "B/stage", 0, 12)])).await.ok();
    let mut entries = app.items("audit").await;
    entries.retain(|entry| entry["action"] == "samples.add");
    assert_eq!(column(&entries, "target"), json!(["A, B"]));
    assert_eq!(entries[0]["detail"]["count"], 2);
}

#[tokio::test]
async fn requests_at_once_store_each_sample_once() {
    let app = two_gauges().await;
    let bodies = (0..24).map(|turn| json!([item(&app, "A/stage", turn / 2, 150), item(&app, "B/stage", turn / 2, 12)]));
    let answers = futures_util::future::join_all(bodies.rev().map(|body| app.post("samples", body))).await;
    assert_eq!(answers.iter().map(|answer| answer.ok()["stored"].as_i64().unwrap()).sum::<i64>(), 24);
    assert_eq!(app.samples("B", "stage").await.len(), 12);
    let latest = &app.get("stations/A").await.ok()["channels"][0]["latest"];
    assert_eq!(latest["time"], written(app.clock.now()));
}

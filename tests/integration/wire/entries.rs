//! What an observer types at an SL 651 station.

use serde_json::json;

use crate::support::rtu::{self, ETX, Rtu, stage};
use crate::support::*;

async fn centre() -> TestApp {
    let app = TestApp::start().await;
    let channels = json!([
        {"key": "stage", "quantity": "stage", "source": "39", "valid_max": 50, "valid_min": 0},
        {"key": "flow", "quantity": "discharge"},
        {"key": "total", "quantity": "rain", "source": "26"},
        {"key": "daily", "quantity": "rain", "source": "1F"},
    ]);
    rtu::add(&app, json!({}), channels).await;
    app
}

fn typed(text: &str) -> String {
    format!("F2F2 {}", hex::encode(text))
}

async fn enter(app: &TestApp, text: &str) {
    Rtu::dial(app).await.say(0x35, &typed(text)).await;
}

#[tokio::test]
async fn entry_becomes_samples() {
    let app = centre().await;
    enter(&app, "Z 12.34 Q 1.234").await;
    assert_eq!(
        app.samples("A", "stage").await,
        [json!({"time": "2026-07-01T04:00:00Z", "value": 12.34, "quality": "good"})]
    );
    assert_eq!(app.values("A", "flow").await, json!([1.234]));
    assert!(app.get("/stations/A/messages").await.text.contains("Read as"));
}

#[tokio::test]
async fn repeated_entry_is_stored_once() {
    let app = centre().await;
    let mut rtu = Rtu::dial(&app).await;
    let frame = rtu.frame(0x35, &typed("Z 12.34"), ETX);
    for _ in 0..2 {
        rtu.link.send(&frame).await;
        rtu.next().await;
        app.pass(10 * SECOND);
    }
    assert_eq!(app.values("A", "stage").await, json!([12.34]));
}

#[tokio::test]
async fn entry_takes_its_typed_time() {
    let app = centre().await;
    enter(&app, "H 12345678 07010800 Z 3.5 TT 07020800 Z 9 NN").await;
    assert_eq!(column(&app.samples("A", "stage").await, "time"), json!(["2026-07-01T00:00:00Z"]));
}

#[tokio::test]
async fn entry_raises_level_alarm() {
    let app = centre().await;
    Rtu::dial(&app).await.report(&stage(1.0)).await;
    enter(&app, "Z 20.5").await;
    assert_eq!(app.alarms("kind=level").await.len(), 1);
}

#[tokio::test]
async fn entry_never_overwrites_a_measurement() {
    let app = centre().await;
    Rtu::dial(&app).await.report(&stage(1.0)).await;
    enter(&app, "TT 07011200 Z 2").await;
    assert_eq!(app.values("A", "stage").await, json!([1.0]));
}

#[tokio::test]
async fn entry_meets_the_valid_range() {
    let app = centre().await;
    enter(&app, "Z -12.34").await;
    assert_eq!(column(&app.samples("A", "stage").await, "quality"), json!(["bad"]));
}

#[tokio::test]
async fn foreign_or_unplaced_values_stay_text() {
    let app = centre().await;
    enter(&app, "H 87654321 07010800 Z 3.5 NN").await;
    enter(&app, "Z 3.5 or so").await;
    enter(&app, "PT 100 PD 12").await;
    Rtu::dial(&app).await.say(0x39, &typed("Z 3.5")).await;
    for key in ["stage", "total", "daily"] {
        assert_eq!(app.values("A", key).await, json!([]), "{key}");
    }
    assert_eq!(app.items("stations/A/messages?kind=manual").await.len(), 4);
}

#[tokio::test]
async fn daily_rain_is_taken_at_the_end_of_its_day() {
    let app = centre().await;
    enter(&app, "P 12345678 07010800 PD 12.5 NN").await;
    assert_eq!(app.values("A", "daily").await, json!([12.5]));
}

//! Values that stand for a whole day, and days with few readings.

use serde_json::{Value, json};

use super::means;
use crate::ratings::{RATINGS, rated};
use crate::reports::report;
use crate::support::*;

const CORRECTIONS: &str = "stations/A/channels/stage/corrections";

async fn gauge() -> TestApp {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    app
}

/// A high day, and then one whose level is read every six hours.
async fn import_high_day(app: &TestApp) {
    app.upload("imports?station=A", "date,stage\n2024-03-14,4\n").await.ok();
    let next_day = at("2024-03-15T00:00:00+08:00");
    app.put("A", "stage", [(next_day, 1.0), (next_day + 6 * HOUR, 1.0)]).await;
}

fn marks(sample: &Value) -> Value {
    json!([sample["flag"], sample["whole_day"]])
}

#[tokio::test]
async fn daily_values_weigh_the_same() {
    let app = TestApp::start().await;
    let channels = json!([{"key": "v", "quantity": "discharge"}]);
    app.post("stations", json!({"code": "A", "name": "A", "channels": channels})).await.ok();
    let file = "Date,Flow (m3/s)\n2024-03-14,10\n2024-03-15,20\n2024-03-18,60\n2024-03-21,30\n";
    app.upload("imports?station=A", file).await.ok();
    assert_eq!(means(&app, "v", "month").await, json!([30.0]));
    app.server.summarise().await.unwrap();
    assert_eq!(means(&app, "v", "month").await, json!([30.0]));
    assert_eq!(report(&app, "month?station=A&date=2024-03").await[31]["v_mean"], 30.0);
}

#[tokio::test]
async fn one_reading_a_day_is_its_mean() {
    let app = gauge().await;
    let eight = at("2024-03-14T08:00:00+08:00");
    // Each reading is summarised before the next comes.
    for (day, level) in [(1, 20.0), (0, 10.0), (2, 60.0)] {
        app.put("A", "stage", [(eight + day * DAY, level)]).await;
        app.server.summarise().await.unwrap();
    }
    assert_eq!(means(&app, "stage", "day").await, json!([10.0, 20.0, 60.0]));
    assert_eq!(means(&app, "stage", "month").await, json!([30.0]));
}

#[tokio::test]
async fn mean_stays_within_the_days_extremes() {
    let app = gauge().await;
    let eight = at("2024-03-14T08:00:00+08:00");
    app.put("A", "stage", [(eight, 1.0), (eight + 12 * HOUR, 1.0), (eight + DAY, 7.0)]).await;
    assert_eq!(means(&app, "stage", "day").await, json!([1.0, 7.0]));
    let month = report(&app, "month?station=A&date=2024-03").await;
    assert_eq!(column(&month[13..15], "stage_mean"), json!([1.0, 7.0]));
}

#[tokio::test]
async fn day_beyond_the_rating_stands_whole() {
    let app = gauge().await;
    rated(&app).await;
    app.post(RATINGS, json!({"points": [[0, 0], [2, 200]]})).await.ok();
    import_high_day(&app).await;
    assert_eq!(marks(&app.samples("A", "flow").await[0]), json!(["beyond_rating", true]));
    assert_eq!(means(&app, "flow", "day").await, json!([400.0, 100.0]));
    assert_eq!(means(&app, "flow", "month").await, json!([340.0]));
}

#[tokio::test]
async fn replaced_day_stands_whole() {
    let app = gauge().await;
    import_high_day(&app).await;
    let from = at("2024-03-14T00:00:00+08:00");
    let correction =
        json!({"kind": "replace", "value": 6, "from": written(from), "to": written(from + DAY), "reason": "a survey"});
    app.post(CORRECTIONS, correction).await.ok();
    assert_eq!(marks(&app.samples("A", "stage").await[0]), json!(["replaced", true]));
    assert_eq!(means(&app, "stage", "month").await, json!([5.0]));

    app.post(&format!("{CORRECTIONS}/1/undo"), json!({})).await.ok();
    assert_eq!(marks(&app.samples("A", "stage").await[0]), json!(["whole_day", true]));
    assert_eq!(means(&app, "stage", "month").await, json!([3.4]));
}

#[tokio::test]
async fn day_over_the_top_keeps_its_value_in_sql() {
    let app = gauge().await;
    app.patch("stations/A", json!({"channels": [{"key": "stage", "valid_max": 3.9}]})).await.ok();
    import_high_day(&app).await;
    assert_eq!(marks(&app.samples("A", "stage").await[0]), json!(["over_top", true]));
    assert_eq!(app.place.query("SELECT quality FROM sample_values WHERE value = 4").await, ["bad"]);
}

//! Staff-gauge readings beside a sensor's record, and in its gaps.

use serde_json::{Value, json};

use super::means;
use crate::ratings::{RATINGS, rated};
use crate::support::*;

const READINGS: &str = "stations/A/channels/stage/staff-readings";
const PAGE: &str = "/stations/A/staff";

/// Its valid range is 0 to 10 m, and its warning level 5 m.
async fn gauge() -> TestApp {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({"warning_level": 5})).await;
    app.patch("stations/A", json!({"channels": [{"key": "stage", "valid_min": 0, "valid_max": 10}]})).await.ok();
    app
}

/// The sensor gives 2 m at each of these hours before now.
async fn sense(app: &TestApp, hours_ago: &[i64]) {
    app.put("A", "stage", hours_ago.iter().map(|hours| (app.clock.now() - hours * HOUR, 2.0))).await;
}

async fn read(app: &TestApp, minutes_ago: i64, value: f64) -> Value {
    app.post(READINGS, json!({"time": written(app.clock.now() - minutes_ago * MINUTE), "value": value})).await.ok()
}

fn address(reading: &Value) -> String {
    format!("{READINGS}/{}", reading["time"].as_str().unwrap())
}

#[tokio::test]
async fn reading_between_hourly_values_is_a_check() {
    let app = gauge().await;
    sense(&app, &[3, 2, 1]).await;
    assert_eq!(read(&app, 90, 2.3).await["difference"], -0.3);
    assert_eq!(read(&app, 30, 2.3).await["difference"], -0.3);
    assert_eq!(app.values("A", "stage").await, json!([2.0, 2.0, 2.0]));
}

#[tokio::test]
async fn reading_in_a_gap_is_estimated() {
    let app = gauge().await;
    sense(&app, &[9, 8]).await;
    read(&app, 120, 3.0).await;
    read(&app, 60, 3.1).await;
    read(&app, 90, 3.2).await;
    let samples = app.samples("A", "stage").await;
    assert_eq!(column(&samples, "quality"), json!(["good", "good", "estimated", "estimated", "estimated"]));
    assert_eq!(samples[2]["flag"], "staff_reading");
}

#[tokio::test]
async fn manual_station_keeps_good_readings() {
    let app = gauge().await;
    read(&app, 120, 3.0).await;
    read(&app, 60, 3.1).await;
    assert_eq!(column(&app.samples("A", "stage").await, "quality"), json!(["good", "good"]));
}

#[tokio::test]
async fn reading_gives_way_to_late_data() {
    let app = gauge().await;
    rated(&app).await;
    app.post(RATINGS, json!({"points": [[0, 0], [10, 100]]})).await.ok();
    sense(&app, &[5, 4]).await;
    assert_eq!(read(&app, 90, 2.3).await["sensor"], Value::Null);
    sense(&app, &[3, 2]).await;
    assert_eq!(app.values("A", "stage").await[4], 2.3);
    sense(&app, &[1]).await;
    assert_eq!(app.values("A", "stage").await, json!(vec![2.0; 5]));
    assert_eq!(app.values("A", "flow").await, json!(vec![20.0; 5]));
    assert_eq!(app.items(READINGS).await[0]["difference"], -0.3);
}

#[tokio::test]
async fn reading_returns_when_the_import_is_undone() {
    let app = gauge().await;
    sense(&app, &[5, 4]).await;
    read(&app, 90, 2.3).await;
    let file = "time,stage\n2026-07-01 09:00,2\n2026-07-01 10:00,2\n2026-07-01 11:00,2\n";
    app.upload("imports?station=A", file).await.ok();
    assert_eq!(app.values("A", "stage").await, json!(vec![2.0; 5]));
    app.post("imports/1/undo", json!({})).await.ok();
    assert_eq!(app.values("A", "stage").await, json!([2.0, 2.0, 2.3]));
    assert_eq!(app.items(READINGS).await[0]["sensor"], Value::Null);
}

#[tokio::test]
async fn devices_record_takes_the_readings_place() {
    let app = TestApp::start().await;
    rtu::add(&app, json!({"storage_seconds": 0}), Value::Null).await;
    read(&app, 120, 2.3).await;
    let report = format!("{} {}", rtu::observed(app.clock.now() - 2 * HOUR), rtu::stage(2.0));
    rtu::Rtu::dial(&app).await.say(0x32, &report).await;
    app.await_value(READINGS, "/items/0/sensor", json!(2.0)).await;
    assert_eq!(app.values("A", "stage").await, json!([2.0]));
    assert_eq!(app.get("stations/A").await.ok()["channels"][0]["latest"]["value"], 2.0);
}

#[tokio::test]
async fn reading_outside_the_range_is_refused() {
    let app = gauge().await;
    for value in [23.0, -0.1] {
        assert_eq!(app.post(READINGS, json!({"value": value})).await.refusal(), "422 value staff-range");
    }
    assert!(app.items(READINGS).await.is_empty());
    assert!(app.samples("A", "stage").await.is_empty());
}

#[tokio::test]
async fn confirmed_flood_beyond_the_range_rings() {
    let app = gauge().await;
    app.post(READINGS, json!({"value": 10.4, "beyond_range": true})).await.ok();
    assert_eq!(column(&app.alarms("").await, "kind"), json!(["level"]));
}

#[tokio::test]
async fn tick_vouches_only_for_the_refused_value() {
    let app = gauge().await;
    let (page, form) = app.form(PAGE, "name=\"note\"").await.set("value", "10.4").refused(422).await;
    assert!(page.contains(r#"name="beyond_range" value="10.4""#), "{page}");
    let (_, form) = form.set("beyond_range", "10.4").set("value", "104").refused(422).await;
    form.set("beyond_range", "10.4").set("value", "10.4").save().await;
    assert_eq!(app.values("A", "stage").await, json!([10.4]));
}

#[tokio::test]
async fn deleting_takes_back_all_that_followed() {
    let app = gauge().await;
    rated(&app).await;
    app.post(RATINGS, json!({"points": [[0, 0], [10, 100]]})).await.ok();
    sense(&app, &[9, 8]).await;
    let slip = read(&app, 0, 8.2).await;
    assert!(app.alarms("").await[0]["cleared_at"].is_null());

    assert_eq!(app.delete(&address(&slip)).await.status, 204);
    assert!(app.items(READINGS).await.is_empty());
    assert_eq!(app.values("A", "flow").await, json!([20.0, 20.0]));
    assert_eq!(means(&app, "stage", "day").await, json!([2.0]));
    assert_eq!(app.get("stations/A").await.ok()["channels"][0]["latest"]["value"], 2.0);
    assert!(app.alarms("").await[0]["cleared_at"].is_string());
    assert_eq!(app.delete(&address(&slip)).await.refusal(), "404 - no-staff-reading");
}

#[tokio::test]
async fn deleting_a_check_leaves_the_sensors_value() {
    let app = gauge().await;
    sense(&app, &[1]).await;
    let check = read(&app, 60, 2.0).await;
    app.delete(&address(&check)).await.ok();
    assert_eq!(app.values("A", "stage").await, json!([2.0]));
}

#[tokio::test]
async fn deleting_on_the_page_is_audited() {
    let app = gauge().await;
    read(&app, 60, 8.2).await;
    app.form(PAGE, "name=\"delete\"").await.save().await;
    assert!(app.samples("A", "stage").await.is_empty());
    let entry = &app.items("audit").await[0];
    assert_eq!(entry["action"], "staff.delete");
    assert!(entry.to_string().contains("8.2"), "{entry}");
}

#[tokio::test]
async fn stale_page_spares_a_retyped_reading() {
    let app = gauge().await;
    let slip = read(&app, 60, 8.2).await;
    let stale = app.form(PAGE, "name=\"delete\"").await;
    app.delete(&address(&slip)).await.ok();
    read(&app, 60, 2.8).await;
    stale.refused(409).await;
    assert_eq!(app.values("A", "stage").await, json!([2.8]));
}

#[tokio::test]
async fn imported_value_takes_the_readings_place_until_undone() {
    let app = gauge().await;
    sense(&app, &[12, 11, 10, 3, 2, 1]).await;
    read(&app, 6 * 60, 3.0).await;
    let file = format!("time,stage\n{},2.1", written(app.clock.now() - 6 * HOUR));
    let import = app.upload("imports?station=A", file).await.ok();
    assert_eq!(app.values("A", "stage").await[3], 2.1);
    app.post(&format!("imports/{}/undo", import["id"]), json!({})).await.ok();
    assert_eq!(app.values("A", "stage").await[3], 3.0);
}

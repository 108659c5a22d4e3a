//! A feed by API that stops does not pass for a calm river.

use serde_json::json;

use crate::support::*;

async fn hourly_feed(interval: Option<u32>) -> TestApp {
    let app = TestApp::start().await;
    let channel = |key| json!({"key": key, "quantity": key, "expected_interval_seconds": interval});
    let station =
        json!({"code": "A", "name": "寸滩", "warning_level": 10, "channels": [channel("stage"), channel("rain")]});
    app.post("stations", station).await.ok();
    let now = app.clock.now();
    app.put("A", "rain", (0..8).map(|hours| (now - hours * HOUR, 0.0))).await;
    app
}

async fn state(app: &TestApp) -> serde_json::Value {
    let station = app.get("stations/A").await.ok();
    json!([station["status"]["state"], station["status"]["rain_stale"], station["channels"][1]["stale"]])
}

#[tokio::test]
async fn dead_feed_is_overdue() {
    let app = hourly_feed(Some(3_600)).await;
    app.wait(2 * HOUR).await;
    assert_eq!(state(&app).await, json!(["normal", false, false]));
    app.wait(10 * MINUTE).await;
    assert_eq!(state(&app).await, json!(["overdue", true, true]));
    assert_eq!(column(&app.alarms("active=true").await, "kind"), json!(["overdue"]));

    app.enter("A", "rain", 0).await;
    app.wait(SECOND).await;
    assert_eq!(app.alarms("active=true").await.len(), 0);
}

#[tokio::test]
async fn live_channel_does_not_hide_a_dead_one() {
    let app = hourly_feed(Some(3_600)).await;
    app.pass(10 * HOUR);
    app.enter("A", "stage", 5).await;
    app.wait(SECOND).await;
    assert_eq!(state(&app).await[0], "overdue");
    assert_eq!(app.alarms("kind=overdue").await.len(), 1);
}

#[tokio::test]
async fn steady_feed_with_no_interval_goes_stale_without_an_alarm() {
    let app = hourly_feed(None).await;
    app.wait(10 * HOUR).await;
    assert_eq!(state(&app).await, json!(["overdue", true, true]));
    assert_eq!(app.alarms("").await.len(), 0);
}

#[tokio::test]
async fn flood_that_a_feed_brings_late_still_rings() {
    let app = hourly_feed(Some(300)).await;
    app.put("A", "stage", [(app.clock.now() - HOUR, 11.0)]).await;
    assert_eq!(column(&app.alarms("kind=level").await, "rings"), json!([1]));
}

#[tokio::test]
async fn form_asks_in_minutes() {
    let app = hourly_feed(Some(3_600)).await;
    let form = app.form("/stations/A/edit", "").await;
    assert_eq!(form.get("channels[1].expected_interval_seconds"), "60");
    form.set("channels[1].expected_interval_seconds", "5").save().await;
    assert_eq!(app.get("stations/A").await.ok()["channels"][1]["expected_interval_seconds"], 300);
}

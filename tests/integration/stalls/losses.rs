//! Readings that the database refuses for good.

use serde_json::json;

use crate::support::receivers::Hook;
use crate::support::*;

const ID: &str = "123456789";

/// An index makes the database refuse the first sample of a second channel, and a reading has been lost to that.
async fn after_a_loss() -> (TestApp, Link) {
    let app = TestApp::start().await;
    app.add_station("A", json!({"id": ID})).await;
    app.place.query("CREATE UNIQUE INDEX only_one ON latest_samples (writes)").await;
    app.add_gauge("B", json!({})).await;
    app.enter("B", "stage", 1).await;
    let link = app.dial(&[login(ID), report(100, 0)].concat()).await;
    until(async || app.get("/metrics").await.text, |text| text.contains("\ngaugehouse_lost_readings_total 1\n")).await;
    (app, link)
}

#[tokio::test]
async fn lost_reading_fails_readiness() {
    let (app, _link) = after_a_loss().await;
    assert_eq!(app.get("/readyz").await.status, 503);
    assert!(app.get("/metrics").await.text.contains("\ngaugehouse_ingest_failing 1\n"));
}

#[tokio::test]
async fn banner_outlasts_the_loss() {
    let (app, mut link) = after_a_loss().await;
    app.place.query("DROP INDEX only_one").await;
    link.send(&report(200, 0)).await;
    until(async || app.get("/readyz").await.status, |status| *status == 200).await;
    assert!(app.get("/alarm-banner").await.text.contains("readings cannot be stored"));
    app.pass(HOUR);
    assert!(!app.get("/alarm-banner").await.text.contains("readings cannot be stored"));
}

#[tokio::test]
async fn pings_stop_until_readings_are_stored() {
    let (app, mut link) = after_a_loss().await;
    let hook = Hook::start(200, "OK").await;
    app.post("destinations", json!({"kind": "ping", "name": "monitor", "url": hook.url, "every_seconds": 60}))
        .await
        .ok();
    tokio::time::sleep(std::time::Duration::from_secs(2)).await;
    assert_eq!(hook.got(0).await.len(), 0);
    app.place.query("DROP INDEX only_one").await;
    link.send(&report(200, 0)).await;
    app.await_samples("A", "stage", 1).await;
    app.pass(MINUTE);
    hook.got(1).await;
}

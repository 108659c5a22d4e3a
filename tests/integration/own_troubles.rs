//! The centre says so when its own data or machine is at fault, and keeps taking readings.

use std::time::Duration;

use serde_json::json;

use crate::alarm_record::river;
use crate::support::database::Place;
use crate::support::process::{Running, admin_token};
use crate::support::*;

async fn row_alarms(app: &TestApp) -> Vec<String> {
    app.wait(SECOND).await;
    let alarms = app.alarms("kind=unreadable_row&active=true").await;
    alarms.iter().map(|alarm| alarm["title"].as_str().unwrap().split(':').next().unwrap().to_owned()).collect()
}

async fn flood_rings(app: &TestApp) {
    app.enter("A", "stage", 12.5).await;
    assert_eq!(app.values("A", "stage").await.as_array().unwrap().last().unwrap(), 12.5);
    assert_eq!(column(&app.alarms("kind=level&active=true").await, "severity"), json!(["critical"]));
}

#[tokio::test]
async fn unreadable_shared_rule_is_set_aside() {
    let (app, _hook) = river().await;
    app.post("alarm-rules", json!({"kind": "above", "channel": "stage", "limit": 20})).await.ok();
    app.place.query("UPDATE alarm_rules SET rule = '{broken'").await;
    app.patch("stations/A", json!({"name": "北碚"})).await.ok();
    flood_rings(&app).await;
    assert_eq!(row_alarms(&app).await, ["alarm_rules #1"]);

    app.delete("alarm-rules/1").await.ok();
    assert_eq!(row_alarms(&app).await, [""; 0]);
}

#[tokio::test]
async fn unreadable_destination_is_set_aside() {
    let (app, hook) = river().await;
    app.post("destinations", json!({"name": "b", "kind": "webhook", "url": "http://127.0.0.1:9/"})).await.ok();
    app.place.query("UPDATE destinations SET destination = '{broken' WHERE id = 2").await;
    flood_rings(&app).await;
    until(async || hook.got(0).await, |all| all.iter().any(|got| got.json()["kind"] == "level")).await;
    assert_eq!(row_alarms(&app).await, ["destinations #2"]);

    app.delete("destinations/2").await.ok();
    assert_eq!(row_alarms(&app).await, [""; 0]);
}

#[tokio::test]
async fn no_unreadable_row_stops_the_centre() {
    for (damage, named) in [
        ("UPDATE stations SET flood_limits = 'x'", "stations #1 (A)"),
        ("UPDATE stations SET type = 'x', device = 'x'", "stations #1 (A)"),
        ("UPDATE channels SET tests = 'x' WHERE key = 'stage'", "channels #1 (A)"),
        ("UPDATE channels SET quantity = 'x' WHERE key = 'rain'", "channels #2 (A)"),
        ("UPDATE alarm_rules SET rule = 'x'", "alarm_rules #1 (A)"),
        ("UPDATE office SET tiles = 'x'", "office #1"),
        ("UPDATE alarms SET severity = 'x'", "alarms #1"),
        ("UPDATE alarm_silences SET kind = 'x'", "alarm_silences #1"),
        ("UPDATE notices SET message = 'x', finished_ms = NULL", "notices #1"),
        ("UPDATE corrections SET kind = 'x'", "corrections #1"),
        (
            "INSERT INTO ratings (channel_id, from_ms, curve, made_by, made_ms) VALUES (1, 0, 'x', '', 0)",
            "ratings #1 (A)",
        ),
    ] {
        let (app, _hook) = river().await;
        app.post("stations/A/alarm-rules", json!({"kind": "above", "channel": "stage", "limit": 20})).await.ok();
        app.enter("A", "stage", 10.5).await;
        app.await_value("notices/1", "/state", json!("sent")).await;
        app.post("alarms/1/shelve", json!({"seconds": 600, "reason": "x"})).await.ok();
        app.pass(SECOND);
        let correction =
            json!({"kind": "offset", "from": written(0), "to": written(app.clock.now()), "value": 0.1, "reason": "x"});
        app.post("stations/A/channels/stage/corrections", correction).await.ok();
        app.place.query(damage).await;

        let app = app.restart().await;
        assert_eq!(row_alarms(&app).await, [named], "{damage}");
        flood_rings(&app).await;
        assert_eq!(app.get("/").await.status, 200, "{damage}");
    }
}

#[tokio::test]
async fn failing_watch_is_shown() {
    let (app, _hook) = river().await;
    app.place.query("ALTER TABLE uptime RENAME TO away").await;
    let readiness = async || {
        app.pass(10 * SECOND);
        app.get("/readyz").await.status
    };
    until(readiness, |status| *status == 503).await;
    assert!(app.get("/alarm-banner").await.text.contains("id=\"not-watching\""));

    app.place.query("ALTER TABLE away RENAME TO uptime").await;
    until(async || app.get("/readyz").await.status, |status| *status == 200).await;
}

#[tokio::test]
async fn database_over_its_room_is_an_alarm() {
    let app = TestApp::start().await;
    let filler = "x".repeat(2 << 20);
    let layer = format!("INSERT INTO map_layers (name, features, created_ms, geojson) VALUES ('x', 0, 0, '{filler}')");
    app.place.query(&layer).await;
    app.patch("office", json!({"max_database_megabytes": 1})).await.ok();
    app.wait(SECOND).await;
    assert_eq!(column(&app.alarms("kind=database_size&active=true").await, "severity"), json!(["critical"]));

    app.patch("office", json!({"max_database_megabytes": 1_000})).await.ok();
    app.wait(SECOND).await;
    assert_eq!(app.alarms("kind=database_size&active=true").await.len(), 0);
}

#[tokio::test]
async fn postgres_is_watched_from_the_start() {
    let app = TestApp::start().await;
    let room = app.get("office").await.ok()["max_database_megabytes"].clone();
    assert_eq!(room, json!(app.place.url.as_ref().map(|_| 20_000)));
}

#[tokio::test]
async fn frozen_centre_blames_no_station() {
    let place = Place::new().await;
    let token = admin_token(&place).await;
    let server = Running::start(&place, "serve").await;
    let api = server.http.bearing(&token);
    // Each is overdue after 12.5 s, and reports once.
    let mut links = Vec::new();
    for id in ["100000001", "100000002", "100000003", "100000004", "100000005", "100000006"] {
        api.add_station(id, json!({"id": id, "report_seconds": 5, "storage_seconds": 0})).await;
        let mut link = Link::tcp(server.device_port).await;
        link.send(&[login(id), report(100, 0)].concat()).await;
        api.await_samples(id, "stage", 1).await;
        links.push(link);
    }
    tokio::time::sleep(Duration::from_millis(1_500)).await;
    let signal = |name: &str| {
        let id = server.child.id().unwrap().to_string();
        assert!(std::process::Command::new("kill").args([name, &id]).status().unwrap().success());
    };
    signal("-STOP");
    tokio::time::sleep(Duration::from_secs(15)).await;
    signal("-CONT");
    tokio::time::sleep(Duration::from_secs(2)).await;
    assert_eq!(api.alarms("").await.len(), 0);
    // They stay silent, and that is noticed all the same.
    api.await_value("alarms?kind=network_outage", "/items/0/severity", json!("critical")).await;
}

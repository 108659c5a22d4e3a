//! Many requests at once, and very large ones.

use futures_util::future::join_all;
use serde_json::json;
use tokio::io::AsyncWriteExt;

use crate::support::app::PASSWORD;
use crate::support::*;

const SAMPLES: &str = "stations/A/channels/stage/samples";

/// The statuses of 60 sign-ins that are sent at once.
async fn sign_in_together(password: &str) -> Vec<u16> {
    let app = TestApp::start().await;
    app.add_user("li", "operator").await;
    let visitor = app.nobody();
    let fields = [("name", "li"), ("password", password)];
    join_all((0..60).map(|_| visitor.submit("/login", &fields))).await.iter().map(|answer| answer.status).collect()
}

#[tokio::test]
async fn whole_office_signs_in_at_once() {
    assert_eq!(sign_in_together(PASSWORD).await, [303; 60]);
}

#[tokio::test]
async fn guesses_sent_together_are_throttled() {
    assert_eq!(sign_in_together("wrong").await.iter().filter(|status| **status != 429).count(), 5);
}

#[tokio::test]
async fn million_small_objects_are_refused() {
    let app = TestApp::start().await;
    let body = format!("[{}]", vec![r#"{"a":1}"#; 1_225_000].join(","));
    assert_eq!(app.upload("stations", body).await.refusal(), "413 - json-parts");
}

#[tokio::test]
async fn largest_body_of_samples_is_taken() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    let sample = |second: i64| format!(r#"{{"time": "{}", "value": 1.5}}{:55}"#, written(second * SECOND), "");
    let body = format!("[{}]", (0..100_000).map(sample).collect::<Vec<_>>().join(","));
    assert!(body.len() > 10_000_000);
    assert_eq!(app.upload(SAMPLES, body).await.ok()["stored"], 100_000);
}

#[tokio::test]
async fn stalled_senders_keep_nobody_waiting() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    let (name, token) = &app.headers[0];
    let head =
        format!("POST /api/v1/{SAMPLES} HTTP/1.1\r\nHost: a\r\n{name}: {token}\r\nContent-Length: 9999999\r\n\r\n");
    let mut stalled = Vec::new();
    for _ in 0..4 {
        let mut stream = tokio::net::TcpStream::connect(app.server.http).await.unwrap();
        stream.write_all(format!("{head}[{}", "{},".repeat(300_000)).as_bytes()).await.unwrap();
        stalled.push(stream);
    }
    app.put("A", "stage", (0..20_000).map(|second| (second * SECOND, 1.5))).await;
}

#[tokio::test]
async fn reports_at_once_are_all_answered() {
    let app = TestApp::start().await;
    let list: String = (0..700).map(|code| format!("S{code},Station\n")).collect();
    app.upload("station-imports", format!("code,name\n{list}")).await.ok();
    for answer in join_all((0..3).map(|_| app.get("reports/rain?days=7"))).await {
        assert_eq!(answer.ok()["items"].as_array().unwrap().len(), 700);
    }
}

#[tokio::test]
async fn oversized_rain_table_is_refused() {
    let app = TestApp::start().await;
    let copies = "WITH RECURSIVE new (n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM new WHERE n < 6001) \
                  INSERT INTO stations (id, code, name, revision, type, flood_limits) \
                  SELECT n, CAST(n AS TEXT), name, revision, type, flood_limits FROM new, stations";
    app.add_gauge("A", json!({})).await;
    app.place.query(copies).await;
    let app = app.restart().await;
    assert_eq!(app.get("reports/rain?days=7").await.refusal(), "422 days report-large");
}

//! Searching, numbers in forms, and refusals that come before a body has been read.

use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::*;

#[tokio::test]
async fn search_finds_words_that_are_apart() {
    let app = TestApp::start().await;
    app.post("duty-log", json!({"text": "Battery at the bridge was replaced"})).await.ok();
    for (search, is_found) in [("replaced+battery", true), ("battery+cable", false)] {
        assert_eq!(app.get(&format!("/search?find={search}")).await.text.contains("the bridge"), is_found);
    }
}

async fn refusal(app: &Http, path: &str, fields: &[(&str, &str)]) -> String {
    let form = app.form(path, &format!("name=\"{}\"", fields[0].0)).await;
    fields.iter().fold(form, |form, (name, value)| form.set(name, value)).refused(422).await.0
}

#[tokio::test]
async fn minutes_are_refused_in_minutes() {
    let fields = [("escalate_after_seconds", "2000"), ("kind", "webhook"), ("name", "a"), ("url", "http://127.0.0.1/")];
    let app = TestApp::start().await;
    let page = refusal(&app, "/new-destination", &fields).await;
    assert!(page.contains("from 0.02 to 1440 minutes."), "{page}");
}

#[tokio::test]
async fn hours_are_refused_in_hours() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    let fields = [("channels[0].tests.flat_bad_seconds", "99999"), ("channels[0].tests.flat_tolerance", "0.1")];
    let page = refusal(&app, "/stations/A/edit", &fields).await;
    assert!(page.contains(" hours."), "{page}");
}

#[tokio::test]
async fn whole_number_is_asked_for_in_words() {
    let app = TestApp::start().await;
    for (typed, words) in [("8.5", "be a whole number."), ("-1", "not be negative."), ("1e12", "is too large.")] {
        let page = refusal(&app, "/settings", &[("rain_day_hour", typed)]).await;
        assert!(page.contains(words) && !page.contains("expected u"), "{page}");
    }
}

/// Sends all of 20 MB before it reads, and gives the answer's first line.
async fn send_all_first(app: &Http, path: &str, headers: &str) -> String {
    let body = vec![b'1'; 20 << 20];
    let mut stream = tokio::net::TcpStream::connect(app.url.trim_start_matches("http://")).await.unwrap();
    let head = format!("POST {path} HTTP/1.1\r\nHost: a\r\n{headers}Content-Length: {}\r\n\r\n", body.len());
    stream.write_all(&[head.into_bytes(), body].concat()).await.unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).await.unwrap();
    answer.lines().next().unwrap().to_owned()
}

#[tokio::test]
async fn early_refusal_reaches_a_client_that_sends_all_first() {
    let app = TestApp::start().await;
    let token = format!("Authorization: {}\r\n", app.headers[0].1);
    for (path, headers, status) in [
        ("/api/v1/imports?nonsense=1", token.as_str(), "422"),
        ("/api/v1/station-imports", "", "401"),
        ("/api/v1/stations/A/channels/v/ratings", token.as_str(), "413"),
        ("/api/v1/nowhere", token.as_str(), "404"),
    ] {
        let line = send_all_first(&app, path, headers).await;
        assert!(line.contains(status), "{path}: {line}");
    }
}

#[tokio::test]
async fn fraction_in_a_whole_field_is_named_by_api() {
    let app = TestApp::start().await;
    let device = serde_json::json!({"kind": "w02g", "id": "100000055", "poll_seconds": 8.5});
    let answer = app.post("stations", serde_json::json!({"code": "A", "name": "A", "device": device})).await;
    assert!(answer.refusal().ends_with(" whole"), "{}", answer.text);
}

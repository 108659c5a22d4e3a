//! A request that is sent twice acts once.

use reqwest::multipart::{Form, Part};
use serde_json::json;

use crate::support::forms::PageForm;
use crate::support::*;

const CORRECTIONS: &str = "stations/A/channels/stage/corrections";

async fn office_with_a_sample() -> TestApp {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    app.put("A", "stage", [(at("2026-07-01T01:00:00Z"), 10.0)]).await;
    app
}

async fn offset_form(app: &TestApp) -> PageForm {
    let form = app.form("/stations/A/quality", "name=\"reason\"").await;
    let form = form.set("from", "2026-07-01T08:00").set("to", "2026-07-01T10:00");
    form.set("kind", "offset").set("value", "0.5").set("reason", "datum")
}

fn secret_in(page: &str) -> &str {
    page.split_once("id=\"secret\"").unwrap().1.split(['>', '<']).nth(1).unwrap()
}

#[tokio::test]
async fn double_click_corrects_once() {
    let app = office_with_a_sample().await;
    let form = offset_form(&app).await;
    tokio::join!(form.save(), form.save());
    assert_eq!(app.values("A", "stage").await, json!([10.5]));
}

#[tokio::test]
async fn form_filled_in_again_by_back_corrects_once() {
    let app = office_with_a_sample().await;
    offset_form(&app).await.save().await;
    let (page, _) = offset_form(&app).await.refused(409).await;
    assert!(page.contains("this same correction"), "{page}");
    assert_eq!(app.values("A", "stage").await, json!([10.5]));
}

#[tokio::test]
async fn correction_does_not_pile_on_one_unseen() {
    let app = office_with_a_sample().await;
    let form = offset_form(&app).await.set("value", "0.25");
    offset_form(&app).await.save().await;
    let (_, again) = form.refused(409).await;
    again.save().await;
    assert_eq!(app.values("A", "stage").await, json!([10.75]));
}

#[tokio::test]
async fn changed_form_is_no_repeat() {
    let app = TestApp::start().await;
    let form = app.form("/tokens", "name=\"name\"").await;
    for name in ["one", "two"] {
        assert_eq!(form.clone().set("name", name).send().await.status, 200);
    }
    assert_eq!(app.items("tokens").await.len(), 3);
}

#[tokio::test]
async fn repeat_after_restart_is_refused() {
    let app = office_with_a_sample().await;
    let form = offset_form(&app).await;
    form.save().await;
    let app = app.restart().await;
    let (page, _) = form.through(&app).refused(409).await;
    assert!(page.contains("already done"), "{page}");
    assert_eq!(app.values("A", "stage").await, json!([10.5]));
}

#[tokio::test]
async fn refused_form_can_be_sent_again() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    let form = offset_form(&app).await;
    form.refused(422).await;
    app.put("A", "stage", [(at("2026-07-01T01:00:00Z"), 10.0)]).await;
    form.save().await;
    assert_eq!(app.values("A", "stage").await, json!([10.5]));
}

#[tokio::test]
async fn reload_makes_no_second_token() {
    let app = TestApp::start().await;
    let form = app.form("/tokens", "name=\"name\"").await.set("name", "feed");
    let first = form.send().await;
    let second = form.send().await;
    assert_eq!(secret_in(&first.text), secret_in(&second.text));
    assert_eq!(column(&app.items("tokens").await, "name").to_string().matches("feed").count(), 1);
}

#[tokio::test]
async fn reload_keeps_the_ftp_password() {
    let app = office_with_a_sample().await;
    let form = app.form("/stations/A/ftp-login", "").await;
    let first = form.send().await;
    let second = form.send().await;
    assert_eq!(secret_in(&first.text), secret_in(&second.text));
    assert_eq!(column(&app.items("audit").await, "action").to_string().matches("ftp.set").count(), 1);
}

#[tokio::test]
async fn file_sent_twice_is_added_once() {
    let app = TestApp::start().await;
    let once = app.form("/layers", "action=\"/layers\"").await.get("once").to_owned();
    for name in ["rivers", "rivers", "county"] {
        let file = Part::text(r#"{"type": "Point", "coordinates": [106, 29]}"#).file_name(format!("{name}.geojson"));
        let form = Form::new().text("once", once.clone()).part("file", file);
        assert_eq!(Answer::of(app.request("POST", "/layers").multipart(form)).await.status, 303);
    }
    assert_eq!(app.items("map-layers").await.len(), 2);
}

#[tokio::test]
async fn api_request_with_a_key_acts_once() {
    let app = office_with_a_sample().await;
    let correction = json!({
        "kind": "offset", "from": "2026-07-01T00:00:00Z", "to": "2026-07-01T02:00:00Z", "value": 0.5, "reason": "datum",
    });
    let keyed = app.with("idempotency-key", "job-7");
    let first = keyed.post(CORRECTIONS, correction.clone()).await.ok();
    assert_eq!(keyed.post(CORRECTIONS, correction.clone()).await.ok(), first);
    assert_eq!(app.values("A", "stage").await, json!([10.5]));

    app.post(CORRECTIONS, correction).await.ok();
    assert_eq!(app.values("A", "stage").await, json!([11.0]));
}

#[tokio::test]
async fn work_in_several_commits_is_no_repeat_of_itself() {
    let app = office_with_a_sample().await;
    app.upload("imports?station=A", "time,stage\n2026-06-30T00:00:00Z,9\n").await.ok();
    app.form("/imports/1", "").await.save().await;
    assert_eq!(app.values("A", "stage").await, json!([10.0]));
}

/// The field is added by looking for this spelling.
#[test]
fn every_posting_form_starts_alike() {
    let mut folders = vec![std::path::PathBuf::from("templates")];
    let mut forms = 0;
    while let Some(path) = folders.pop() {
        if path.is_dir() {
            folders.extend(std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        let text = std::fs::read_to_string(&path).unwrap();
        let marked = text.matches("<form method=\"post\"").count();
        assert_eq!(text.to_lowercase().matches("method=\"post").count(), marked, "{}", path.display());
        forms += marked;
    }
    assert!(forms > 0);
}

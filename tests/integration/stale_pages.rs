//! An action applies to what its user saw.

use reqwest::multipart::{Form, Part};
use serde_json::json;

use crate::support::*;

const STALE: &str = "changed since you saw it";

/// Alarm 1 is a warning.
async fn river_over_warning() -> TestApp {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({"warning_level": 10, "guaranteed_level": 12})).await;
    app.enter("A", "stage", 10.5).await;
    app
}

async fn muted(app: &TestApp, alarm: i64) -> serde_json::Value {
    app.get(&format!("alarms/{alarm}")).await.ok()["muted"].clone()
}

#[tokio::test]
async fn shelving_a_warning_spares_the_critical() {
    let app = river_over_warning().await;
    let form = app.form("/alarms/1/shelve", "").await.set("reason", "known");
    app.enter("A", "stage", 12.5).await;
    let (page, again) = form.refused(409).await;
    assert!(page.contains(STALE) && page.contains("Over the guaranteed level"), "{page}");
    assert_eq!(muted(&app, 1).await, json!(null));

    assert_eq!(again.get("reason"), "known");
    again.save().await;
    assert_eq!(muted(&app, 1).await, "shelved");
}

#[tokio::test]
async fn new_value_in_the_same_grade_is_no_change() {
    let app = river_over_warning().await;
    let form = app.form("/alarms/1/shelve", "").await.set("reason", "known");
    app.enter("A", "stage", 10.9).await;
    form.save().await;
    assert_eq!(muted(&app, 1).await, "shelved");
}

#[tokio::test]
async fn shelving_an_old_alarm_spares_the_next() {
    let app = river_over_warning().await;
    app.enter("A", "stage", 9.0).await;
    let form = app.form("/alarms/1/shelve", "").await.set("reason", "waves");
    app.enter("A", "stage", 11.0).await;
    let (page, _) = form.refused(409).await;
    assert!(page.contains("#2"), "{page}");
    assert_eq!(muted(&app, 2).await, json!(null));
}

#[tokio::test]
async fn maintenance_spares_a_flood_that_began_unseen() {
    let app = river_over_warning().await;
    let form = app.form("/stations/A/maintenance", "").await.set("reason", "new sensor");
    app.enter("A", "stage", 12.5).await;
    let (page, _) = form.refused(409).await;
    assert!(page.contains("Over the guaranteed level"), "{page}");
    assert_eq!(muted(&app, 1).await, json!(null));
}

#[tokio::test]
async fn deleting_spares_a_flood_that_began_unseen() {
    let app = river_over_warning().await;
    let form = app.form("/stations/A/delete", "").await.set("confirm", "A");
    app.enter("A", "stage", 12.5).await;
    let (page, again) = form.refused(409).await;
    assert!(page.split_once("<main").unwrap().1.contains("Over the guaranteed level"), "{page}");
    again.save().await;
}

#[tokio::test]
async fn ending_one_shelf_spares_its_successor() {
    let app = river_over_warning().await;
    app.post("alarms/1/shelve", json!({"seconds": 600, "reason": "first"})).await.ok();
    let form = app.form("/alarms/1", "name=\"end\"").await.set("end", "1");
    app.post("alarms/1/shelve", json!({"seconds": 900, "reason": "second"})).await.ok();
    assert_eq!(form.send().await.status, 409);
    assert_eq!(muted(&app, 1).await, "shelved");
}

#[tokio::test]
async fn stale_edit_shows_what_is_stored_now() {
    let app = river_over_warning().await;
    let form = app.form("/stations/A/edit", "").await.set("name", "北碚");
    app.patch("stations/A", json!({"warning_level": 9.5})).await.ok();
    let (page, again) = form.refused(409).await;
    assert!(page.contains("Stored now: 9.5"), "{page}");

    again.save().await;
    let station = app.get("stations/A").await.ok();
    assert_eq!(json!([station["name"], station["warning_level"]]), json!(["北碚", 9.5]));
}

#[tokio::test]
async fn second_save_keeps_a_colleagues_demotion() {
    let app = TestApp::start().await;
    app.add_user("li", "operator").await;
    let form = app.form("/users/li", "name=\"role\"").await.set("password", "another horse");
    app.patch("users/li", json!({"role": "viewer"})).await.ok();
    let (page, again) = form.refused(409).await;
    assert!(page.contains("Changed meanwhile: Role"), "{page}");
    again.save().await;
    assert_eq!(app.items("users").await[0]["role"], "viewer");
}

#[tokio::test]
async fn mending_a_slip_keeps_the_version() {
    let app = river_over_warning().await;
    let form = app.form("/settings", "").await;
    app.patch("office", json!({"name": "长江局"})).await.ok();
    let (_, again) = form.set("rain_day_hour", "eight").refused(422).await;
    again.set("rain_day_hour", "9").refused(409).await;
}

#[tokio::test]
async fn every_edit_form_refuses_a_stale_save() {
    let app = river_over_warning().await;
    app.add_user("li", "viewer").await;
    app.post("alarm-rules", json!({"kind": "above", "channel": "stage", "limit": 20})).await.ok();
    app.post("destinations", json!({"name": "x", "kind": "webhook", "url": "http://127.0.0.1:9/", "enabled": false}))
        .await
        .ok();
    for (page, resource, change) in [
        ("/settings", "office", json!({"rain_day_hour": 9})),
        ("/layers", "office", json!({"tiles": {"attribution": "x"}, "name": "x"})),
        ("/users/li", "users/li", json!({"role": "operator"})),
        ("/alarm-rules/1/edit", "alarm-rules/1", json!({"limit": 21})),
        ("/destinations/1", "destinations/1", json!({"name": "y"})),
        ("/stations/A/delete", "stations/A", json!({"name": "x"})),
        ("/stations/A/channels/rain/delete", "stations/A", json!({"name": "y"})),
    ] {
        let form = app.form(page, "name=\"seen\"").await;
        app.patch(resource, change).await.ok();
        let (text, _) = form.set("confirm", "A").refused(409).await;
        assert!(text.contains(STALE), "{page}");
    }
}

#[tokio::test]
async fn stale_page_keeps_a_newer_ftp_login() {
    let app = river_over_warning().await;
    let form = app.form("/stations/A/ftp-login", "").await;
    app.post("stations/A/ftp-login", json!({})).await.ok();
    form.refused(409).await;
}

#[tokio::test]
async fn api_acts_only_on_the_version_given() {
    let app = river_over_warning().await;
    let shelf = json!({"seconds": 600, "reason": "known"});
    let version = async || app.get("alarms/1").await.ok()["version"].as_str().unwrap().to_owned();
    let old = app.with("if-match", &version().await);
    app.enter("A", "stage", 12.5).await;
    assert_eq!(old.post("alarms/1/shelve", shelf.clone()).await.refusal(), "409 - edited-meanwhile");
    app.with("if-match", &format!("\"{}\"", version().await)).post("alarms/1/shelve", shelf).await.ok();
}

#[tokio::test]
async fn station_is_changed_only_at_its_etag() {
    let app = river_over_warning().await;
    let seen = app.with("if-match", app.get("stations/A").await.header("etag"));
    seen.patch("stations/A", json!({"name": "北碚"})).await.ok();
    assert_eq!(seen.patch("stations/A", json!({"name": "x"})).await.refusal(), "409 - edited-meanwhile");
}

#[tokio::test]
async fn station_list_applies_what_was_previewed() {
    let app = river_over_warning().await;
    let file = Part::text("code,warning_level\nA,11\n").file_name("list.csv");
    let preview = Answer::of(app.request("POST", "/station-list").multipart(Form::new().part("file", file))).await;
    let fields =
        forms::PageForm::find(&app, "/station-list", &preview.text, "id=\"review\"").set("confirm", "1").fields;
    app.patch("stations/A", json!({"warning_level": 9})).await.ok();
    let form = fields.into_iter().fold(Form::new(), |form, (name, value)| form.text(name, value));
    let answer = Answer::of(app.request("POST", "/station-list").multipart(form)).await;
    assert!(answer.status == 409 && answer.text.contains("9.0 → 11.0"), "{}", answer.text);
}

#[tokio::test]
async fn office_can_be_sent_back_whole() {
    let app = TestApp::start().await;
    let office = app.get("office").await.ok();
    assert_eq!(app.patch("office", office.clone()).await.ok(), office);
}

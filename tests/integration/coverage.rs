//! Nothing is silenced by accident.

use reqwest::multipart::{Form, Part};
use serde_json::{Value, json};

use crate::alarm_record::river;
use crate::support::receivers::Hook;
use crate::support::*;

/// A calm river that is heard.
async fn covered() -> (TestApp, Hook) {
    let (app, hook) = river().await;
    app.enter("A", "stage", 5).await;
    (app, hook)
}

/// As the list, the station and its page all give them.
async fn gaps(app: &TestApp, code: &str) -> Value {
    let listed = app.items("alarm-coverage").await.into_iter().find(|each| each["station"] == code);
    let listed = listed.map(|each| each["gaps"].as_array().unwrap().clone()).unwrap_or_default();
    let kinds = column(&listed, "kind");
    assert_eq!(app.get(&format!("stations/{code}")).await.ok()["status"]["gaps"], kinds);
    let list_page = app.get("/alarm-coverage").await.text;
    let own_page = app.get(&format!("/stations/{code}")).await.text;
    assert_eq!(list_page.contains(&format!("id=\"station-{code}\"")), !listed.is_empty());
    for gap in listed.iter().filter(|gap| gap["kind"] != "maintenance") {
        let message = gap["message"].as_str().unwrap();
        assert!(list_page.contains(message) && own_page.contains(message), "{message}");
    }
    kinds
}

#[tokio::test]
async fn heard_station_is_not_listed() {
    let (app, _hook) = covered().await;
    assert_eq!(gaps(&app, "A").await, json!([]));
    assert!(!app.get("/stations/A").await.text.contains("id=\"unheard\""));
}

#[tokio::test]
async fn each_change_shows_its_gap() {
    let quiet = json!({"seconds": 600, "reason": "x"});
    for (method, path, body, gap) in [
        ("POST", "alarm-rules", json!({"kind": "level", "enabled": false}), "watch_off"),
        ("PATCH", "stations/A", json!({"warning_level": null, "guaranteed_level": null}), "no_marks"),
        ("DELETE", "stations/A/channels/stage?confirm=stage", json!({}), "no_level_channel"),
        ("POST", "stations/A/maintenance", quiet, "maintenance"),
        ("POST", "alarm-rules", json!({"kind": "level", "on_delay_seconds": 3_600}), "delayed"),
        ("PATCH", "destinations/1", json!({"escalate_after_seconds": 3_600}), "only_escalated"),
        ("PATCH", "destinations/1", json!({"enabled": false}), "no_destination"),
        ("PATCH", "destinations/1", json!({"min_severity": "critical"}), "below_severity"),
    ] {
        let (app, _hook) = covered().await;
        Answer::of(app.request(method, path).json(&body)).await.ok();
        assert_eq!(gaps(&app, "A").await, json!([gap]), "{path}");
    }
}

#[tokio::test]
async fn rain_gauge_needs_a_rule() {
    let (app, _hook) = covered().await;
    app.post("stations", json!({"code": "R", "name": "x", "channels": [{"key": "rain", "quantity": "rain"}]}))
        .await
        .ok();
    assert_eq!(gaps(&app, "R").await, json!(["no_rain_rule"]));
    app.post("alarm-rules", json!({"kind": "rain", "limit": 30, "window_seconds": 3_600})).await.ok();
    assert_eq!(gaps(&app, "R").await, json!(["no_data"]));
    app.enter("R", "rain", 0).await;
    assert_eq!(gaps(&app, "R").await, json!([]));
}

#[tokio::test]
async fn silent_gauge_is_listed() {
    let (app, _hook) = covered().await;
    app.pass(2 * DAY);
    assert_eq!(gaps(&app, "A").await, json!(["stale"]));
}

#[tokio::test]
async fn shelf_and_failing_destination_are_listed() {
    let (app, hook) = covered().await;
    hook.answer(500, "");
    app.enter("A", "stage", 11).await;
    app.await_value("notices/1", "/attempts", json!(1)).await;
    app.post("alarms/1/shelve", json!({"seconds": 600, "reason": "x"})).await.ok();
    assert_eq!(gaps(&app, "A").await, json!(["shelved", "destinations_failing"]));
    app.enter("A", "stage", 12.5).await;
    assert_eq!(gaps(&app, "A").await, json!(["destinations_failing"]), "it rings past its shelf");
}

#[tokio::test]
async fn unticking_a_level_rule_warns_first() {
    let (app, _hook) = covered().await;
    app.post("alarm-rules", json!({"kind": "level", "deadband": 0.1})).await.ok();
    let (page, _) = app.form("/alarm-rules/1/edit", "").await.set("enabled", "").refused(409).await;
    assert!(page.contains("寸滩 (A)") && page.contains("name=\"accept_silence\""), "{page}");
    assert_eq!(gaps(&app, "A").await, json!([]));
}

#[tokio::test]
async fn consent_covers_only_the_stations_named() {
    let (app, _hook) = covered().await;
    app.post("alarm-rules", json!({"kind": "level", "deadband": 0.1})).await.ok();
    let (_, again) = app.form("/alarm-rules/1/edit", "").await.set("enabled", "").refused(409).await;
    app.add_gauge("B", json!({"warning_level": 10})).await;
    let (page, _) = again.agreed().refused(409).await;
    assert!(page.contains("寸滩 (B)"), "{page}");
}

#[tokio::test]
async fn flood_alarms_come_back_by_themselves() {
    let (app, _hook) = covered().await;
    app.post("alarm-rules", json!({"kind": "level", "deadband": 0.1})).await.ok();
    let (_, again) =
        app.form("/alarm-rules/1/edit", "").await.set("enabled", "").set("off_until", "8").refused(409).await;
    again.agreed().save().await;
    assert_eq!(app.items("alarm-coverage").await[0]["gaps"][0]["until"], "2026-07-01T12:01:00Z");
    assert!(app.get("/alarms").await.text.contains("id=\"marks-off\""));

    app.pass(7 * HOUR);
    app.enter("A", "stage", 12.5).await;
    assert_eq!(app.alarms("").await.len(), 0);
    app.wait(HOUR).await;
    assert_eq!(column(&app.alarms("active=true").await, "severity"), json!(["critical"]));
    assert_eq!(app.items("audit").await[0]["detail"]["enabled"], json!([false, true]));
}

#[tokio::test]
async fn leaving_a_group_warns_of_its_destinations() {
    let (app, hook) = covered().await;
    app.patch("stations/A", json!({"group": "上游"})).await.ok();
    app.post("destinations", json!({"name": "上游乡", "kind": "webhook", "url": hook.url, "groups": ["上游"]}))
        .await
        .ok();
    let (page, again) = app.form("/stations/A/edit", "").await.set("group", "上遊").refused(409).await;
    assert!(page.contains("上游乡"), "{page}");
    again.agreed().save().await;
    assert_eq!(app.get("stations/A").await.ok()["group"], "上遊");
}

#[tokio::test]
async fn every_form_warns_before_it_silences() {
    let (app, _hook) = covered().await;
    app.patch("stations/A", json!({"guaranteed_level": null})).await.ok();
    for (page, field, value) in [
        ("/stations/A/edit", "warning_level", ""),
        ("/stations/A/channels/stage/delete", "confirm", "stage"),
        ("/destinations/1", "enabled", ""),
        ("/destinations/1", "min_severity", "critical"),
        ("/destinations/1", "escalate_after_seconds", "60"),
        ("/destinations/1", "delete", "1"),
    ] {
        let (text, _) = app.form(page, "").await.set(field, value).refused(409).await;
        assert!(text.contains("floods would go unheard"), "{page} {field}");
    }
    assert_eq!(gaps(&app, "A").await, json!([]));
    assert_eq!(app.values("A", "stage").await, json!([5.0]));
}

#[tokio::test]
async fn preview_of_a_station_list_warns_too() {
    let (app, _hook) = covered().await;
    app.patch("stations/A", json!({"group": "上游"})).await.ok();
    app.patch("destinations/1", json!({"groups": ["上游"]})).await.ok();
    let file = Part::text("code,group\nA,上遊\n").file_name("list.csv");
    let preview = Answer::of(app.request("POST", "/station-list").multipart(Form::new().part("file", file))).await;
    assert!(preview.text.contains("floods would go unheard"), "{}", preview.text);
}

#[tokio::test]
async fn losing_the_last_destination_warns_even_if_it_took_only_criticals() {
    let (app, _hook) = covered().await;
    app.patch("destinations/1", json!({"min_severity": "critical"})).await.ok();
    app.form("/destinations/1", "").await.set("delete", "1").refused(409).await;
}

#[tokio::test]
async fn first_marks_need_no_consent() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    app.form("/stations/A/edit", "").await.set("warning_level", "10").save().await;
    assert_eq!(gaps(&app, "A").await, json!(["no_data", "no_destination"]));
}

#[tokio::test]
async fn misspelt_group_is_refused() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({"group": "上游"})).await;
    let user = |group| json!({"name": "li", "role": "operator", "password": app::PASSWORD, "control_groups": [group]});
    assert_eq!(app.post("users", user("上遊")).await.refusal(), "422 control_groups no-group");
    app.post("users", user("上游")).await.ok();
    assert_eq!(app.patch("users/li", json!({"control_groups": ["x"]})).await.refusal(), "422 control_groups no-group");
    let token = app.form("/tokens", "name=\"name\"").await.set("name", "x").set("role", "operator");
    assert_eq!(token.set("control_groups", "上遊").send().await.status, 422);
}

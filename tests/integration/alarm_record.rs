//! The record of an alarm says what happened, and when.

use serde_json::{Value, json};

use crate::support::receivers::Hook;
use crate::support::*;

/// A river with marks at 10 and 12 m, and a webhook that hears of it.
pub async fn river() -> (TestApp, Hook) {
    let app = TestApp::start().await;
    let hook = Hook::start(200, "").await;
    app.add_gauge("A", json!({"warning_level": 10, "guaranteed_level": 12})).await;
    app.post("destinations", json!({"name": "值班", "kind": "webhook", "url": hook.url})).await.ok();
    (app, hook)
}

async fn journal(app: &TestApp) -> Vec<Value> {
    app.items("alarms/1/journal").await
}

async fn shelve(app: &TestApp, seconds: u32) {
    app.post("alarms/1/shelve", json!({"seconds": seconds, "reason": "waves"})).await.ok();
}

async fn lower_by_correction(app: &TestApp, offset: f64) {
    let from = written(app.clock.now() - HOUR);
    app.pass(SECOND);
    let correction =
        json!({"kind": "offset", "from": from, "to": written(app.clock.now()), "value": offset, "reason": "datum"});
    app.post("stations/A/channels/stage/corrections", correction).await.ok();
}

#[tokio::test]
async fn notice_shows_when_it_arrived() {
    let (app, hook) = river().await;
    hook.answer(500, "");
    app.enter("A", "stage", 10.5).await;
    app.await_value("notices/1", "/attempts", json!(1)).await;
    hook.answer(200, "");
    app.pass(4 * MINUTE + 45 * SECOND);
    app.await_value("notices/1", "/state", json!("sent")).await;
    let page = app.get("/alarms/1").await.text;
    assert!(page.contains("id=\"notice-1\"><td>2026-07-01 12:05:45<small>queued 2026-07-01 12:01:00"), "{page}");
}

#[tokio::test]
async fn note_is_no_acknowledgement() {
    let (app, _hook) = river().await;
    app.post("stations/A/maintenance", json!({"seconds": 600, "reason": "x"})).await.ok();
    app.enter("A", "stage", 10.5).await;
    app.form("/alarms/1", "name=\"note\"").await.set("note", "seen on site").set("note_on", "1").save().await;
    app.post("alarms/1/notes", json!({"note": "again"})).await.ok();
    assert_eq!(column(&journal(&app).await, "event"), json!(["raised", "maintenance", "noted", "noted"]));
    assert_eq!(app.get("alarms/1").await.ok()["acknowledged_at"], json!(null));
    assert_eq!(app.items("audit").await[0]["action"], "alarm.note");
}

#[tokio::test]
async fn journal_says_who_ended_a_shelf_and_how_long_it_was() {
    let (app, _hook) = river().await;
    app.enter("A", "stage", 10.5).await;
    shelve(&app, 7_200).await;
    app.pass(30 * MINUTE);
    app.add_user("li", "operator").await;
    app.sign_in("li").await.delete("alarms/1/shelve").await.ok();
    let lines = journal(&app).await;
    assert_eq!(column(&lines, "event"), json!(["raised", "shelved", "restored"]));
    assert_eq!(lines[1]["until"], "2026-07-01T06:01:00Z");
    assert_eq!(json!([lines[2]["actor"], lines[2]["muted_seconds"]]), json!(["li", 1_800]));
    let page = app.get("/alarms/1").await.text;
    assert!(page.contains("For 2 h, until 2026-07-01 14:01:00") && page.contains("muted for 30 min"), "{page}");
}

#[tokio::test]
async fn journal_says_that_a_shelf_ran_out() {
    let (app, _hook) = river().await;
    app.enter("A", "stage", 10.5).await;
    shelve(&app, 600).await;
    app.wait(10 * MINUTE).await;
    let end = journal(&app).await.pop().unwrap();
    assert_eq!(json!([end["event"], end["actor"], end["because"]]), json!(["restored", null, "time_up"]));
}

#[tokio::test]
async fn longer_shelf_is_recorded() {
    let (app, _hook) = river().await;
    app.enter("A", "stage", 10.5).await;
    shelve(&app, 600).await;
    shelve(&app, 7_200).await;
    assert_eq!(column(&journal(&app).await, "event"), json!(["raised", "shelved", "shelved"]));
}

#[tokio::test]
async fn easing_invents_no_shelf() {
    let (app, _hook) = river().await;
    app.enter("A", "stage", 10.5).await;
    shelve(&app, 7_200).await;
    app.enter("A", "stage", 12.5).await;
    app.enter("A", "stage", 11.0).await;
    let lines = journal(&app).await;
    assert_eq!(column(&lines, "event"), json!(["raised", "shelved", "worsened", "restored", "eased"]));
    assert_eq!(lines[3]["because"], "worse");
    assert_eq!(app.get("alarms/1").await.ok()["muted"], json!(null));
}

#[tokio::test]
async fn eased_critical_is_listed_as_critical() {
    let (app, _hook) = river().await;
    app.enter("A", "stage", 12.5).await;
    app.enter("A", "stage", 11.0).await;
    assert_eq!(column(&app.alarms("severity=critical").await, "worst_severity"), json!(["critical"]));
    assert_eq!(app.alarms("severity=warning").await.len(), 0);
    let page = app.get("/alarm-history?severity=critical").await.text;
    let row = page.split("<tr id=\"alarm-1\"").nth(1).unwrap();
    assert!(row.contains("grade critical") && row.contains("Eased from Critical to Warning"), "{row}");
}

#[tokio::test]
async fn alarms_outlive_their_station() {
    let (app, _hook) = river().await;
    app.enter("A", "stage", 12.5).await;
    app.delete("stations/A?confirm=A").await.ok();
    let alarm = &app.alarms("station=A").await[0];
    assert_eq!(json!([alarm["station"], alarm["unit"], alarm["station_deleted"]]), json!(["A", "m", true]));
    assert_eq!(app.alarms("search=寸滩").await.len(), 1);
    assert_eq!(column(&journal(&app).await, "event"), json!(["raised", "retired"]));
    let page = app.get("/alarms/1").await.text;
    assert!(page.contains("寸滩 · Over the guaranteed level") && !page.contains("href=\"/stations/A\""), "{page}");
    assert!(app.get("exports/alarms").await.text.contains("A,寸滩"));
}

#[tokio::test]
async fn alarms_keep_the_unit_of_a_deleted_channel() {
    let (app, hook) = river().await;
    app.enter("A", "stage", 12.5).await;
    app.delete("stations/A/channels/stage?confirm=stage").await.ok();
    app.patch("stations/A", json!({"channels": [{"key": "stage", "quantity": "stage", "unit": "ft"}]})).await.ok();
    assert!(hook.got(2).await[1].json()["subject"].as_str().unwrap().contains("level 12.50 m"));
    assert_eq!(app.get("alarms/1").await.ok()["unit"], "m");
}

#[tokio::test]
async fn new_station_does_not_inherit_alarms() {
    let (app, _hook) = river().await;
    app.enter("A", "stage", 12.5).await;
    app.delete("stations/A?confirm=A").await.ok();
    app.add_gauge("A", json!({})).await;
    assert_eq!(app.alarms("station=A").await.len(), 0);
    assert_eq!(app.alarms("").await.len(), 1);
}

#[tokio::test]
async fn unwatched_alarm_is_not_cleared() {
    let (app, _hook) = river().await;
    app.enter("A", "stage", 10.5).await;
    app.patch("stations/A", json!({"warning_level": null, "guaranteed_level": null})).await.ok();
    assert_eq!(app.get("alarms/1").await.ok()["because"], "unwatched");
    for path in ["/alarms", "/alarm-history", "/wall", "exports/alarms"] {
        let page = app.get(path).await.text;
        let after_titles = page.split_once("寸滩").unwrap().1;
        assert!(page.contains("No longer watched") && !after_titles.contains("Cleared"), "{path}: {page}");
    }
}

#[tokio::test]
async fn all_clear_names_the_correction() {
    let (app, hook) = river().await;
    app.enter("A", "stage", 10.5).await;
    lower_by_correction(&app, -2.0).await;
    let told = hook.got(2).await[1].json();
    assert_eq!(json!([told["event"], told["because"]]), json!(["cleared", "correction"]));
    assert!(told["subject"].as_str().unwrap().starts_with("[Cleared by a correction"), "{told}");
    assert!(app.get("/alarms").await.text.contains("Cleared by a correction"));
}

#[tokio::test]
async fn delayed_all_clear_names_the_correction() {
    let (app, hook) = river().await;
    app.post("alarm-rules", json!({"kind": "level", "off_delay_seconds": 300})).await.ok();
    app.enter("A", "stage", 10.5).await;
    lower_by_correction(&app, -2.0).await;
    app.wait(6 * MINUTE).await;
    assert_eq!(hook.got(2).await[1].json()["because"], "correction");
}

#[tokio::test]
async fn easing_names_the_correction() {
    let (app, hook) = river().await;
    app.enter("A", "stage", 12.5).await;
    lower_by_correction(&app, -1.0).await;
    let told = hook.got(2).await[1].json();
    assert_eq!(json!([told["event"], told["because"]]), json!(["eased", "correction"]));
}

#[tokio::test]
async fn all_clear_names_a_raised_mark() {
    let (app, hook) = river().await;
    app.enter("A", "stage", 10.5).await;
    app.patch("stations/A", json!({"warning_level": 11})).await.ok();
    let told = hook.got(2).await[1].json();
    assert_eq!(told["because"], "settings");
    assert!(told["text"].as_str().unwrap().contains("(limit 10.00 m)\nThat is the limit from before the change."));
}

#[tokio::test]
async fn level_and_excess_are_both_named() {
    let (app, hook) = river().await;
    app.patch("destinations/1", json!({"language": "zh-CN"})).await.ok();
    app.enter("A", "stage", 12.5).await;
    let told = hook.got(1).await[0].json();
    let words = "超保证水位 · 水位 12.50 m，超出 0.50 m";
    assert!(told["subject"].as_str().unwrap().ends_with(&format!("{words}（限值 12.00 m）")), "{told}");
    assert_eq!(told["excess"], 0.5);
    assert!(app.with("accept-language", "zh-CN").get("/alarm-banner").await.text.contains(words));
}

#[tokio::test]
async fn flood_ranks_above_a_critical_battery() {
    let (app, _hook) = river().await;
    let battery = json!({"code": "B", "name": "北碚", "channels": [{"key": "supply", "quantity": "voltage"}]});
    app.post("stations", battery).await.ok();
    app.post("alarm-rules", json!({"kind": "low_battery", "limit": 11, "severity": "critical"})).await.ok();
    app.enter("A", "stage", 11.9).await;
    app.enter("B", "supply", 10.0).await;
    for path in ["/", "/alarms", "/wall"] {
        let page = app.get(path).await.text;
        let main = page.split_once("<main").unwrap().1;
        assert!(main.find("寸滩").unwrap() < main.find("北碚").unwrap(), "{path}");
    }
    assert!(app.get("/alarm-banner").await.text.contains("寸滩"));
}

//! Notices arrive: after a destination was off or down, in a storm, and past a dead address.

use serde_json::{Value, json};

use crate::alarm_record::river;
use crate::support::receivers::Hook;
use crate::support::smtp::{Inbox, PlainMailServer};
use crate::support::*;

async fn events(hook: &Hook, count: usize) -> Vec<Value> {
    hook.got(count).await.iter().map(|got| got.json()["event"].clone()).collect()
}

async fn switch(app: &TestApp, enabled: bool) {
    app.patch("destinations/1", json!({"enabled": enabled})).await.ok();
}

async fn nothing_waits(app: &TestApp) {
    until(async || app.place.query("SELECT state FROM notices WHERE finished_ms IS NULL").await, Vec::is_empty).await;
}

/// Raises a warning at each of `count` stations, in one transaction.
async fn storm(app: &TestApp, count: usize) {
    for number in 0..count {
        let code = format!("S{number}");
        app.add_gauge(&code, json!({"group": "storm"})).await;
        app.put(&code, "stage", [(app.clock.now(), 2.0)]).await;
    }
    app.post("alarm-rules", json!({"kind": "above", "channel": "stage", "limit": 1, "group": "storm"})).await.ok();
}

#[tokio::test]
async fn destination_that_was_off_hears_the_all_clear() {
    let (app, hook) = river().await;
    app.enter("A", "stage", 12.5).await;
    hook.got(1).await;
    switch(&app, false).await;
    app.enter("A", "stage", 11.0).await;
    app.enter("A", "stage", 9.0).await;
    switch(&app, true).await;
    nothing_waits(&app).await;
    assert_eq!(events(&hook, 2).await, ["raised", "cleared"]);
}

#[tokio::test]
async fn destination_that_was_off_gets_no_stale_critical() {
    let (app, hook) = river().await;
    hook.answer(500, "");
    app.enter("A", "stage", 12.5).await;
    app.await_value("notices/1", "/attempts", json!(1)).await;
    switch(&app, false).await;
    app.enter("A", "stage", 9.0).await;
    app.await_value("notices/2", "/state", json!("queued")).await;
    switch(&app, true).await;
    hook.answer(200, "");
    app.pass(MINUTE);
    assert_eq!(app.get("notices/1").await.ok()["state"], "withdrawn");
    assert_eq!(events(&hook, 2).await.last().unwrap(), "cleared");
}

#[tokio::test]
async fn new_destination_hears_what_is_ringing() {
    let (app, _first) = river().await;
    app.enter("A", "stage", 12.5).await;
    let hook = Hook::start(200, "").await;
    app.post("destinations", json!({"name": "b", "kind": "webhook", "url": hook.url})).await.ok();
    app.patch("destinations/2", json!({"name": "renamed"})).await.ok();
    app.enter("A", "stage", 9.0).await;
    assert_eq!(events(&hook, 2).await, ["raised", "cleared"]);
}

#[tokio::test]
async fn new_url_hears_what_is_ringing() {
    let (app, old) = river().await;
    app.enter("A", "stage", 12.5).await;
    app.await_value("notices/1", "/state", json!("sent")).await;
    app.patch("destinations/1", json!({"url": format!("{}/new", old.url)})).await.ok();
    let got = &old.got(2).await[1];
    assert_eq!(json!([got.uri, got.json()["event"]]), json!(["/new", "raised"]));
}

#[tokio::test]
async fn destination_that_was_off_hears_the_present_level() {
    let (app, hook) = river().await;
    app.enter("A", "stage", 10.5).await;
    app.await_value("notices/1", "/state", json!("sent")).await;
    switch(&app, false).await;
    for level in [14.0, 10.5, 11.9] {
        app.enter("A", "stage", level).await;
    }
    switch(&app, true).await;
    let text = hook.got(2).await[1].json()["text"].as_str().unwrap().to_owned();
    assert!(text.contains("level 11.90 m") && text.contains("Peak: 14.00 m"), "{text}");
}

#[tokio::test]
async fn unacknowledged_critical_escalates_after_easing() {
    let (app, hook) = river().await;
    app.patch("destinations/1", json!({"min_severity": "critical", "escalate_after_seconds": 300})).await.ok();
    app.enter("A", "stage", 12.5).await;
    app.enter("A", "stage", 11.0).await;
    app.wait(5 * MINUTE).await;
    assert_eq!(events(&hook, 1).await, ["escalated"]);
}

#[tokio::test]
async fn deepest_flood_goes_first() {
    let (app, hook) = river().await;
    for (code, level) in [("B", 12.1), ("C", 18.0), ("D", 13.0)] {
        app.add_gauge(code, json!({"guaranteed_level": 12, "group": "下游"})).await;
        app.enter(code, "stage", level).await;
    }
    hook.got(3).await;
    // A new destination's notices are all queued together.
    let late = Hook::start(200, "").await;
    app.post("destinations", json!({"name": "b", "kind": "webhook", "url": late.url})).await.ok();
    let order: Vec<_> = late.got(3).await.iter().map(|got| got.json()["station"].clone()).collect();
    assert_eq!(order, ["C", "D", "B"]);
}

#[tokio::test]
async fn new_group_hears_what_is_ringing() {
    let (app, hook) = river().await;
    app.add_gauge("B", json!({"group": "下游"})).await;
    app.patch("destinations/1", json!({"groups": ["下游"]})).await.ok();
    app.enter("A", "stage", 12.5).await;
    app.patch("stations/A", json!({"group": "下游"})).await.ok();
    assert_eq!(hook.got(1).await[0].json()["station"], "A");
}

#[tokio::test]
async fn easing_is_told() {
    let (app, hook) = river().await;
    app.patch("destinations/1", json!({"min_severity": "critical"})).await.ok();
    app.enter("A", "stage", 12.5).await;
    app.enter("A", "stage", 11.0).await;
    let subject = hook.got(2).await[1].json()["subject"].clone();
    assert_eq!(
        subject,
        "[Eased: Warning] 寸滩 (A) · Over the warning level · level 11.00 m, 1.00 m over (limit 10.00 m)"
    );
}

#[tokio::test]
async fn recovery_sends_what_waits() {
    let (app, hook) = river().await;
    hook.answer(500, "");
    app.enter("A", "stage", 12.5).await;
    app.await_value("notices/1", "/attempts", json!(1)).await;
    assert!(app.get("/destinations").await.text.contains("Notices waiting: 1"));
    hook.answer(200, "");
    // The clock stands still, so its next attempt never falls due by itself.
    app.post("destinations/1/test", json!({})).await.ok();
    app.await_value("notices/1", "/state", json!("sent")).await;
}

#[tokio::test]
async fn alarm_whose_notice_was_given_up_is_told_on_recovery() {
    let (app, hook) = river().await;
    hook.answer(500, "");
    app.enter("A", "stage", 12.5).await;
    app.pass(DAY);
    app.await_value("notices/1", "/state", json!("failed")).await;
    hook.answer(200, "");
    app.post("destinations/1/test", json!({})).await.ok();
    let told = app.await_value("notices?alarm=1", "/items/0/state", json!("sent")).await;
    assert_eq!(told["items"][0]["message"]["event"], "raised");
}

#[tokio::test]
async fn deleted_destination_keeps_its_log() {
    let (app, _hook) = river().await;
    app.enter("A", "stage", 12.5).await;
    app.await_value("notices/1", "/state", json!("sent")).await;
    app.delete("destinations/1").await.ok();
    assert_eq!(app.items("destinations").await.len(), 0);
    assert!(app.get("/alarms/1").await.text.contains("值班"));
    assert!(!app.place.query("SELECT destination FROM destinations").await[0].contains("127.0.0.1"));
}

#[tokio::test]
async fn critical_goes_before_a_storm_which_is_summed_up() {
    let (app, hook) = river().await;
    hook.answer(500, "");
    app.patch("destinations/1", json!({"template": "{{subject}}\n{{text}}", "format": "text"})).await.ok();
    storm(&app, 40).await;
    app.enter("A", "stage", 12.5).await;
    let is_tried = |attempts: &Vec<String>| attempts.iter().all(|count| count != "0");
    until(async || app.place.query("SELECT CAST(attempts AS TEXT) FROM notices").await, is_tried).await;
    hook.answer(200, "");
    app.pass(MINUTE);
    nothing_waits(&app).await;
    let got = hook.got(0).await;
    let sent: Vec<_> = got.iter().filter(|got| got.was_taken).collect();
    assert_eq!(sent.len(), 2, "{got:?}");
    assert!(sent[0].body.starts_with("[Critical]"), "{got:?}");
    assert!(sent[1].body.starts_with("[Summary] 40 raised") && sent[1].body.contains("more."), "{got:?}");
    assert!(sent[1].body.lines().next().unwrap().contains("Worst: [Warning] 寸滩"), "{got:?}");
    assert_eq!(app.get("notices/1").await.ok()["summarised"], true);
}

#[tokio::test]
async fn program_gets_every_notice_of_a_storm() {
    let (app, hook) = river().await;
    storm(&app, 40).await;
    nothing_waits(&app).await;
    let count = |got: &receivers::Received| got.json()["items"].as_array().map_or(1, Vec::len);
    assert_eq!(hook.got(1).await.iter().map(count).sum::<usize>(), 40);
}

#[tokio::test]
async fn notice_that_cannot_be_recorded_goes_once() {
    let (app, hook) = river().await;
    let (block, unblock) = if app.place.url.is_some() {
        (
            "ALTER TABLE notices ADD CONSTRAINT full_disk CHECK (attempts = 0)",
            "ALTER TABLE notices DROP CONSTRAINT full_disk",
        )
    } else {
        (
            "CREATE TRIGGER full_disk BEFORE UPDATE OF attempts ON notices BEGIN SELECT RAISE(FAIL, 'full'); END",
            "DROP TRIGGER full_disk",
        )
    };
    app.place.query(block).await;
    app.enter("A", "stage", 10.5).await;
    hook.got(1).await;
    app.enter("A", "stage", 9.0).await;
    hook.got(2).await;
    app.place.query(unblock).await;
    nothing_waits(&app).await;
    assert_eq!(events(&hook, 2).await, ["raised", "cleared"]);
}

async fn mailing(inbox: Inbox, to: &[impl AsRef<str>]) -> (TestApp, PlainMailServer) {
    let app = TestApp::start().await;
    let server = PlainMailServer::start(inbox).await;
    app.add_gauge("A", json!({"warning_level": 10})).await;
    app.post("destinations", server.destination(to)).await.ok();
    (app, server)
}

fn addresses(count: usize) -> Vec<String> {
    (0..count).map(|number| format!("duty{number}@example.org")).collect()
}

#[tokio::test]
async fn mail_connects_once_for_all_recipients() {
    let (app, server) = mailing(Inbox::default(), &addresses(15)).await;
    app.enter("A", "stage", 10.5).await;
    assert_eq!(server.took(15).await.connections, 1);
}

#[tokio::test]
async fn mail_connects_again_when_the_server_has_had_enough() {
    let (app, server) = mailing(Inbox { mails_per_connection: Some(2), ..Inbox::default() }, &addresses(5)).await;
    app.enter("A", "stage", 10.5).await;
    assert_eq!(server.took(5).await.connections, 3);
}

#[tokio::test]
async fn busy_mail_server_is_tried_once_for_all() {
    let (app, server) = mailing(Inbox { is_busy: true, ..Inbox::default() }, &addresses(15)).await;
    app.enter("A", "stage", 10.5).await;
    let last = app.await_value("notices/15", "/attempts", json!(1)).await;
    assert!(last["error"].as_str().unwrap().contains("too many connections"), "{last}");
    assert_eq!(server.took(0).await.connections, 1);
}

#[tokio::test]
async fn refusal_in_gbk_is_readable() {
    let (app, _server) = mailing(Inbox::default(), &["gone@example.org"]).await;
    app.post("destinations/1/test", json!({})).await.ok();
    let notice = app.await_value("notices/1", "/state", json!("failed")).await;
    assert!(notice["error"].as_str().unwrap().ends_with("(550): 用户不存在"), "{notice}");
}

#[tokio::test]
async fn dead_address_is_one_alarm_that_names_it() {
    let (app, server) = mailing(Inbox::default(), &["gone@example.org", "li@example.org"]).await;
    app.enter("A", "stage", 10.5).await;
    server.took(1).await;
    app.wait(6 * MINUTE).await;
    // The good address hears of the dead one, and then of the river again.
    server.took(2).await;
    app.enter("A", "stage", 9.0).await;
    server.took(3).await;
    app.wait(6 * MINUTE).await;
    let alarms = app.alarms("kind=notices_failing").await;
    assert_eq!(column(&alarms, "title"), json!(["值班 (gone@example.org): Notices are not getting through"]));
    assert_eq!(alarms[0]["cleared_at"], Value::Null);

    app.patch("destinations/1", json!({"to": ["li@example.org"]})).await.ok();
    app.wait(SECOND).await;
    assert_eq!(app.alarms("kind=notices_failing&active=true").await.len(), 0);
    nothing_waits(&app).await;
}

#[tokio::test]
async fn backlog_of_a_dead_address_holds_up_nobody() {
    let (app, server) = mailing(Inbox::default(), &["gone@example.org", "li@example.org"]).await;
    app.enter("A", "stage", 10.5).await;
    server.took(1).await;
    let columns = "destination_id, recipient, ring, message, state, attempts, created_ms, due_ms";
    for _ in 0..13 {
        let copy =
            format!("INSERT INTO notices ({columns}) SELECT {columns} FROM notices WHERE recipient LIKE 'gone%'");
        app.place.query(&copy).await;
    }
    app.enter("A", "stage", 9.0).await;
    assert_eq!(server.took(2).await.taken, ["li@example.org"; 2]);
}

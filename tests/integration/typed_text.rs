//! A refused form keeps all that was typed.

use serde_json::json;

use crate::support::receivers::Hook;
use crate::support::*;

async fn ringing() -> TestApp {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({"warning_level": 10, "guaranteed_level": 12})).await;
    app.enter("A", "stage", 10.5).await;
    app
}

#[tokio::test]
async fn note_survives_nothing_ticked() {
    let app = ringing().await;
    let form = app.form("/alarms", "name=\"note\"").await.set("note", "已电话通知 <乡>");
    let (_, again) = form.refused(422).await;
    again.set("ring-1-1", "on").save().await;
    assert_eq!(app.items("alarms/1/journal").await[1]["note"], "已电话通知 <乡>");
}

#[tokio::test]
async fn note_survives_a_newer_ring() {
    let app = ringing().await;
    let form = app.form("/alarms", "name=\"note\"").await.set("note", "called").set("rings", "1-1");
    app.enter("A", "stage", 12.5).await;
    let (page, again) = form.refused(409).await;
    assert!(page.contains("rung again") && page.contains("ring-1-2"), "{page}");
    assert_eq!(again.get("note"), "called");
    assert_eq!(app.get("alarms/1").await.ok()["acknowledged_at"], json!(null));
}

#[tokio::test]
async fn long_note_is_refused_whole() {
    let app = ringing().await;
    let note = "水".repeat(501);
    let form = app.form("/alarms/1", "name=\"note\"").await.set("note", &note).set("note_on", "1");
    let (page, again) = form.refused(422).await;
    assert!(page.contains("500") && !page.contains("maxlength=\"500"), "{page}");
    assert_eq!(again.get("note"), note);
}

#[tokio::test]
async fn refused_destination_keeps_its_new_secrets() {
    let app = TestApp::start().await;
    let hook = Hook::start(200, "").await;
    app.post("destinations", json!({"name": "x", "kind": "webhook", "url": format!("{}/old", hook.url)})).await.ok();
    let form = app.form("/destinations/1", "").await.set("url", &format!("{}/new-path", hook.url));
    let (page, again) = form.set("secret", "s3cret-word").set("groups", "nowhere").refused(422).await;
    assert!(!page.contains("s3cret-word") && !page.contains("new-path"), "{page}");

    let (_, again) = again.refused(422).await;
    again.set("groups", "").save().await;
    app.post("destinations/1/test", json!({})).await.ok();
    let got = &hook.got(1).await[0];
    assert_eq!(got.uri, "/new-path");
    assert!(got.headers.contains_key("x-gaugehouse-signature"));
}

#[tokio::test]
async fn refused_user_keeps_the_new_password() {
    let app = TestApp::start().await;
    app.post("users", json!({"name": "li", "role": "operator", "password": "the old one"})).await.ok();
    let form = app.form("/users/li", "name=\"role\"").await.set("password", app::PASSWORD);
    let (_, again) = form.set("control_groups", &"x".repeat(101)).refused(422).await;
    again.set("control_groups", "").save().await;
    assert_eq!(app.sign_in("li").await.get("/").await.status, 200);
}

#[tokio::test]
async fn secret_that_cannot_be_restored_saves_nothing() {
    let app = TestApp::start().await;
    app.add_user("li", "viewer").await;
    let form = app.form("/users/li", "name=\"role\"").await.set("role", "operator");
    let answer = form.set("held.password", "sealed by another process").send().await;
    assert!(answer.status == 422 && answer.text.contains("type it again"), "{}", answer.text);
    assert_eq!(app.items("users").await[0]["role"], "viewer");
}

//! Who is told, and how.

use gaugehouse::Clock;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};

use crate::alarms::with_rule;
use crate::support::database::Place;
use crate::support::process::{Running, admin_token};
use crate::support::receivers::{Hook, TlsServer};
use crate::support::*;

async fn add(app: &Http, hook: &Hook, mut destination: Value) -> Value {
    for (field, usual) in [("name", "x"), ("kind", "webhook"), ("url", &hook.url)] {
        destination.as_object_mut().unwrap().entry(field).or_insert(json!(usual));
    }
    app.post("destinations", destination).await.ok()
}

/// What has been queued for a destination, in order.
async fn queued(app: &Http, destination: i64) -> Value {
    let notices = app.items("notices").await.into_iter().rev().filter(|notice| notice["destination"] == destination);
    notices.map(|notice| notice["message"]["event"].clone()).collect()
}

#[tokio::test]
async fn a_webhook_is_signed_and_says_it_all_in_its_own_language() {
    let (app, hook) = (with_rule(json!({})).await, Hook::start(204, "").await);
    app.patch("office", json!({"public_url": "https://gauges.example.org/"})).await.ok();
    add(&app, &hook, json!({"secret": "shared", "language": "zh-CN", "authorization": "Bearer k"})).await;
    app.enter("A", "stage", 41.2).await;
    app.enter("A", "stage", 37).await;
    let got = hook.got(2).await;
    let text = "【警告】寸滩 (A) · 水位超上限 · 41.20 m（限值 40.00 m）\n2026-07-01 12:01:00 (Asia/Shanghai)\nhttps://gauges.example.org/alarms/1\nGaugehouse";
    assert_eq!(
        json!([got[0].json()["text"], got[0].json()["value"], got[1].json()["event"]]),
        json!([text, 41.2, "cleared"])
    );
    let header = |name: &str| got[0].headers[name].to_str().unwrap();
    let signed = Hmac::<sha2::Sha256>::new_from_slice(b"shared").unwrap().chain_update(format!(
        "{}.{}",
        header("x-gaugehouse-timestamp"),
        got[0].body
    ));
    assert_eq!(header("x-gaugehouse-signature"), format!("sha256={}", hex::encode(signed.finalize().into_bytes())));
    assert_eq!(header("authorization"), "Bearer k");
}

#[tokio::test]
async fn notices_go_by_severity_and_group_and_escalate_unless_somebody_acknowledges() {
    let (app, hook) =
        (with_rule(json!({"grades": [{"limit": 50, "severity": "critical"}]})).await, Hook::start(200, "").await);
    app.add_gauge("B", json!({"group": "下游"})).await;
    for routing in [
        json!({}),
        json!({"min_severity": "critical"}),
        json!({"groups": ["下游"]}),
        json!({"escalate_after_seconds": 600}),
    ] {
        add(&app, &hook, routing).await;
    }
    app.enter("A", "stage", 41).await;
    app.enter("A", "stage", 51).await;
    app.wait(9 * MINUTE - 1).await;
    assert_eq!(queued(&app, 4).await, json!([]));
    app.wait(1).await;
    app.wait(HOUR).await;
    app.enter("A", "stage", 30).await;
    app.enter("A", "stage", 41).await;
    app.post("alarms/2/acknowledge", json!({})).await.ok();
    app.wait(HOUR).await;
    assert_eq!(queued(&app, 1).await, json!(["raised", "worsened", "cleared", "raised"]));
    assert_eq!((queued(&app, 2).await, queued(&app, 3).await), (json!(["worsened", "cleared"]), json!([])));
    assert_eq!(queued(&app, 4).await, json!(["escalated", "cleared"]));
}

#[tokio::test]
async fn a_dead_destination_holds_up_nobody_is_retried_in_order_and_becomes_an_alarm() {
    let app = with_rule(json!({})).await;
    let (mute, broken, sound) = (Hook::start(0, "").await, Hook::start(500, "").await, Hook::start(200, "").await);
    for hook in [&mute, &broken, &sound] {
        add(&app, hook, json!({"name": hook.url})).await;
    }
    app.enter("A", "stage", 41).await;
    app.await_value("notices/2", "/error", json!("HTTP 500")).await;
    app.pass(4 * MINUTE);
    app.enter("A", "stage", 30).await;
    app.await_value("notices/2", "/attempts", json!(2)).await;
    let got = sound.got(3).await;
    assert!(
        got.iter()
            .any(|notice| notice.json()["subject"]
                == format!("[Warning] {}: Notices are not getting through", broken.url))
    );
    assert_eq!(app.get("notices/1").await.ok()["attempts"], 0, "the first is still waiting for an answer");
    broken.answer(200, "");
    app.pass(10 * SECOND);
    let events: Vec<_> = broken.got(4).await.iter().map(|notice| notice.json()["event"].clone()).collect();
    assert_eq!(events, ["raised", "raised", "raised", "cleared"]);
    until(async || app.alarms("kind=notices_failing&active=false").await.len(), |count| *count == 1).await;
}

#[tokio::test]
async fn a_test_shows_a_redirect_and_a_failure_inside_http_200_for_what_they_are() {
    let app = TestApp::start().await;
    let sms = json!({"template": "to=139&content={{subject}}", "format": "form", "success_text": "\"ok\""});
    for (destination, status, answer, error) in [
        (json!({}), 307, "", json!("HTTP 307: a redirect, which is not followed")),
        (
            json!({"kind": "dingtalk", "secret": "SECabc"}),
            200,
            r#"{"errcode":310000,"errmsg":"sign SECabc"}"#,
            json!("the robot answered 310000: sign …"),
        ),
        (json!({"kind": "feishu"}), 200, r#"{"code":0,"msg":"success"}"#, Value::Null),
        (sms.clone(), 200, r#"{"status":"no credit"}"#, json!("the answer lacked the text that means success")),
        (sms, 200, r#"{"status":"ok"}"#, Value::Null),
    ] {
        let hook = Hook::start(status, answer).await;
        let id = add(&app, &hook, destination).await["id"].clone();
        app.post(&format!("destinations/{id}/test"), json!({})).await.ok();
        let notice = app.await_value(&format!("notices/{id}"), "/attempts", json!(1)).await;
        assert_eq!((&notice["error"], notice["finished_at"].is_null(), hook.got(1).await.len()), (&error, false, 1));
    }
}

#[tokio::test]
async fn a_storm_of_alarms_reaches_a_robot_in_few_messages_that_fit() {
    let (app, hook) = (TestApp::start().await, Hook::start(200, r#"{"errcode":0}"#).await);
    add(&app, &hook, json!({"kind": "wecom", "url": format!("{}/send?key=k", hook.url)})).await;
    for number in 0..20 {
        app.add_gauge(&format!("S{number}"), json!({})).await;
        app.enter(&format!("S{number}"), "stage", 2).await;
    }
    app.post("alarm-rules", json!({"kind": "above", "channel": "stage", "limit": 1})).await.ok();
    app.await_value("notices/20", "/state", json!("sent")).await;
    let got = hook.got(1).await;
    let texts: Vec<_> = got.iter().map(|got| got.json()["text"]["content"].as_str().unwrap().to_owned()).collect();
    assert_eq!((texts.len(), texts.concat().matches("/alarms/").count(), &*got[0].uri), (2, 20, "/send?key=k"));
    assert!(texts.iter().all(|text| text.len() <= 2_048));
}

#[tokio::test]
async fn secrets_are_never_shown_again_and_do_not_follow_a_change_of_server() {
    let app = TestApp::start().await;
    let hook = json!({"name": "a", "kind": "webhook", "url": "http://127.0.0.1:1/hush1", "secret": "hush2", "authorization": "hush3"});
    let mail = json!({"name": "b", "kind": "email", "host": "127.0.0.1", "from": "a@example.org", "to": ["b@example.org"], "username": "u", "password": "hush4"});
    let mut shown = app.post("destinations", hook).await.text + &app.post("destinations", mail).await.text;
    let form =
        [("kind", "webhook"), ("name", "renamed"), ("enabled", "true"), ("url", ""), ("secret", ""), ("password", "")];
    assert_eq!(app.submit("/destinations/1", &form).await.status, 303);
    for path in ["destinations", "audit", "/destinations", "/destinations/1", "/destinations/2"] {
        shown += &app.get(path).await.text;
    }
    assert!(!shown.contains("hush") && shown.contains("renamed"));
    assert_eq!(app.get("destinations/1").await.ok()["secrets"], json!(["url", "secret", "authorization"]));
    for (id, patch, expected) in [
        (1, json!({"url": "http://127.0.0.2:1/"}), "authorization secret-again"),
        (2, json!({"host": "127.0.0.2"}), "password secret-again"),
        (2, json!({"security": "none", "password": "x"}), "security password-plain"),
        (2, json!({"to": ["a@example.org\r\nBcc: c@example.org"]}), "to control"),
        (2, json!({"groups": ["nowhere"]}), "groups no-group"),
        (1, json!({"url": "file:///x", "authorization": null}), "url url"),
        (1, json!({"template": "{\"a\": {{text}}}"}), "template template-json"),
        (1, json!({"template": "{{txet}}"}), "template placeholder"),
    ] {
        assert_eq!(app.patch(&format!("destinations/{id}"), patch).await.refusal(), format!("422 {expected}"));
    }
}

#[tokio::test]
async fn a_monitor_is_pinged_regularly_and_told_of_no_alarm() {
    let (app, hook) = (with_rule(json!({})).await, Hook::start(200, "OK").await);
    add(&app, &hook, json!({"kind": "ping", "every_seconds": 60})).await;
    hook.got(1).await;
    app.enter("A", "stage", 41).await;
    assert_eq!((hook.got(2).await.len(), queued(&app, 1).await), (2, json!([])));
}

#[tokio::test]
async fn a_notice_that_was_queued_before_kill_9_arrives_after_it_and_once() {
    let (place, hook) = (Place::new().await, Hook::start(0, "").await);
    let (token, mut server) = (admin_token(&place).await, Running::start(&place, "serve").await);
    let api = server.http.bearing(&token);
    add(&api, &hook, json!({})).await;
    api.add_gauge("A", json!({"warning_level": 1})).await;
    api.post("stations/A/channels/stage/samples", json!([{"time": written(Clock::system().now()), "value": 2}]))
        .await
        .ok();
    hook.got(1).await;
    server.child.kill().await.unwrap();
    hook.answer(200, "");
    let server = Running::start(&place, "serve").await;
    let api = server.http.bearing(&token);
    api.await_value("notices/1", "/state", json!("sent")).await;
    let got = hook.got(2).await;
    assert_eq!(
        (got.len(), &got[1].headers["x-gaugehouse-notice"], queued(&api, 1).await),
        (2, &got[0].headers["x-gaugehouse-notice"], json!(["raised"]))
    );
}

#[tokio::test]
#[ignore = "needs python3-aiosmtpd and openssl"]
async fn mail_reaches_a_real_server_over_tls_and_a_dead_address_holds_up_nobody() {
    for security in ["starttls", "tls"] {
        let (app, mut server) = (with_rule(json!({})).await, TlsServer::mail(security).await);
        let mail = json!({"name": "值班", "kind": "email", "host": "127.0.0.1", "port": server.port, "security": security, "language": "zh-CN",
            "username": "li", "password": "wrong", "from": "水情中心 <centre@example.org>", "to": ["duty@example.org"]});
        app.post("destinations", mail).await.ok();
        for (id, patch, cause) in [(1, json!({}), "certificate"), (2, json!({"certificate": server.authority}), "535")]
        {
            app.patch("destinations/1", patch).await.ok();
            app.post("destinations/1/test", json!({})).await.ok();
            let notice = app.await_value(&format!("notices/{id}"), "/state", json!("failed")).await;
            assert!(notice["error"].as_str().unwrap().contains(cause), "{notice}");
        }
        app.patch("destinations/1", json!({"password": "secret word", "to": ["gone@example.org", "li@example.org"]}))
            .await
            .ok();
        app.enter("A", "stage", 41.2).await;
        let mail = server.next().await;
        assert_eq!(
            json!([mail["to"], mail["subject"]]),
            json!([["li@example.org"], "【警告】寸滩 (A) · 水位超上限 · 41.20 m（限值 40.00 m）"])
        );
        assert!(mail["text"].as_str().unwrap().contains(&format!("{}/alarms/1", app.url)));
        assert!(app.get("notices/3").await.ok()["error"].as_str().unwrap().contains("no such user"));
    }
}

#[tokio::test]
async fn a_passing_peak_is_told_as_it_was_and_a_deleted_rule_is_no_all_clear() {
    let (app, hook) =
        (with_rule(json!({"grades": [{"limit": 50, "severity": "critical"}]})).await, Hook::start(200, "").await);
    add(&app, &hook, json!({})).await;
    app.enter("A", "stage", 41).await;
    app.pass(2 * MINUTE);
    let samples =
        [(MINUTE, 53), (0, 42)].map(|(ago, value)| json!({"time": written(app.clock.now() - ago), "value": value}));
    app.post("stations/A/channels/stage/samples", json!(samples)).await.ok();
    app.delete("alarm-rules/1").await.ok();
    let got: Vec<_> = hook
        .got(4)
        .await
        .iter()
        .map(|got| json!([got.json()["event"], got.json()["severity"], got.json()["value"]]))
        .collect();
    assert_eq!(
        json!(got[1..]),
        json!([["worsened", "critical", 53.0], ["eased", "warning", 42.0], ["retired", "critical", 42.0]])
    );
}

//! Typed text is kept until the server has taken it.

use fantoccini::key::Key;
use serde_json::json;

use super::proxy::{Mode, Proxy};
use super::{WARNING, element, office};
use crate::support::browser::Browser;

const NOTE: &str = "已通知镇政府 <b>";

async fn await_field(browser: &Browser, name: &str, text: &str) {
    let field = element(&format!("[name={name}]"));
    browser.await_true(&format!("document.readyState === 'complete' && {field}.value === {}", json!(text))).await;
}

async fn type_a_duty_note(browser: &Browser) {
    browser.open("/duty-log").await;
    browser.fill("text", NOTE).await;
}

async fn stored(browser: &Browser) -> String {
    browser.evaluate("JSON.stringify([localStorage, sessionStorage])").await.as_str().unwrap().to_owned()
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn note_outlives_leaving_the_page() {
    let app = office(1).await;
    let browser = Browser::signed_in(&app, "li").await;
    type_a_duty_note(&browser).await;
    browser.open("/stations").await;
    browser.client.back().await.unwrap();
    await_field(&browser, "text", NOTE).await;
    browser.client.refresh().await.unwrap();
    await_field(&browser, "text", NOTE).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn note_outlives_a_failed_send() {
    let app = office(1).await;
    let proxy = Proxy::before(&app).await;
    let browser = proxy.browser().await;
    type_a_duty_note(&browser).await;
    for failure in [Mode::Cut, Mode::Answering { path: "/", status: 502, body: "Bad gateway" }] {
        proxy.set(failure);
        browser.find("#lost:not([hidden])").await;
        browser.take_in().await;
        browser.click("#new-note button").await;
        browser.await_true(&format!("!{}", element("#new-note"))).await;
        proxy.set(Mode::Passing);
        browser.open("/duty-log").await;
        await_field(&browser, "text", NOTE).await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn long_note_is_refused_whole() {
    let app = office(1).await;
    let browser = Browser::signed_in(&app, "li").await;
    let long = "雨".repeat(4_001);
    browser.open("/duty-log").await;
    browser.click("#f-text").await;
    browser.command("Input.insertText", json!({"text": long})).await;
    browser.click("#new-note button").await;
    browser.await_text("#about-text .error", "4000").await;
    await_field(&browser, "text", &long).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn sent_note_is_forgotten() {
    let app = office(1).await;
    let browser = Browser::signed_in(&app, "li").await;
    type_a_duty_note(&browser).await;
    browser.click("#new-note button").await;
    browser.await_text("#notes", NOTE).await;
    await_field(&browser, "text", "").await;
    assert!(!stored(&browser).await.contains(NOTE));
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn no_text_is_left_after_signing_out() {
    let app = office(1).await;
    let browser = Browser::signed_in(&app, "li").await;
    type_a_duty_note(&browser).await;
    browser.open("/account").await;
    browser.fill("password", "a secret").await;
    let before = stored(&browser).await;
    assert!(before.contains(NOTE) && !before.contains("a secret"));
    browser.click("#sign-out").await;
    browser.find("#f-name").await;
    assert!(!stored(&browser).await.contains(NOTE));
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn alarm_note_outlives_its_field() {
    let app = office(2).await;
    app.enter("S1", "stage", WARNING).await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.open("/alarms").await;
    browser.fill("note", NOTE).await;
    app.post("alarms/1/acknowledge", json!({})).await.ok();
    browser.await_text("#stranded:not([hidden])", NOTE).await;
    app.enter("S2", "stage", WARNING).await;
    await_field(&browser, "note", NOTE).await;
    browser.find("#stranded[hidden]").await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn alarm_note_outlives_enter_with_nothing_ticked() {
    let app = office(1).await;
    app.enter("S1", "stage", WARNING).await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.open("/alarms").await;
    browser.evaluate("window.isFirstPage = true").await;
    browser.fill("note", &format!("{NOTE}{}", &*Key::Enter)).await;
    browser.await_true("!window.isFirstPage").await;
    browser.open("/alarms").await;
    await_field(&browser, "note", NOTE).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn reason_outlives_its_dialogue() {
    let app = office(1).await;
    app.enter("S1", "stage", WARNING).await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.open("/alarms").await;
    browser.click("[data-dialogue=shelve]").await;
    browser.fill("reason", NOTE).await;
    browser.client.refresh().await.unwrap();
    browser.click("[data-dialogue=shelve]").await;
    await_field(&browser, "reason", NOTE).await;
}

//! Many tabs share one stream of events, and each hears of an alarm.

use serde_json::json;

use super::proxy::{Mode, Proxy};
use super::{CRITICAL, WARNING, office};
use crate::support::browser::Browser;
use crate::support::until;

pub async fn open_tab(browser: &Browser, path: &str) {
    let tab = browser.client.new_window(true).await.unwrap();
    browser.client.switch_to_window(tab.handle).await.unwrap();
    browser.open(path).await;
}

/// Reads the titles without bringing any tab to the front.
async fn await_ringing_tabs(browser: &Browser, count: usize) {
    let ringing = async || {
        let found = browser.command("Target.getTargets", json!({})).await;
        let titles = found["targetInfos"].as_array().unwrap().iter().map(|target| target["title"].as_str().unwrap());
        titles.filter(|title| title.starts_with('⚠') && title.contains("站1")).count()
    };
    until(ringing, |found| *found == count).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn eight_tabs_ring_over_one_stream() {
    let app = office(1).await;
    let proxy = Proxy::before(&app).await;
    let browser = proxy.browser().await;
    assert_eq!(browser.evaluate("isSecureContext").await, false);
    for path in ["/alarms", "/stations", "/stations/S1", "/duty-log", "/control", "/account", "/wall"] {
        open_tab(&browser, path).await;
    }
    app.enter("S1", "stage", CRITICAL).await;
    await_ringing_tabs(&browser, 8).await;
    until(async || proxy.streams(), |streams| *streams == 1).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn stream_outlives_the_tab_that_held_it() {
    let app = office(1).await;
    let proxy = Proxy::before(&app).await;
    let browser = proxy.browser().await;
    let first = browser.client.window().await.unwrap();
    until(async || proxy.streams(), |streams| *streams == 1).await;
    open_tab(&browser, "/account").await;
    open_tab(&browser, "/alarms").await;
    let last = browser.client.window().await.unwrap();

    browser.client.switch_to_window(first).await.unwrap();
    browser.client.close_window().await.unwrap();
    browser.client.switch_to_window(last).await.unwrap();
    app.enter("S1", "stage", CRITICAL).await;
    await_ringing_tabs(&browser, 2).await;
    until(async || proxy.streams(), |streams| *streams == 1).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn stream_is_taken_from_a_silent_holder() {
    let app = office(1).await;
    let proxy = Proxy::before(&app).await;
    let browser = proxy.browser().await;
    until(async || proxy.streams(), |streams| *streams == 1).await;
    // An older tab claims the stream, and crashes.
    browser.evaluate("new BroadcastChannel('gaugehouse-stream').postMessage({kind: 'holding', id: '0'})").await;
    until(async || proxy.streams(), |streams| *streams == 0).await;
    until(async || proxy.streams(), |streams| *streams == 1).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn hidden_tab_rings_without_its_timers() {
    let app = office(1).await;
    let browser = Browser::signed_in(&app, "li").await;
    let script = "window.setTimeout = window.setInterval = () => 0;
        Object.defineProperty(document, 'hidden', {value: true});
        OscillatorNode.prototype.start = () => { window.sounded = true; }";
    browser.command("Page.addScriptToEvaluateOnNewDocument", json!({"source": script})).await;
    browser.open("/stations").await;
    browser.click("h1").await;
    app.enter("S1", "stage", CRITICAL).await;
    await_ringing_tabs(&browser, 1).await;
    browser.await_true("window.sounded").await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn alarm_rings_where_the_stream_is_blocked() {
    let app = office(1).await;
    let proxy = Proxy::before(&app).await;
    proxy.set(Mode::Answering { path: "/events", status: 404, body: "" });
    let browser = proxy.browser().await;
    app.enter("S1", "stage", CRITICAL).await;
    await_ringing_tabs(&browser, 1).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn banner_rings_where_storage_is_forbidden() {
    let app = office(2).await;
    app.enter("S2", "stage", WARNING).await;
    let browser = Browser::signed_in(&app, "li").await;
    let script = "Object.defineProperty(window, 'localStorage', {get() { throw new Error('forbidden'); }})";
    browser.command("Page.addScriptToEvaluateOnNewDocument", json!({"source": script})).await;
    browser.open("/account").await;
    app.enter("S1", "stage", CRITICAL).await;
    await_ringing_tabs(&browser, 1).await;
}

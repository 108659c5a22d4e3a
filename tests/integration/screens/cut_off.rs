//! A page that has lost the server says so, and recovers by itself.

use super::proxy::{Mode, Proxy};
use super::{CRITICAL, WARNING, await_in_view, office};
use crate::support::browser::Browser;
use crate::support::until;

const PROXY_PAGE: &str = "<html><body><div id=page>Please wait</div></body></html>";

async fn assert_outlasts_a_failing_proxy(path: &str) {
    let app = office(1).await;
    app.enter("S1", "stage", WARNING).await;
    let proxy = Proxy::before(&app).await;
    let browser = proxy.browser().await;
    browser.open(path).await;
    browser.evaluate("window.neverReloaded = true").await;
    for (status, body) in [(404, PROXY_PAGE), (401, PROXY_PAGE), (502, PROXY_PAGE), (200, PROXY_PAGE), (200, "")] {
        proxy.set(Mode::Answering { path: "/", status, body });
        await_in_view(&browser, "#lost").await;
        browser.await_true("document.title.includes('CUT OFF')").await;
        browser.await_text("#banner", "站1").await;
        proxy.set(Mode::Passing);
        browser.find("#lost[hidden]").await;
    }
    app.enter("S1", "stage", CRITICAL).await;
    browser.find("#banner.critical").await;
    until(async || proxy.streams(), |streams| *streams == 1).await;
    assert_eq!(browser.evaluate("window.neverReloaded").await, true);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn wall_outlasts_a_failing_proxy() {
    assert_outlasts_a_failing_proxy("/wall").await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn form_outlasts_a_failing_proxy() {
    assert_outlasts_a_failing_proxy("/account").await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn map_outlasts_foreign_json() {
    let app = office(1).await;
    let proxy = Proxy::before(&app).await;
    let browser = proxy.browser().await;
    for (path, level) in [("/map/base", 3), ("/map/markers", 4)] {
        proxy.set(Mode::Answering { path, status: 200, body: r#"{"error": "blocked"}"# });
        browser.open("/wall").await;
        await_in_view(&browser, "#lost").await;
        proxy.set(Mode::Passing);
        app.enter("S1", "stage", level).await;
        browser.await_text(".pin", &format!("{level}.00 m")).await;
        browser.find("#lost[hidden]").await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn page_of_a_deleted_station_still_rings() {
    let app = office(2).await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.open("/stations/S2").await;
    app.delete("stations/S2").await.ok();
    await_in_view(&browser, "#gone").await;
    app.enter("S1", "stage", CRITICAL).await;
    browser.await_text("#banner.ringing", "站1").await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn wall_says_that_it_is_signed_out() {
    let app = office(1).await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.open("/wall").await;
    browser.client.delete_all_cookies().await.unwrap();
    app.enter("S1", "stage", CRITICAL).await;
    browser.await_text("#ended", "NO alarms").await;
}

//! The first screen names the worst station, and says how much it leaves out.

use serde_json::json;

use super::{CRITICAL, WARNING, await_in_view, office};
use crate::support::TestApp;
use crate::support::browser::Browser;

/// The worst is the last by its code, and its alarm has been acknowledged. A lesser one rings.
async fn in_a_flood() -> (TestApp, Browser) {
    let app = office(30).await;
    app.enter("S9", "stage", CRITICAL).await;
    app.post("alarms/1/acknowledge", json!({})).await.ok();
    app.enter("S1", "stage", WARNING).await;
    app.post("duty-log", json!({"text": "Called the town.\n".repeat(10)})).await.ok();
    let browser = Browser::signed_in(&app, "li").await;
    (app, browser)
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn worst_station_is_named_with_its_excess() {
    let (_app, browser) = in_a_flood().await;
    for (width, height) in [(390, 720), (1366, 768), (1920, 1080)] {
        browser.set_size(width, height).await;
        for path in ["/", "/?rain=24h&state=no_data", "/stations", "/wall"] {
            browser.open(path).await;
            await_in_view(&browser, "#worst").await;
            browser.await_text("#worst", "站9").await;
            browser.await_text("#worst", "1.25 m").await;
        }
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn phone_shows_the_worst_rows() {
    let (_app, browser) = in_a_flood().await;
    browser.set_size(390, 720).await;
    for language in ["en", "zh-CN"] {
        browser.open(&format!("/language?to={language}")).await;
        await_in_view(&browser, "#row-S9").await;
        await_in_view(&browser, "#row-S1").await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn wall_counts_what_it_cannot_show() {
    let (_app, browser) = in_a_flood().await;
    for (width, height) in [(1920, 1080), (1366, 600)] {
        browser.set_size(width, height).await;
        browser.open("/wall").await;
        await_in_view(&browser, "#more-rows").await;
        await_in_view(&browser, "#more-lines").await;
        let shown = browser.evaluate("document.querySelectorAll('#list tbody tr:not(.below)').length").await;
        let shown = shown.as_u64().unwrap();
        await_in_view(&browser, &format!("#list tbody tr:nth-child({shown})")).await;
        browser.await_text("#more-rows", &format!("More stations: {}", 30 - shown)).await;
        browser.await_text("#more-lines", ": 7").await;
    }
}

#[tokio::test]
async fn calm_office_has_no_worst_station() {
    let app = office(2).await;
    app.enter("S1", "stage", 1).await;
    assert!(!app.get("/").await.text.contains("id=\"worst\""));
    app.enter("S1", "stage", WARNING).await;
    assert!(app.get("/").await.text.contains("id=\"worst\""));
}

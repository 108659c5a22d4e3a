//! Firefox 115 works, and an older browser is told that it does not.

use serde_json::json;

use super::tabs::open_tab;
use super::{CRITICAL, await_in_view, element, office};
use crate::pages::{every_page, furnished};
use crate::support::TestApp;
use crate::support::browser::Browser;

async fn firefox(app: &TestApp) -> Browser {
    let browser = Browser::firefox(app).await.sign_in("li").await;
    assert_eq!(browser.evaluate("navigator.userAgent.includes('Firefox/115.')").await, true);
    browser
}

#[tokio::test]
#[ignore = "needs Firefox 115"]
async fn firefox_shows_the_map() {
    let app = office(1).await;
    let browser = firefox(&app).await;
    for (path, level) in [("/", 3), ("/wall", 4)] {
        browser.open(path).await;
        app.enter("S1", "stage", level).await;
        browser.await_text(".pin", &format!("{level}.00 m")).await;
        await_in_view(&browser, ".pin").await;
        browser.await_true(&format!("{}.offsetHeight > innerHeight * 0.75", element("#map"))).await;
    }
}

#[tokio::test]
#[ignore = "needs Firefox 115"]
async fn firefox_handles_an_alarm_in_its_seventh_tab() {
    let app = office(1).await;
    let browser = firefox(&app).await;
    for _ in 2..=7 {
        open_tab(&browser, "/alarms").await;
    }
    app.enter("S1", "stage", CRITICAL).await;
    browser.await_true("document.title.startsWith('⚠')").await;
    browser.fill("note", "seen").await;
    browser.take_in().await;
    browser.click("#alarm-1 button").await;
    browser.await_text("#alarm-1", "acknowledged (li)").await;
    browser.await_true("!JSON.stringify(localStorage).includes('seen')").await;
    browser.click("#alarm-1 [data-dialogue=shelve]").await;
    browser.fill("reason", "a drill").await;
    browser.click("dialog button.primary").await;
    browser.await_text("#silences", "a drill").await;
}

#[tokio::test]
#[ignore = "needs Firefox 115"]
async fn firefox_opens_every_page() {
    let (app, _links) = furnished().await;
    let browser = firefox(&app).await;
    let is_sound = "!document.querySelector('.lost:not([hidden])') && document.body.scrollWidth <= innerWidth";
    for path in every_page(&app) {
        browser.open(&path).await;
        assert_eq!(browser.evaluate(is_sound).await, true, "{path}");
    }
    browser.open("/trends?series=A/stage&series=A/rain").await;
    browser.find("#chart[data-points] canvas").await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn older_browser_gets_a_message() {
    let app = office(1).await;
    let browser = Browser::start(&app, None).await;
    for (agent, language, message) in
        [("Chrome/108.0", "en", "This browser is too old"), ("Firefox/102.0", "zh-CN", "浏览器版本过低")]
    {
        browser.command("Emulation.setUserAgentOverride", json!({"userAgent": agent})).await;
        browser.open(&format!("/language?to={language}")).await;
        await_in_view(&browser, "#old-browser").await;
        browser.await_text("#old-browser", message).await;
    }
    browser.command("Emulation.setUserAgentOverride", json!({"userAgent": "Chrome/109.0"})).await;
    browser.open("/login").await;
    browser.find("#old-browser[hidden]").await;
}

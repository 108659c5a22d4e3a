//! A press acts on what its user saw, and acts once.

use fantoccini::key::Key;
use serde_json::{Value, json};

use super::proxy::{Mode, Proxy};
use super::{CRITICAL, WARNING, await_in_view, element, office};
use crate::support::browser::Browser;
use crate::support::{TestApp, until};

const FIRST_BUTTON: &str = "#alarm-1 button";

/// Alarm 1 is a warning at `S1`, and the browser is on the Alarms page.
async fn at_a_warning() -> (TestApp, Browser) {
    let app = office(3).await;
    app.enter("S1", "stage", WARNING).await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.open("/alarms").await;
    (app, browser)
}

/// Raises alarm 2, which is listed first.
async fn raise_critical(app: &TestApp, browser: &Browser) {
    app.enter("S2", "stage", CRITICAL).await;
    browser.find("#alarm-2").await;
    browser.find("#banner.critical").await;
}

async fn middle_of(browser: &Browser, selector: &str) -> Value {
    let middle = "(box) => ({x: box.left + box.width / 2, y: box.top + box.height / 2})";
    browser.evaluate(&format!("({middle})({}.getBoundingClientRect())", element(selector))).await
}

async fn rest_pointer_on(browser: &Browser, selector: &str) -> Value {
    let place = middle_of(browser, selector).await;
    browser.command("Input.dispatchMouseEvent", json!({"type": "mouseMoved", "x": place["x"], "y": place["y"]})).await;
    place
}

/// `count` is 2 for the second click of a double click.
async fn click_at(browser: &Browser, place: &Value, count: u32) {
    for kind in ["mousePressed", "mouseReleased"] {
        let event = json!({"type": kind, "x": place["x"], "y": place["y"], "button": "left", "clickCount": count});
        browser.command("Input.dispatchMouseEvent", event).await;
    }
}

/// The IDs of the alarms that have been acknowledged.
async fn acknowledged(app: &TestApp) -> Vec<Value> {
    let alarms = app.alarms("").await.into_iter();
    alarms.filter(|alarm| !alarm["acknowledged_at"].is_null()).map(|alarm| alarm["id"].clone()).collect()
}

async fn assert_refused(app: &TestApp, browser: &Browser) {
    browser.await_text("#changed:not([hidden])", "Nothing was done").await;
    assert_eq!(acknowledged(app).await, [0; 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn button_stays_under_a_resting_pointer() {
    let (app, browser) = at_a_warning().await;
    let place = rest_pointer_on(&browser, FIRST_BUTTON).await;
    raise_critical(&app, &browser).await;
    await_in_view(&browser, "#alarm-2").await;
    click_at(&browser, &place, 1).await;
    assert_eq!(until(async || acknowledged(&app).await, |ids| !ids.is_empty()).await, [1]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn resting_pointer_hides_no_alarm() {
    let app = office(9).await;
    app.enter("S1", "stage", WARNING).await;
    let browser = Browser::signed_in(&app, "li").await;
    // All the rows fit in it, so none can be out of view unless the page has scrolled too far.
    browser.set_size(1366, 1000).await;
    browser.open("/alarms").await;
    rest_pointer_on(&browser, FIRST_BUTTON).await;
    for number in 2..=9 {
        app.enter(&format!("S{number}"), "stage", CRITICAL).await;
    }
    for number in 2..=9 {
        await_in_view(&browser, &format!("#alarm-{number}")).await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn changed_button_is_refused_once() {
    let (app, browser) = at_a_warning().await;
    let place = rest_pointer_on(&browser, "#all").await;
    raise_critical(&app, &browser).await;
    browser.take_in().await;
    click_at(&browser, &place, 1).await;
    assert_refused(&app, &browser).await;

    click_at(&browser, &place, 1).await;
    until(async || acknowledged(&app).await, |ids| ids.len() == 2).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn key_on_a_changed_button_is_refused() {
    let (app, browser) = at_a_warning().await;
    browser.evaluate(&format!("{}.focus()", element(FIRST_BUTTON))).await;
    app.enter("S1", "stage", CRITICAL).await;
    browser.find("#alarm-1.critical").await;
    browser.take_in().await;
    browser.client.active_element().await.unwrap().send_keys(&Key::Enter).await.unwrap();
    assert_refused(&app, &browser).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn tap_on_a_new_button_is_refused() {
    let (app, browser) = at_a_warning().await;
    // A finger gives no warning. This one lands as the button comes.
    let tap = "document.addEventListener('htmx:after:swap', () => document.querySelector('#alarm-2 button')?.click())";
    browser.evaluate(tap).await;
    raise_critical(&app, &browser).await;
    assert_refused(&app, &browser).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn double_click_spares_the_next_alarm() {
    let (app, browser) = at_a_warning().await;
    raise_critical(&app, &browser).await;
    browser.take_in().await;
    let place = rest_pointer_on(&browser, "#alarm-2 button").await;
    click_at(&browser, &place, 1).await;
    browser.find("#alarm-2:not(.ringing)").await;
    click_at(&browser, &middle_of(&browser, FIRST_BUTTON).await, 2).await;
    browser.take_in().await;
    assert_eq!(acknowledged(&app).await, [2]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn form_on_its_way_is_not_sent_again() {
    let app = office(1).await;
    let proxy = Proxy::before(&app).await;
    let browser = proxy.browser().await;
    browser.open("/duty-log").await;
    browser.fill("text", "called the town").await;
    proxy.set(Mode::Slow);
    let before = proxy.posts();
    let button = element("#new-note button");
    browser.evaluate(&format!("[0, 300].forEach((delay) => setTimeout(() => {button}.click(), delay))")).await;
    browser.await_text("#notes", "called the town").await;
    assert_eq!(proxy.posts() - before, 1);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn enter_in_the_note_acknowledges_no_row() {
    let (app, browser) = at_a_warning().await;
    // A row's button is then the form's first.
    browser.evaluate("document.querySelectorAll('#many button').forEach((button) => button.type = 'button')").await;
    browser.evaluate("document.getElementById('many').setAttribute('hx-morph-skip', '')").await;
    browser.fill("note", &format!("rising{}", &*Key::Enter)).await;
    browser.take_in().await;
    assert_eq!(acknowledged(&app).await, [0; 0]);
}

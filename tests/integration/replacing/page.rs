//! The page on which a unit is replaced.

use super::*;
use crate::support::browser::Browser;
use crate::support::forms::PageForm;
use crate::support::rtu;

const PAGE: &str = "/stations/A/replace";

async fn admin(app: &TestApp) -> Http {
    app.add_user("li", "admin").await;
    app.sign_in("li").await
}

#[tokio::test]
async fn calling_unit_is_one_press() {
    let app = station_left_by(&login(ID)).await;
    app.pass(HOUR);
    let _link = app.dial(&[login(OTHER_ID), report(125, 118)].concat()).await;
    let page = format!("{PAGE}?device={}", new_device(&app).await);
    let form = admin(&app).await.form(&page, "device.kind").await;
    form.save().await;
    form.send().await;
    assert_eq!(column(&app.items(REPLACEMENTS).await, "new_device"), json!([format!("W02G {OTHER_ID}")]));
    assert_eq!(levels(&app).await, json!([151.0, 151.25]));
}

#[tokio::test]
async fn new_id_drops_the_old_pin() {
    let app = station_left_by(&old_login()).await;
    app.patch("stations/A", json!({"device": {"sim": OLD_SIM}})).await.ok();
    admin(&app).await.form(PAGE, "device.kind").await.set("device.id", OTHER_ID).save().await;
    assert_eq!(app.get("stations/A").await.ok()["device"]["sim"], Value::Null);
}

#[tokio::test]
async fn stale_page_is_refused() {
    let app = station_left_by(&login(ID)).await;
    let form = admin(&app).await.form(PAGE, "device.kind").await.set("device.id", OTHER_ID);
    app.patch("stations/A", json!({"channels": [{"key": "stage", "offset": 160}]})).await.ok();
    let (_, again) = form.refused(409).await;
    again.save().await;
    let station = app.get("stations/A").await.ok();
    assert_eq!([&station["device"]["id"], &station["channels"][0]["offset"]], [&json!(OTHER_ID), &json!(160.0)]);
}

/// The form as it comes back when another kind of device is chosen.
async fn with_kind(app: &TestApp, kind: &str) -> PageForm {
    admin(app).await.form(PAGE, "device.kind").await.set("device.kind", kind).refused(200).await.1
}

#[tokio::test]
async fn another_kind_gets_its_own_inputs() {
    let app = crate::backfill::centre().await;
    with_kind(&app, "sl651").await.set("device.id", rtu::ID).set("channels[0].offset", "0").save().await;
    let station = app.get("stations/A").await.ok();
    let channels = station["channels"].as_array().unwrap();
    assert_eq!([column(channels, "source"), column(channels, "scale")], [json!(["39", "26"]), json!([1.0, 1.0])]);
}

#[tokio::test]
async fn zero_of_another_kind_is_asked_for() {
    let app = crate::backfill::centre().await;
    drop(call(&app, &login(ID), 100).await);
    let (page, form) = with_kind(&app, "sl651").await.set("device.id", rtu::ID).refused(422).await;
    assert!(page.contains("Give the level at which the new unit reads zero"), "{page}");
    form.set("channels[0].offset", "150").save().await;
    assert_eq!(app.get("stations/A").await.ok()["channels"][0]["offset"], 150.0);
}

#[tokio::test]
async fn sensor_range_is_never_guessed() {
    let app = TestApp::start().await;
    rtu::add(&app, json!({}), Value::Null).await;
    let (page, form) = with_kind(&app, "w02g").await.set("device.id", ID).refused(422).await;
    assert_eq!([form.get("channels[0].source"), form.get("channels[0].zero")], ["ai1", ""], "{page}");
}

#[tokio::test]
#[ignore = "needs Chromium and axe-core"]
async fn refused_unit_is_taken_from_the_diagnosis() {
    let app = station_left_by(&old_login()).await;
    app.patch("stations/A", json!({"device": {"sim": OLD_SIM}})).await.ok();
    app.pass(HOUR);
    let _link = app.dial(&[login(ID), report(125, 118)].concat()).await;
    new_device(&app).await;
    app.add_user("li", "admin").await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.click("#row-A a").await;
    browser.await_text("#silent", "was refused").await;
    browser.take_in().await;
    browser.click("#silent a[href*='/replace']").await;
    browser.await_text("#channel-0", "151.25").await;
    browser.assert_sound().await;
    browser.click("#save").await;
    browser.await_text("#replacements", NEW_SIM).await;
    browser.assert_sound().await;
}

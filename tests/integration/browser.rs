//! The pages in Chromium.

use fantoccini::actions::{InputSource, MOUSE_BUTTON_LEFT, MouseActions, PointerAction};
use gaugehouse::Clock;
use serde_json::json;

use crate::support::browser::Browser;
use crate::support::field::{FieldUnit, State, record};
use crate::support::plc::{Memory, Plc};
use crate::support::process::{self, Running};
use crate::support::*;

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_new_device_is_adopted_and_its_readings_arrive_on_the_chart_and_the_map() {
    let app = TestApp::on(Clock::system()).await;
    app.add_user("li", "admin").await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.click("nav a[href='/new-devices']").await;
    browser.await_text("main", "No unknown device").await;
    let mut link = app.dial(&[login("123456789"), report(800, 5)].concat()).await;
    browser.click("a[href$='/adopt']").await;

    let fields = [
        ("code", "60105400"),
        ("name", "寸滩 <b>"),
        ("latitude", "29.62"),
        ("longitude", "106.6"),
        ("warning_level", "158"),
    ];
    for (name, text) in fields.into_iter().chain([("channels[0].zero", "152.30")]) {
        browser.fill(name, text).await;
    }
    browser.await_text("#channel-0 output", "The last reading, 800, gives: 154.80 m").await;
    browser.click("#save").await;
    browser.await_text("#tile-stage", "154.80 m").await;
    browser.find("#chart[data-points='1 0'] canvas").await;

    link.send(&report(1200, 8)).await;
    browser.await_text("#tile-stage", "157.30 m").await;
    browser.await_text("#tile-rain", "1.5 mm").await;
    browser.find("#chart[data-points='2 1']").await;

    browser.click("nav a[href='/']").await;
    browser.await_text(".pin.normal", "寸滩 <b>\n157.30 m").await;
    browser.fill("q", "601").await;
    link.send(&report(1368, 8)).await;
    browser.await_text(".pin.over_warning", "158.35 m").await;
    browser.await_text("#row-60105400", "0.35 m over warning").await;
    assert_eq!(browser.evaluate("document.activeElement.value").await, "601", "an update must leave typing alone");
    browser.click("#language").await;
    browser.await_text("#row-60105400", "超警戒 0.35 m").await;
    browser.assert_no_console_errors().await;

    app.server.run_until(async {}).await.unwrap();
    browser.await_text("#lost:not([hidden])", "连接已中断").await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn dragging_across_the_chart_fetches_finer_data_and_the_table_follows() {
    let app = TestApp::start().await;
    app.add_user("li", "viewer").await;
    app.post("stations", json!({"code": "A", "name": "A", "channels": [{"key": "h", "quantity": "stage"}]})).await.ok();
    let samples = (0..20_000).map(|n| json!({"time": written(app.clock.now() - n * 30 * SECOND), "value": n % 7}));
    app.post("stations/A/channels/h/samples", samples.collect()).await.ok();
    let browser = Browser::signed_in(&app, "li").await;
    browser.open("/trends?range=7d").await;
    browser.click("#offered a.chip").await;
    let density = async || {
        let script = "(c => +chart.dataset.points / ((c.to - c.from) / 30000))(JSON.parse(document.getElementById('chart-panel').dataset.config))";
        browser.evaluate(script).await.as_f64().unwrap_or(0.0)
    };
    until(density, |share| *share > 0.0 && *share < 0.2).await;

    let element = browser.find(".u-over").await;
    let drag = MouseActions::new("mouse".to_owned())
        .then(PointerAction::MoveToElement { element, duration: None, x: 0.0, y: 0.0 })
        .then(PointerAction::Down { button: MOUSE_BUTTON_LEFT })
        .then(PointerAction::MoveBy { duration: None, x: 40.0, y: 0.0 })
        .then(PointerAction::Up { button: MOUSE_BUTTON_LEFT });
    browser.client.perform_actions(drag).await.unwrap();
    until(density, |share| (0.99..1.01).contains(share)).await;
    assert!(browser.client.current_url().await.unwrap().as_str().contains("from=2026-06-2"));
    browser.await_text("#table tbody tr", "2026-06-28").await;
    browser.open("/api/docs").await;
    browser.await_text("body", "Create a station").await;
    browser.assert_no_console_errors().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_relay_is_pulsed_through_a_dialogue_that_names_it() {
    let app = TestApp::start().await;
    crate::relays::add_siren(&app).await;
    app.add_user("li", "operator").await;
    let (unit, browser) =
        (FieldUnit::start(app.device_port(), &app.clock, State::default()), Browser::signed_in(&app, "li").await);
    browser.click("nav a[href='/control']").await;
    browser.click("[data-dialogue=on]").await;
    browser.click("dialog [data-close]").await;
    browser.find("[data-dialogue=pulse]").await;
    browser.take_in().await;
    browser.click("[data-dialogue=pulse]").await;
    browser.await_text("dialog h1", "Switch ON “警报器” at 寸滩 (A) for a set time?").await;
    browser.fill("pulse_seconds", "6").await;
    assert_eq!(unit.switchings(), [true; 0]);
    browser.click("dialog button.primary").await;
    browser.await_text("#relay-A-siren .lamp", "On").await;
    app.pass(6 * SECOND);
    browser.await_text("#relay-A-siren .lamp", "Off").await;
    assert_eq!(unit.switchings(), [true, false]);

    browser.take_in().await;
    browser.click("[data-dialogue=lock]").await;
    browser.fill("reason", "painting the mast").await;
    browser.click("dialog button.primary").await;
    browser.await_text("#relay-A-siren", "Locked out: painting the mast").await;
    browser.assert_no_console_errors().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn clicking_a_hole_in_the_calendar_fills_it() {
    let app = crate::backfill::centre().await;
    // A low-power unit would be asleep by the time that a slow browser clicks.
    app.patch("stations/A", json!({"device": {"mode": "always_online"}})).await.ok();
    app.add_user("li", "operator").await;
    let flash = (0..10 * 288).rev().map(|age| record(app.clock.now() - age * 5 * MINUTE, 100, 0)).collect();
    let _unit = FieldUnit::start(app.device_port(), &app.clock, State { flash, ..State::default() });
    let browser = Browser::signed_in(&app, "li").await;
    browser.click("nav a[href='/backfill']").await;
    browser.await_text("#jobs", "Done").await;
    browser.take_in().await;
    browser.click(".day.before[title*='2026-06-25']").await;
    browser.find(".day.complete[title*='2026-06-25']").await;
    browser.find(".day.hole[title*='2026-06-26']").await;
    browser.await_text("#jobs tbody tr", "288").await;
    browser.assert_no_console_errors().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn an_alarm_appears_sounds_and_is_acknowledged_with_a_note() {
    let app = crate::alarms::with_rule(json!({})).await;
    app.add_gauge("B", json!({"warning_level": 1, "guaranteed_level": 2})).await;
    app.add_user("li", "operator").await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.open("/account").await;
    app.enter("A", "stage", 41.2).await;
    browser.await_text("#banner.ringing", "Level too high · 41.20 m").await;
    browser.click("[data-sound=blocked]:not([hidden])").await;
    browser.click("[data-sound=playing]:not([hidden])").await;
    browser.click("#banner a").await;
    browser.find("#open").await;
    browser.find("[data-sound=silenced]:not([hidden])").await;
    browser.click("#alarm-1 input").await;
    browser.fill("note", "looked at the staff gauge").await;
    app.enter("B", "stage", 3).await;
    browser.await_text(".alarm-row", "Over the guaranteed level").await;
    browser.find("[data-sound=playing]:not([hidden])").await;
    browser.take_in().await;
    browser.click("#ticked").await;
    browser.await_text("#alarm-1", "Active, acknowledged (li)").await;
    assert_eq!(app.items("alarms/1/journal").await[1]["note"], "looked at the staff gauge");
    browser.click("#alarm-2 [data-dialogue=shelve]").await;
    browser.fill("reason", "a drill").await;
    browser.click("dialog button.primary").await;
    browser.await_text("#silences", "a drill").await;
    browser.await_text("#banner:not(.ringing)", "1 active, acknowledged").await;
    browser.assert_no_console_errors().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_serial_server_is_found_and_renamed_in_chinese() {
    let app = TestApp::on(Clock::system()).await;
    app.add_user("li", "admin").await;
    let mut module =
        Running::spawn(process::command(&app.place, "simulate --kind zlan --listen 127.0.0.1:0 --stop-after 200"));
    let (address, browser) = (module.printed("Listening on ").await, Browser::signed_in(&app, "li").await);
    browser.open("/serial-servers").await;
    browser.fill("place", &address).await;
    browser.click("#find-modules").await;
    browser.click("#modules a").await;
    browser.click("#edit").await;
    browser.fill("module.name", "闸门").await;
    browser.click("#review").await;
    browser.await_text("#differences tbody", "Name\tZLDEV0001\t闸门").await;
    browser.click("#apply").await;
    browser.await_text("#change", "Save and restart: confirmed").await;
    browser.await_text("#name", "闸门").await;
    browser.assert_no_console_errors().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_register_is_found_by_trying_it_and_becomes_a_channel() {
    let (app, plc) = (
        TestApp::start().await,
        Plc::start("tcp", 0, Memory { registers: vec![0x70A4, 0x4145], ..Memory::default() }).await,
    );
    app.add_user("li", "admin").await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.open("/new-station").await;
    browser.fill("code", "A").await;
    browser.fill("name", "雷达").await;
    browser.click("option[value=modbus]").await;
    browser.fill("device.connect", &plc.url).await;
    browser.click("#try").await;
    browser.await_text("[value='holding:0:f32:cdab']", "12.34").await;
    browser.click("[value='holding:0:f32:cdab']").await;
    browser.fill("channels[1].key", "level").await;
    browser.click("#save").await;
    browser.await_text("#tile-level", "12.34").await;
    browser.assert_no_console_errors().await;
}

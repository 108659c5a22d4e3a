//! What a newcomer and a duty officer do, from start to end, in Chromium.

use serde_json::json;

use crate::support::app::PASSWORD;
use crate::support::browser::Browser;
use crate::support::database::Place;
use crate::support::field::{FieldUnit, ID, State, record};
use crate::support::process::{self, Running};
use crate::support::receivers::Hook;
use crate::support::*;

const ENTER: char = '\u{e007}';

#[tokio::test]
#[ignore = "needs Chromium and axe-core"]
async fn from_an_empty_folder_to_a_first_level() {
    let place = Place::new().await;
    let mut centre = Running::start(&place, "serve").await;
    let (link, browser) = (centre.printed("/setup").await, Browser::start(&centre.http, None).await);
    browser.open(&format!("/setup{link}")).await;
    browser.assert_sound().await;
    browser.fill("name", "li").await;
    browser.fill("password", PASSWORD).await;
    browser.fill("time_zone", &format!("Asia/Shanghai{ENTER}")).await;
    browser.click(".empty a.primary").await;
    browser.await_text("main", &centre.device_port.port().to_string()).await;
    let _unit =
        Running::spawn(process::command(&place, &format!("simulate --centre {} --stop-after 200", centre.device_port)));
    browser.await_text("main", "ai1").await;
    browser.click("a[href$='/adopt']").await;
    browser.fill("code", "60105400").await;
    browser.fill("name", "Cuntan").await;
    browser.fill("channels[0].zero", "150").await;
    browser.click("#map[data-ready]").await;
    browser.click("#save").await;
    browser.await_text("#tile-stage .big", "15").await;
    browser.click("nav a[href='/']").await;
    browser.await_text(".pin", "Cuntan\n15").await;
    browser.assert_sound().await;
}

#[tokio::test]
#[ignore = "needs Chromium and axe-core"]
async fn three_hundred_stations_come_from_a_spreadsheet_and_the_right_people_are_told() {
    let (app, hook) = (TestApp::start().await, Hook::start(200, "").await);
    app.add_user("li", "admin").await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.click("#language").await;
    browser.click(".empty a[href='/station-list']").await;
    let stations = (0..300).map(|n| {
        format!("{},第{n}站,{},{},{}\r\n", 6_000 + n, ["上游", "下游"][n % 2], 106 + n % 3, 29.0 + n as f64 / 100.0)
    });
    let levels = (0..300).map(|n| format!("{},第{n}站,{}\r\n", 6_000 + n, 100 + n));
    for sheet in [
        format!("站码,站名,分组,经度,纬度\r\n{}", String::from_iter(stations)),
        format!("站码,站名,警戒水位\r\n{}", String::from_iter(levels)),
    ] {
        let file = app.place.folder.path().join("测站.csv");
        std::fs::write(&file, encoding_rs::GBK.encode(&sheet).0).unwrap();
        browser.open("/station-list").await;
        browser.find("[name=file]").await.send_keys(file.to_str().unwrap()).await.unwrap();
        browser.click("#read").await;
        browser.await_text("#review", "300").await;
        browser.assert_sound().await;
        browser.click("#confirm").await;
        browser.find("#row-6000").await;
    }
    browser.click("nav a[href='/alarms']").await;
    browser.click("#nobody a").await;
    browser.click("a[href='/new-destination']").await;
    browser.click("option[value=webhook]").await;
    browser.fill("url", &hook.url).await;
    browser.fill("groups", "下游").await;
    browser.fill("name", &format!("下游值班{ENTER}")).await;
    browser.await_text("main table", "下游值班").await;
    app.enter("6298", "stage", 398.5).await;
    app.enter("6299", "stage", 399.5).await;
    assert_eq!(hook.got(1).await[0].json()["station_name"], "第299站");
    assert_eq!(app.items("notices").await.len(), 1);
    browser.open("/").await;
    browser.await_text("#list tbody tr", "超警戒 0.50 m").await;
    browser.assert_sound().await;
}

#[tokio::test]
#[ignore = "needs Chromium and axe-core"]
async fn a_storm_at_night_from_the_alarm_to_the_note_for_the_next_shift() {
    let app = TestApp::start().await;
    crate::relays::add_siren(&app).await;
    app.patch("stations/A", json!({"warning_level": 158})).await.ok();
    app.add_gauge("UP", json!({"latitude": 29.7, "longitude": 106.5})).await;
    app.add_gauge("FAR", json!({"latitude": 31, "longitude": 106.5})).await;
    app.enter("UP", "rain", 42.5).await;
    app.enter("UP", "stage", 171.2).await;
    app.add_user("li", "operator").await;
    app.add_user("wang", "viewer").await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.set_screen(390, "dark").await;

    let unit = FieldUnit::start(app.device_port(), &app.clock, State { ai1: 835, ..State::default() });
    app.post("stations/A/commands", json!({"kind": "read"})).await.ok();
    browser.click("#banner.ringing a").await;
    browser.click("#alarm-1 a").await;
    for text in ["171.20 m", "42.5 mm", "NW 13.1 km"] {
        browser.await_text("#near-UP", text).await;
    }
    assert_eq!(browser.evaluate("document.getElementById('near-FAR')").await, json!(null));
    browser.assert_sound().await;
    browser.click("#noting button").await;
    browser.await_text("#standing", "Active, acknowledged").await;
    browser.click("#compare").await;
    browser.find("#chart canvas").await;
    assert!(
        browser
            .client
            .current_url()
            .await
            .unwrap()
            .as_str()
            .ends_with("series=A%2Fstage&series=UP%2Fstage&series=A%2Frain&series=UP%2Frain")
    );

    browser.fill("find", &format!("a{ENTER}")).await;
    browser.click("[data-dialogue=on]").await;
    browser.find("dialog").await;
    browser.assert_sound().await;
    browser.click("dialog button.primary").await;
    browser.await_text("#relay-A-siren .lamp", "On").await;
    assert_eq!(unit.switchings(), [true]);
    browser.click("#leave-note").await;
    browser.fill("text", "The siren is ON.").await;
    app.post("duty-log", json!({"text": "From the other desk", "station": "A"})).await.ok();
    browser.await_text("#notes", "From the other desk").await;
    browser.take_in().await;
    browser.click("#new-note button").await;
    browser.await_text("#note-2", "The siren is ON.").await;
    browser.assert_sound().await;
    drop(browser);

    let next_shift = Browser::signed_in(&app, "wang").await;
    next_shift.await_text("#notes", "寸滩\n\nThe siren is ON.").await;
}

#[tokio::test]
#[ignore = "needs Chromium and axe-core"]
async fn a_station_that_has_been_silent_for_three_days_says_why_and_gets_its_data_back() {
    let app = crate::backfill::centre().await;
    app.patch("stations/A", json!({"channels": [{"key": "supply", "quantity": "voltage"}]})).await.ok();
    let start = app.clock.now();
    app.put("A", "supply", [(start - DAY, 12.4), (start, 10.9)]).await;
    drop(app.dial(&[login(ID), report(100, 0)].concat()).await);
    app.await_value("stations/A/connections", "/items/0/ending", json!("hung_up")).await;
    app.wait(3 * DAY).await;
    app.add_user("li", "operator").await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.click("#row-A.overdue a").await;
    for clue in [
        "2026-07-01 12:00:00 (3 d",
        "10.90 V",
        "it was 12.40 V. That is low",
        "the unit hung up",
        "No other station",
        "fetches what it stored",
    ] {
        browser.await_text("#silent", clue).await;
    }
    browser.assert_sound().await;
    browser.click("#silent a[href^='/backfill']").await;
    browser.find(".day.hole[title*='2026-07-02']").await;

    let flash = (1..=3 * 288).map(|step| record(start + step * 5 * MINUTE, 100, step as u16 / 8)).collect();
    let _unit =
        FieldUnit::start(app.device_port(), &app.clock, State { flash, ai1: 100, pulse1: 108, ..State::default() });
    for day in ["2026-07-02", "2026-07-03"] {
        browser.find(&format!(".day.complete[title*='{day}']")).await;
    }
    let total =
        async || app.samples("A", "rain").await.iter().filter_map(|sample| sample["value"].as_f64()).sum::<f64>();
    until(total, |total| *total == 54.0).await;
    browser.assert_sound().await;
}

#[tokio::test]
#[ignore = "needs Chromium and axe-core"]
async fn the_bulletin_prints_on_one_sheet_of_a4_with_nothing_else() {
    let app = crate::reports::morning().await;
    app.clock.set(at("2026-07-01T08:06:00+08:00"));
    app.add_user("li", "viewer").await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.click("nav a[href='/reports/bulletin']").await;
    browser.await_text(".report", "2026-07-01 08:00").await;
    browser.assert_sound().await;
    browser.evaluate("window.print = () => document.title = 'printed'").await;
    browser.click("[data-print]").await;
    assert_eq!(browser.evaluate("document.title").await, "printed");

    let pdf = browser.command("Page.printToPDF", json!({"preferCSSPageSize": true})).await;
    let pdf = base64::Engine::decode(&base64::prelude::BASE64_STANDARD, pdf["data"].as_str().unwrap()).unwrap();
    let widths: Vec<_> =
        String::from_utf8_lossy(&pdf).split("/MediaBox [0 0 ").skip(1).map(|rest| rest[..2].to_owned()).collect();
    assert_eq!(widths, ["59"], "A4 is 595 points wide");
    browser.command("Emulation.setEmulatedMedia", json!({"media": "print"})).await;
    let printed = browser.evaluate("document.body.innerText").await.to_string();
    assert!(printed.contains("12.35") && printed.contains("Rainstorm") && !printed.contains("Backfill"), "{printed}");
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_wall_says_when_it_has_lost_the_server_comes_back_by_itself_and_does_not_grow() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({"latitude": 29.6, "longitude": 106.6, "warning_level": 10})).await;
    app.add_user("li", "viewer").await;
    let (browser, http) = (Browser::signed_in(&app, "li").await, Http::clone(&app));
    browser.click("#wall").await;
    browser.click("#full-screen").await;
    let is_full = async || browser.evaluate("document.fullscreenElement !== null").await;
    until(is_full, |full| *full == true).await;

    let size = async || {
        browser.command("HeapProfiler.collectGarbage", json!({})).await;
        let counters = browser.command("Memory.getDOMCounters", json!({})).await;
        ["nodes", "jsEventListeners"].map(|count| counters[count].as_i64().unwrap())
    };
    let mut halfway = [0; 2];
    for round in 1..=40_usize {
        app.clock.set(app.clock.now() + DAY);
        app.enter("A", "stage", 9 + round % 2 * 2).await;
        app.post("alarms/acknowledge", json!({"ids": [round.div_ceil(2)]})).await.ok();
        browser.evaluate("htmx.trigger(document.body, 'update')").await;
        browser.await_text(".pin", ["9.00 m", "11.00 m"][round % 2]).await;
        if round == 20 {
            halfway = size().await;
        }
    }
    // An update that is on its way holds a page's worth of nodes for a moment.
    until(size, |now| now[0] < halfway[0] + 20 && now[1] < halfway[1] + 20).await;
    browser.assert_no_console_errors().await;

    // The list is current and the markers are not, which must not pass for all being well.
    browser.command("Network.enable", json!({})).await;
    browser.command("Network.setBlockedURLs", json!({"urls": ["*/map/markers*"]})).await;
    for level in [7, 8] {
        app.enter("A", "stage", level).await;
        browser.await_text("#row-A", &format!("{level}.00 m")).await;
        browser.find("#lost:not([hidden])").await;
    }
    browser.command("Network.setBlockedURLs", json!({"urls": []})).await;
    browser.find("#lost[hidden]").await;

    let TestApp { server, clock, place, .. } = app;
    server.run_until(async {}).await.unwrap();
    browser.find("#lost:not([hidden])").await;
    let _server = TestApp::serve(&place, &clock, http.url.rsplit(':').next().unwrap().parse().unwrap(), 0).await;
    http.add_gauge("B", json!({"latitude": 31, "longitude": 110, "warning_level": 10})).await;
    http.put("B", "stage", [(clock.now(), 12.0)]).await;
    browser.await_text("#open", "12.00 m").await;
    browser.await_text(".pin[data-code=B]", "12.00 m").await;
    browser.find("#lost[hidden]").await;
    assert_eq!(is_full().await, true, "it has not loaded itself again");
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_form_that_can_hear_no_alarm_says_so_and_no_label_covers_another() {
    let app = TestApp::start().await;
    for (code, east, level) in [("A", 106.0, 1.0), ("B", 106.0015, 12.0), ("C", 106.003, 2.0)] {
        app.add_gauge(code, json!({"latitude": 29, "longitude": east, "warning_level": 10})).await;
        app.patch(&format!("stations/{code}"), json!({"name": "A name that is far too long"})).await.ok();
        app.enter(code, "stage", level).await;
    }
    app.add_user("li", "viewer").await;
    let browser = Browser::signed_in(&app, "li").await;
    browser.open("/?q=name#16/29/106").await;
    browser.find(".pin[data-code=B][data-side=below]").await;
    let covered = "[...document.querySelectorAll('.pin, .pin:not([data-side=none]) .label')].map((each) => each.getBoundingClientRect())
        .flatMap((a, _, all) => all.filter((b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom)).length";
    until(async || browser.evaluate(covered).await, |count| *count == 0).await;
    browser.open("/account").await;
    let TestApp { server, clock, place, .. } = app;
    let port = server.url().rsplit(':').next().unwrap().parse().unwrap();
    server.run_until(async {}).await.unwrap();
    browser.find("#lost:not([hidden])").await;
    let _server = TestApp::serve(&place, &clock, port, 0).await;
    browser.find("#lost[hidden]").await;
}

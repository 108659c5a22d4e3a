//! Charts, maps and printed tables, as Chromium draws them.

use serde_json::{Value, json};

use super::{add_rain, every_hour, yesterday};
use crate::support::browser::Browser;
use crate::support::*;

/// The printable width of A4, on its side and upright, in the pixels of CSS.
const LANDSCAPE: u32 = 1_031;
const PORTRAIT: u32 = 703;
const CHART_HOURS: &str =
    "(c => (c.to - c.from) / 36e5)(JSON.parse(document.getElementById('chart-panel').dataset.config))";

async fn signed_in(app: &TestApp) -> Browser {
    app.add_user("li", "admin").await;
    Browser::signed_in(app, "li").await
}

/// A chart of 24 hours, on a touch screen.
async fn touch_chart() -> (TestApp, Browser) {
    let app = TestApp::start().await;
    add_rain(&app, "A", every_hour(|_| 1.0)).await;
    let browser = signed_in(&app).await;
    browser.command("Emulation.setTouchEmulationEnabled", json!({"enabled": true, "maxTouchPoints": 2})).await;
    browser.open("/trends?series=A/rain&from=2026-06-30T08:00&to=2026-07-01T08:00").await;
    browser.find("#chart[data-points] .u-over").await;
    (app, browser)
}

/// Each finger goes from one share of the chart's width to another.
async fn move_fingers(browser: &Browser, fingers: &[(f64, f64)]) {
    const STEPS: u32 = 5;
    let (left, top, width, height) = browser.find(".u-over").await.rectangle().await.unwrap();
    for step in 0..=STEPS {
        let touch = |(id, (from, to)): (usize, &(f64, f64))| {
            let share = from + (to - from) * f64::from(step) / f64::from(STEPS);
            json!({"id": id, "x": left + width * share, "y": top + height / 2.0})
        };
        let points: Value = fingers.iter().enumerate().map(touch).collect();
        let kind = if step == 0 { "touchStart" } else { "touchMove" };
        browser.command("Input.dispatchTouchEvent", json!({"type": kind, "touchPoints": points})).await;
    }
    browser.command("Input.dispatchTouchEvent", json!({"type": "touchEnd", "touchPoints": []})).await;
}

async fn await_hours(browser: &Browser, hours: u32) {
    browser.await_true(&format!("Math.round({CHART_HOURS}) === {hours}")).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn finger_drags_to_zoom_in() {
    let (_app, browser) = touch_chart().await;
    move_fingers(&browser, &[(0.25, 0.5)]).await;
    await_hours(&browser, 6).await;
    assert!(
        browser.evaluate("document.querySelector('#table tbody td').innerText").await.to_string().contains("06-30 1")
    );
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn fingers_spread_to_zoom_in() {
    let (_app, browser) = touch_chart().await;
    move_fingers(&browser, &[(0.4, 0.2), (0.6, 0.8)]).await;
    await_hours(&browser, 8).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn fingers_pinch_to_zoom_out() {
    let (_app, browser) = touch_chart().await;
    move_fingers(&browser, &[(0.3, 0.4), (0.7, 0.6)]).await;
    await_hours(&browser, 48).await;
    browser.assert_no_console_errors().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn legend_rounds_and_marks_as_the_table_does() {
    let app = TestApp::start().await;
    let channels = json!([
        {"key": "stage", "quantity": "stage", "tests": {"plausible_max": 2}},
        {"key": "flow", "quantity": "discharge"},
    ]);
    app.post("stations", json!({"code": "A", "name": "A", "channels": channels})).await.ok();
    app.put("A", "stage", [(yesterday(), 2.665)]).await;
    app.put("A", "flow", [(yesterday(), 1_245.0)]).await;
    let browser = signed_in(&app).await;
    browser.open("/trends?series=A/stage&series=A/flow&from=2026-06-30T07:00&to=2026-06-30T09:00").await;
    browser.find("#chart[data-points='1 1']").await;
    browser.click(".u-over").await;
    for shown in ["suspect 2.66 m", "1240 m³/s"] {
        browser.await_text(".u-legend", shown).await;
    }
    browser.await_text("#table tbody", "2.66\t1240").await;
}

#[tokio::test]
#[ignore = "needs Chromium and axe-core"]
async fn markers_and_clusters_show_rain_in_colour_and_figures() {
    let app = TestApp::start().await;
    add_rain(&app, "A", every_hour(|hour| if hour == 3 { 55.0 } else { 0.0 })).await;
    add_rain(&app, "B", every_hour(|_| 0.0).filter(|(hour, _)| !(2..24).contains(hour))).await;
    app.patch("stations/B", json!({"longitude": 106.1})).await.ok();
    let browser = signed_in(&app).await;
    let background = |selector: &str| format!("getComputedStyle(document.querySelector('{selector}')).backgroundColor");
    let has_colour = |selector| format!("{} === {}", background(selector), background("#scale .wet-4"));

    browser.open("/?rain=yesterday#11/29/106.05").await;
    browser.await_text(".pin[data-code=A] > .wet", "55.0?").await;
    browser.await_true(&has_colour(".pin[data-code=A] > .wet")).await;
    browser.await_text(".pin[data-code=B] > .wet.incomplete", "0.0*").await;
    browser.assert_sound().await;

    browser.open("/wall?rain=yesterday#5/29/106").await;
    browser.await_text(".cluster.incomplete", "55.0*?").await;
    browser.await_true(&has_colour(".cluster")).await;
    browser.assert_sound().await;
}

/// Gives the text of the columns that are printed. No cell may lie beyond the paper, or be narrower than its text.
async fn printed_columns(browser: &Browser, path: &str, paper: u32) -> Value {
    browser.open(path).await;
    browser.set_size(paper, 700).await;
    browser.command("Emulation.setEmulatedMedia", json!({"media": "print"})).await;
    let cut = format!(
        "[...document.querySelectorAll('.report :is(th, td)')]
            .filter((cell) => cell.getBoundingClientRect().right > {paper} + 1).map((cell) => cell.innerText)"
    );
    assert_eq!(browser.evaluate(&cut).await, json!([]), "{path}");
    let keys = "[...document.querySelectorAll('.report th:not(:first-child)')].filter((th) => th.offsetWidth).map((th) => th.dataset.key)";
    browser.evaluate(keys).await
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn every_column_of_a_report_is_printed_once() {
    let app = TestApp::start().await;
    add_rain(&app, "A", (-24 * 31..=28).map(|hour| (hour, 123.4))).await;
    let others = json!([{"key": "flow", "quantity": "discharge"}, {"key": "storage", "quantity": "storage"}]);
    app.patch("stations/A", json!({"name": "Wolongguan-Hydrological-Station 卧龙关水文站", "channels": others}))
        .await
        .ok();
    for key in ["stage", "flow", "storage"] {
        app.put("A", key, (0..24 * 31).map(|hour| (yesterday() - hour * HOUR, 1_234.5))).await;
    }
    let browser = signed_in(&app).await;
    for (report, paper) in [
        ("rain?date=2026-06-29", LANDSCAPE),
        ("rain?date=2026-06-20&days=7", LANDSCAPE),
        ("rain?date=2026-04-01&days=92&interval=day", LANDSCAPE),
        ("month?date=2026-06&station=A", PORTRAIT),
        ("year?station=A", PORTRAIT),
        ("bulletin?date=2026-06-29", PORTRAIT),
        ("completeness", PORTRAIT),
    ] {
        let printed = printed_columns(&browser, &format!("/reports/{report}"), paper).await;
        let on_screen = "[...document.querySelector('.report table').querySelectorAll('th:not(:first-child)')].map((th) => th.dataset.key)";
        assert_eq!(printed, browser.evaluate(on_screen).await, "{report}");
    }
}

/// Sends a file from the map's settings, where the only station is far from it.
async fn upload_to_map(field: &str, name: &str, bytes: &[u8]) -> (TestApp, Browser) {
    let app = TestApp::start().await;
    add_rain(&app, "A", [(1, 0.0)]).await;
    let browser = signed_in(&app).await;
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join(name);
    std::fs::write(&file, bytes).unwrap();
    browser.open("/layers").await;
    browser.find(&format!("[name={field}]")).await.send_keys(file.to_str().unwrap()).await.unwrap();
    browser.click(&format!("form:has([name={field}]) button")).await;
    browser.await_true("location.search.includes('show=')").await;
    browser.find("#map[data-ready]").await;
    (app, browser)
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn settings_map_goes_to_uploaded_tiles() {
    let file = crate::tiles::mbtiles(crate::tiles::ONE_TILE).await;
    let (_app, browser) = upload_to_map("mbtiles", "town.mbtiles", &file).await;
    browser.find(".leaflet-tile-loaded[src$='/11/327/791']").await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn settings_map_goes_to_an_uploaded_layer() {
    let line = json!({"type": "LineString", "coordinates": [[-3.1, 51.5], [-2.9, 51.5]]});
    let river = json!({"type": "Feature", "properties": {"name": "Usk"}, "geometry": line});
    let (_app, browser) = upload_to_map("file", "rivers.geojson", river.to_string().as_bytes()).await;
    browser.click("#map").await;
    browser.await_text(".leaflet-tooltip", "Usk").await;
}

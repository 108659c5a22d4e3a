//! Imports, ratings and corrections in Chromium.

use fantoccini::actions::{InputSource, MOUSE_BUTTON_LEFT, MouseActions, PointerAction};
use serde_json::json;

use crate::public_data::path;
use crate::support::browser::Browser;
use crate::support::*;

async fn desk() -> (TestApp, Browser) {
    let app = TestApp::start().await;
    app.add_user("li", "admin").await;
    app.add_gauge("A", json!({})).await;
    let browser = Browser::signed_in(&app, "li").await;
    (app, browser)
}

async fn choose_file(browser: &Browser, name: &str) {
    browser.find("[name=file]").await.send_keys(path(name).to_str().unwrap()).await.unwrap();
}

#[tokio::test]
#[ignore = "needs Chromium and GAUGEHOUSE_TEST_DATA"]
async fn the_gbk_file_is_previewed_imported_and_undone() {
    let (app, browser) = desk().await;
    browser.open("/imports").await;
    choose_file(&browser, "exports/cn_yangtze_2020_gbk.csv").await;
    browser.click("#read").await;
    browser.await_text("#skips", "There is no station “武隆”").await;
    browser.find("[name=station]").await.select_by_value("A").await.unwrap();
    browser.find("[name='was.station'][value=A]").await;
    browser.await_text("#imported", "182").await;
    browser.await_text("#zone", "Asia/Shanghai").await;
    browser.find("#outcome polyline").await;
    assert_eq!(app.values("A", "stage").await, json!([]));
    browser.click("#confirm").await;
    browser.await_text("#state", "Imported").await;
    assert_eq!(app.items("stations/A/channels/stage/aggregates?interval=year").await[0]["max"], 171.66);
    browser.take_in().await;
    browser.click("#undo").await;
    browser.client.accept_alert().await.unwrap();
    browser.await_text("#state", "Undone").await;
    assert_eq!(app.values("A", "stage").await, json!([]));
    browser.assert_no_console_errors().await;
}

#[tokio::test]
#[ignore = "needs Chromium and GAUGEHOUSE_TEST_DATA"]
async fn a_rating_in_feet_is_uploaded_for_a_station_in_metres() {
    let (app, browser) = desk().await;
    app.enter("A", "stage", 2.7432).await;
    browser.open("/stations/A/ratings").await;
    browser.click("[name=derive][value=discharge]").await;
    choose_file(&browser, "ratings/usgs_01594440_base.rdb").await;
    browser.click("#add-rating").await;
    browser.await_text("#versions", "11 points").await;
    browser.find("#curve polyline.chosen").await;
    browser.open("/stations/A").await;
    // 9 ft is 1,175 ft³/s.
    browser.await_text("#tile-discharge", "33.3 m³/s").await;
    browser.assert_no_console_errors().await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_stretch_is_dragged_on_the_chart_corrected_and_put_back() {
    let (app, browser) = desk().await;
    app.put("A", "stage", (0..24).map(|hour| (app.clock.now() - hour * HOUR, 2.0))).await;
    browser.open("/stations/A/quality").await;
    browser.find("#chart[data-points='24 0']").await;
    let drag = MouseActions::new("mouse".to_owned())
        .then(PointerAction::MoveToElement {
            element: browser.find(".u-over").await,
            duration: None,
            x: -150.0,
            y: 0.0,
        })
        .then(PointerAction::Down { button: MOUSE_BUTTON_LEFT })
        .then(PointerAction::MoveBy { duration: None, x: 300.0, y: 0.0 })
        .then(PointerAction::Up { button: MOUSE_BUTTON_LEFT });
    browser.client.perform_actions(drag).await.unwrap();
    browser.fill("value", "-0.25").await;
    browser.fill("reason", "水尺校核").await;
    browser.click("#correct").await;
    browser.await_text("#correction-1", "Offset -0.25 水尺校核").await;
    let corrected =
        app.samples("A", "stage").await.into_iter().enumerate().filter(|(_, sample)| sample["value"] == 1.75);
    let places: Vec<_> = corrected.map(|(place, _)| place).collect();
    assert!((5..=7).contains(&places.len()) && places.contains(&11), "{places:?}");
    browser.find(&format!("#chart[data-points='24 {}']", places.len())).await;
    browser.click("[name=undo]").await;
    browser.await_text("#correction-1", "Undone").await;
    assert_eq!(app.values("A", "stage").await, json!(vec![2.0; 24]));
    browser.assert_no_console_errors().await;
}

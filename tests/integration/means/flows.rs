//! Which channel gives a station's flow, and the unit of its storage.

use serde_json::{Value, json};

use crate::ratings::RATINGS;
use crate::reports::{fields, report};
use crate::support::*;

const EIGHT: &str = "2026-07-01T08:00:00+08:00";

async fn station(kind: &str, channels: Value) -> TestApp {
    let app = TestApp::start().await;
    app.post("stations", json!({"code": "A", "name": "寸滩", "type": kind, "channels": channels})).await.ok();
    app
}

/// Its level is 2 m at eight, which is rated as 20 m³/s. Its flow meter has given nothing.
async fn river() -> TestApp {
    let channels = json!([
        {"key": "stage", "quantity": "stage"},
        {"key": "meter", "quantity": "discharge"},
        {"key": "canal", "quantity": "discharge"},
        {"key": "flow", "quantity": "discharge", "derived_from": "stage"},
    ]);
    let app = station("river", channels).await;
    app.post(RATINGS, json!({"points": [[0, 0], [10, 100]]})).await.ok();
    app.put("A", "stage", [(at(EIGHT), 2.0)]).await;
    app.put("A", "canal", [(at(EIGHT), 0.5)]).await;
    app
}

async fn reservoir(storage: f64) -> TestApp {
    let channels = json!([
        {"key": "stage", "quantity": "stage"},
        {"key": "out", "quantity": "discharge", "direction": "outflow"},
        {"key": "in", "quantity": "discharge", "direction": "inflow"},
        {"key": "storage", "quantity": "storage"},
    ]);
    let app = station("reservoir", channels).await;
    for (key, value) in [("stage", 145.0), ("out", 30.0), ("in", 80.0), ("storage", storage)] {
        app.put("A", key, [(at(EIGHT), value)]).await;
    }
    app
}

async fn sl323_rows(app: &Http, table: &str) -> Vec<String> {
    app.get(&format!("exports/sl323/{table}")).await.text.lines().skip(1).map(str::to_owned).collect()
}

async fn in_chinese(app: &Http, path: &str) -> Answer {
    app.with("accept-language", "zh-CN").get(path).await
}

#[tokio::test]
async fn bulletin_falls_back_on_the_rating() {
    let app = river().await;
    assert_eq!(report(&app, "bulletin").await[0]["discharge"], 20.0);
    app.put("A", "meter", [(at(EIGHT), 21.0)]).await;
    assert_eq!(report(&app, "bulletin").await[0]["discharge"], 21.0);
}

#[tokio::test]
async fn month_shows_the_rated_flow() {
    let app = river().await;
    assert_eq!(fields(&report(&app, "month?station=A").await[0], "meter_mean flow_mean"), json!([null, 20.0]));
}

#[tokio::test]
async fn river_table_takes_each_rows_own_flow() {
    let app = river().await;
    app.put("A", "meter", [(at(EIGHT) + HOUR, 21.0)]).await;
    app.put("A", "stage", [(at(EIGHT) + 2 * HOUR, 3.0)]).await;
    let rows = [
        "A,2026-07-01 08:00:00,2.000,20.000,,,,,,1,,",
        "A,2026-07-01 09:00:00,,21.000,,,,,,,,",
        "A,2026-07-01 10:00:00,3.000,30.000,,,,,5,1,,",
    ];
    assert_eq!(sl323_rows(&app, "ST_RIVER_R").await, rows);
}

#[tokio::test]
async fn reservoir_tells_inflow_from_outflow() {
    let app = reservoir(12.5).await;
    assert_eq!(fields(&report(&app, "bulletin").await[0], "discharge inflow outflow"), json!([null, 80.0, 30.0]));
    assert_eq!(fields(&report(&app, "month?station=A").await[0], "in_mean out_mean"), json!([80.0, 30.0]));
    assert_eq!(sl323_rows(&app, "ST_RSVR_R").await, ["A,2026-07-01 08:00:00,145.000,80.000,12.500,,30.000,,,,"]);
}

#[tokio::test]
async fn channel_is_named_for_its_direction() {
    let app = reservoir(12.5).await;
    assert!(in_chinese(&app, "/reports/month?station=A").await.text.contains("入库流量 平均"));
}

#[tokio::test]
async fn only_a_discharge_has_a_direction() {
    let app = reservoir(12.5).await;
    let patch = json!({"channels": [{"key": "stage", "direction": "inflow"}]});
    assert_eq!(app.patch("stations/A", patch).await.refusal(), "422 channels[0].direction direction-unfit");
}

#[tokio::test]
async fn second_measured_outflow_is_refused() {
    let app = reservoir(12.5).await;
    let patch = json!({"channels": [{"key": "gate", "quantity": "discharge", "direction": "outflow"}]});
    assert_eq!(app.patch("stations/A", patch).await.refusal(), "422 channels[4].direction direction-taken");
}

#[tokio::test]
async fn form_sets_the_direction() {
    let app = river().await;
    let form = app.form("/stations/A/edit", "channels[1].direction").await;
    form.set("channels[1].direction", "inflow").set("channels[0].direction", "outflow").save().await;
    let station = app.get("stations/A").await.ok();
    assert_eq!(column(station["channels"].as_array().unwrap(), "direction"), json!([null, "inflow", null, null]));
}

#[tokio::test]
async fn chinese_pages_give_storage_in_wan() {
    let app = reservoir(12.5).await;
    for path in ["/reports/bulletin", "/reports/month?station=A", "/reports/year?station=A&channel=storage"] {
        let page = in_chinese(&app, path).await.text;
        assert!(page.contains("万 m³") && page.contains(">1250") && !page.contains("10⁶"), "{page}");
    }
}

#[tokio::test]
async fn large_storage_is_in_yi() {
    let app = reservoir(17_150.0).await;
    let page = in_chinese(&app, "/reports/bulletin").await.text;
    assert!(page.contains("亿 m³") && page.contains(">171.5<"), "{page}");
}

#[tokio::test]
async fn json_keeps_the_channels_unit() {
    let app = reservoir(12.5).await;
    assert_eq!(in_chinese(&app, "reports/bulletin").await.ok()["items"][0]["storage"], 12.5);
}

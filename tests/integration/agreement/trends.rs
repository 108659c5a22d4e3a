//! The Trends page, and the routes that its chart reads.

use serde_json::{Value, json};

use super::reading::{Trends, bars, between, csv, items, sum};
use super::{add_rain, every_hour, yesterday};
use crate::support::*;

const DAY_RANGE: &str = "from=2026-06-30T00:00:00Z&to=2026-07-01T00:00:00Z";

/// 40 mm fell in the hour before the rain day, and 30 mm within it, of which 7 mm in its last hour.
async fn storm() -> TestApp {
    let app = TestApp::start().await;
    let depth = |hour| match hour {
        0 => 40.0,
        24 => 7.0,
        _ => 1.0,
    };
    add_rain(&app, "A", every_hour(depth)).await;
    app
}

#[tokio::test]
async fn download_holds_the_rain_of_the_bars() {
    let app = storm().await;
    let page = Trends::read(&app, "series=A/rain&from=2026-06-30T08:00&to=2026-07-01T08:00").await;
    assert_eq!([sum(&page.table, 1), sum(&page.download, 1)], [30.0; 2]);
    assert_eq!(page.totals, ["30.0"]);
}

#[tokio::test]
async fn export_page_holds_the_rain_that_fell() {
    let app = storm().await;
    let range = "station=A&from=2026-06-30T08:00&to=2026-07-01T08:00";
    assert_eq!(sum(&csv(&app, &format!("/export?format=csv&quantity=rain&{range}")).await, 1), 30.0);
    assert_eq!(sum(&csv(&app, &format!("/export?format=ST_PPTN_R&{range}")).await, 2), 30.0);
}

#[tokio::test]
async fn released_export_goes_by_stamps() {
    let app = storm().await;
    assert_eq!(sum(&csv(&app, &format!("exports/samples?series=A/rain&{DAY_RANGE}")).await, 1), 63.0);
}

#[tokio::test]
async fn released_bars_are_whole_periods() {
    let app = storm().await;
    let found =
        items(&app, "stations/A/channels/rain/rain-bars?from=2026-06-30T22:30:00Z&to=2026-06-30T23:30:00Z").await;
    assert_eq!(column(&found, "sum"), json!([1.0, 7.0]));
    assert_eq!(found[0]["incomplete"], Value::Null);
}

#[tokio::test]
async fn bar_that_is_cut_is_incomplete() {
    let app = storm().await;
    let found = bars(&app, "A", yesterday() - 90 * DAY, yesterday() + 5 * HOUR).await;
    assert_eq!(column(&found, "sum"), json!([1.0, 24.0, 63.0, 5.0]));
    assert_eq!(column(&found[1..], "incomplete"), json!([false, false, true]));
}

#[tokio::test]
async fn last_row_of_rain_can_start_a_page() {
    let app = TestApp::start().await;
    add_rain(&app, "A", (-100..=1).map(|hour| (hour, 1.0))).await;
    let range = format!("from={}&to={}", written(yesterday() - 100 * HOUR), written(yesterday() + HOUR));
    assert_eq!(Trends::read(&app, &format!("series=A/rain&{range}")).await.table.len(), 101);
}

#[tokio::test]
async fn link_outlives_a_deleted_station() {
    let app = storm().await;
    add_rain(&app, "B", [(1, 2.0)]).await;
    app.delete("stations/B?confirm=B").await.ok();
    let query = format!("series=B/rain&series=A/rain&series=A/gone&{DAY_RANGE}");
    let page = app.get(&format!("/trends?{query}")).await;
    assert_eq!(page.status, 200);
    assert!(between(&page.text, "id=\"missing\"", "</p>").ends_with("B/rain, A/gone"));
    assert_eq!(sum(&Trends::read(&app, &query).await.download, 1), 30.0);
}

#[tokio::test]
async fn series_of_several_stations_say_whose_they_are() {
    let app = storm().await;
    add_rain(&app, "B", [(1, 2.0)]).await;
    app.patch("stations/B", json!({"warning_level": 12})).await.ok();
    let page = app.get("/trends?series=A/rain&series=B/stage").await.text;
    assert!(
        page.contains(r#"<b class="swatch rain">1</b>站A"#) && page.contains(r#"<b class="swatch series-1">2</b>站B"#)
    );
    let config = between(&page, "data-config=\"", "\"").replace("&#34;", "\"").replace("&quot;", "\"");
    let config: Value = serde_json::from_str(&config).unwrap();
    assert_eq!(column(config["series"].as_array().unwrap(), "owner"), json!(["站A", "站B"]));
    assert!(config["marks"][0]["label"].as_str().unwrap().starts_with("站B · "));
}

#[tokio::test]
async fn rain_table_starts_at_the_hour_asked_for() {
    let app = storm().await;
    let days = items(&app, "reports/rain?date=2026-06-29&hour=20&interval=day&days=2").await;
    assert_eq!([&days[0]["2026-06-29"], &days[0]["2026-06-30"]], [63.0, 22.0]);
    let hours = app.get("reports/rain?date=2026-06-29&hour=20").await.ok();
    assert_eq!(hours["columns"][3]["key"], "2026-06-29T21:00");
    assert!(hours["subtitle"].as_str().unwrap().contains("from 20:00"));
    let bulletin = items(&app, "reports/bulletin?date=2026-06-30&hour=20").await;
    assert_eq!([&hours["items"][0]["total"], &bulletin[0]["rain"]], [63.0; 2]);
}

//! Exports of many stations.

use serde_json::json;

use super::reading::{csv, sum};
use super::{add_rain, yesterday};
use crate::support::*;

const STATIONS: i64 = 300;

/// Each station has a level and a rain gauge, and reports once, at a second of its own.
async fn large_office() -> TestApp {
    let app = TestApp::start().await;
    for number in 0..STATIONS {
        let code = format!("S{number:03}");
        app.add_gauge(&code, json!({})).await;
        app.put(&code, "rain", [(yesterday() + number * SECOND, 0.5)]).await;
    }
    app
}

#[tokio::test]
async fn default_export_takes_300_stations() {
    let app = large_office().await;
    for path in ["exports/samples", "/export?format=csv&from=2026-06-01T00:00&marks=true"] {
        let rows = csv(&app, path).await;
        assert_eq!(sum(&rows, 5), 150.0);
        assert_eq!(rows[299], ["S299", "寸滩", "2026-06-30 08:04:59", "", "", "0.5", "good"]);
    }
    assert!(app.download("exports/samples?format=xlsx").await.starts_with(b"PK"));
    assert_eq!(app.get("exports/samples?format=waterml").await.text.matches("<wml2:point>").count(), 300);
    assert_eq!(app.get("exports/samples?layout=wide").await.refusal(), "422 series export-channels");
}

#[tokio::test]
async fn stations_share_columns_only_in_one_unit() {
    let app = TestApp::start().await;
    add_rain(&app, "A", [(1, 2.0)]).await;
    let channels = json!([{"key": "rain", "quantity": "rain", "unit": "in"}]);
    app.post("stations", json!({"code": "B", "name": "=B", "channels": channels})).await.ok();
    app.put("B", "rain", [(yesterday(), 0.1)]).await;
    let file = app.get("exports/samples?series=B/rain&series=A/rain&layout=by_station").await.text;
    let expected = [
        "Code,Station,Time (Asia/Shanghai),Rain (mm) [*/rain],rain quality,Rain (in) [*/rain],rain quality",
        "A,站A,2026-06-30 09:00:00,2,good,,",
        "B,'=B,2026-06-30 08:00:00,,,0.1,good",
    ];
    let lines: Vec<_> = file.lines().map(|line| line.trim_start_matches('\u{FEFF}')).collect();
    assert_eq!(lines, expected);
}

#[tokio::test]
async fn long_export_by_station_loses_no_row() {
    let app = TestApp::start().await;
    let mut channels = vec![json!({"key": "rain", "quantity": "rain"})];
    channels.extend((0..59).map(|index| json!({"key": format!("c{index}"), "quantity": "other"})));
    for code in ["A", "B"] {
        app.post("stations", json!({"code": code, "name": code, "channels": channels})).await.ok();
        app.put(code, "rain", (0..700).map(|hour| (yesterday() - hour * HOUR, 1.0))).await;
    }
    for interval in ["", "hour", "day"] {
        let rows = csv(&app, &format!("exports/samples?layout=by_station&rain=fallen&interval={interval}")).await;
        assert_eq!(sum(&rows, 3), 1_400.0, "{interval}");
        assert!(rows.is_sorted_by(|a, b| a < b), "{interval}");
    }
}

//! What the map says of rain and its marks.

use serde_json::json;

use super::reading::marker;
use super::{add_rain, every_hour};
use crate::reports::fields;
use crate::support::*;

const PERIODS: [&str; 8] = ["1h", "3h", "6h", "12h", "24h", "today", "yesterday", "3d"];

#[tokio::test]
async fn sound_gauge_has_no_marks_between_its_reports() {
    let app = TestApp::start().await;
    add_rain(&app, "A", every_hour(|_| 0.0)).await;
    app.pass(50 * MINUTE);
    for period in PERIODS {
        assert_eq!(fields(&marker(&app, "A", period).await["wet"], "total marks"), json!(["0.0 mm", ""]), "{period}");
    }
}

#[tokio::test]
async fn gauge_with_hours_missing_does_not_look_dry() {
    let app = TestApp::start().await;
    add_rain(&app, "A", every_hour(|_| 0.0).filter(|(hour, _)| !(6..28).contains(hour))).await;
    for period in &PERIODS[1..] {
        assert_eq!(marker(&app, "A", period).await["wet"]["marks"], "* incomplete", "{period}");
    }
    assert_eq!(marker(&app, "A", "").await["rain"][1], "0.0 mm*");
}

#[tokio::test]
async fn gauge_that_stops_becomes_incomplete() {
    let app = TestApp::start().await;
    add_rain(&app, "A", every_hour(|_| 0.0)).await;
    assert_eq!(marker(&app, "A", "24h").await["wet"]["incomplete"], false);
    app.pass(2 * HOUR);
    assert_eq!(marker(&app, "A", "24h").await["wet"]["incomplete"], true);
}

#[tokio::test]
async fn late_data_takes_the_mark_away() {
    let app = TestApp::start().await;
    add_rain(&app, "A", every_hour(|_| 1.0).filter(|(hour, _)| *hour != 20)).await;
    assert_eq!(fields(&marker(&app, "A", "24h").await["wet"], "number incomplete"), json!(["23.0", true]));
    app.put("A", "rain", [(super::yesterday() + 20 * HOUR, 1.0)]).await;
    assert_eq!(fields(&marker(&app, "A", "24h").await["wet"], "number incomplete"), json!(["24.0", false]));
}

#[tokio::test]
async fn suspect_rain_says_so() {
    let app = TestApp::start().await;
    add_rain(&app, "A", every_hour(|hour| if hour == 24 { 55.0 } else { 0.0 })).await;
    for period in ["6h", "yesterday", "2026-06-30"] {
        let wet = &marker(&app, "A", period).await["wet"];
        assert_eq!(fields(wet, "total class marks"), json!(["55.0 mm", "wet-4", "? suspect"]), "{period}");
    }
    assert_eq!(marker(&app, "A", "today").await["wet"]["marks"], "");
}

#[tokio::test]
async fn yesterday_is_the_last_whole_rain_day() {
    let app = TestApp::start().await;
    add_rain(&app, "A", every_hour(|hour| if hour > 0 { 1.0 } else { 0.5 })).await;
    assert_eq!(marker(&app, "A", "yesterday").await["wet"]["total"], "24.0 mm");
    assert!(app.get("/wall?rain=yesterday").await.text.contains("06-30 08:00 – 07-01 08:00"));
    app.clock.set(at("2026-07-01T07:59:00+08:00"));
    assert_eq!(marker(&app, "A", "yesterday").await["wet"]["total"], "12.0 mm");
}

#[tokio::test]
async fn estimated_level_says_so() {
    let app = TestApp::start().await;
    add_rain(&app, "A", [(1, 0.0)]).await;
    let now = app.clock.now();
    app.put("A", "stage", [(now - MINUTE, 3.0)]).await;
    let correction =
        json!({"kind": "replace", "from": written(now - HOUR), "to": written(now), "value": 4, "reason": "silt"});
    app.post("stations/A/channels/stage/corrections", correction).await.ok();
    until(async || marker(&app, "A", "").await["level"].clone(), |level| level == "estimated 4.00 m").await;
}

//! One number is the same on every page and in every file.

mod exports;
mod in_a_browser;
mod property;
mod rain_map;
mod reading;
mod trends;

use serde_json::json;

use crate::support::*;

/// The start of the last whole rain day. The clock stands four hours after its end.
fn yesterday() -> i64 {
    at("2026-06-30T08:00:00+08:00")
}

/// A gauge whose rain is suspect over 40 mm. Each pair is an hour after [`yesterday`], and the depth stamped then.
async fn add_rain(app: &TestApp, code: &str, hours: impl IntoIterator<Item = (i64, f64)>) {
    let channels = json!([
        {"key": "stage", "quantity": "stage"},
        {"key": "rain", "quantity": "rain", "tests": {"plausible_max": 40}},
    ]);
    let station =
        json!({"code": code, "name": format!("站{code}"), "latitude": 29, "longitude": 106, "channels": channels});
    app.post("stations", station).await.ok();
    app.put(code, "rain", hours.into_iter().map(|(hour, depth)| (yesterday() + hour * HOUR, depth))).await;
}

/// Each hour from two days before [`yesterday`] until now.
fn every_hour(depth: impl Fn(i64) -> f64) -> impl Iterator<Item = (i64, f64)> {
    (-48..=28).map(move |hour| (hour, depth(hour)))
}

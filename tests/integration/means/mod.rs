//! Means, staff readings and the marks that they carry.

mod daily;
mod flows;
mod staff;
mod upgrade;

use serde_json::Value;

use crate::support::*;

/// The means of one of station A's channels, for each period that has samples.
async fn means(app: &Http, key: &str, interval: &str) -> Value {
    column(&app.items(&format!("stations/A/channels/{key}/aggregates?interval={interval}")).await, "mean")
}

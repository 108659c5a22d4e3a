//! Files of samples as people have them. Those in `fixtures/files` are invented.

mod again;
mod choices;
mod formats;
mod odd;
mod rain;
mod times;
mod units;
mod yearbooks;

use serde_json::{Value, json};

use crate::support::*;

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("tests/integration/fixtures/files/{name}")).unwrap()
}

/// A station in Asia/Shanghai with one channel, `v`.
struct Gauge {
    app: TestApp,
}

impl Gauge {
    async fn of(quantity: &str) -> Self {
        let app = TestApp::start().await;
        let channels = json!([{"key": "v", "quantity": quantity}]);
        app.post("stations", json!({"code": "A", "name": "A", "time_zone": "Asia/Shanghai", "channels": channels}))
            .await
            .ok();
        Self { app }
    }

    /// A new station that has imported a fixture.
    async fn with(quantity: &str, name: &str, query: &str) -> Self {
        let gauge = Self::of(quantity).await;
        gauge.import(fixture(name), query).await.ok();
        gauge
    }

    async fn import(&self, file: impl Into<Vec<u8>>, query: &str) -> Answer {
        self.app.upload(&format!("imports?station=A&{query}"), file).await
    }

    async fn undo(&self, import: &Value) {
        self.app.post(&format!("imports/{}/undo", import["id"]), json!({})).await.ok();
    }

    async fn values(&self) -> Vec<f64> {
        let samples = self.app.samples("A", "v").await;
        samples.iter().filter_map(|sample| sample["value"].as_f64()).collect()
    }

    async fn sum(&self) -> f64 {
        (self.values().await.iter().sum::<f64>() * 1e6).round() / 1e6
    }

    /// Each sample as `2024-06-14 15:00 = 6`, on the station's clock.
    async fn samples(&self) -> Vec<String> {
        let line = |sample: &Value| {
            let wall = written(at(sample["time"].as_str().unwrap()) + 8 * HOUR);
            format!("{} {} = {}", &wall[..10], &wall[11..16], sample["value"].as_f64().unwrap_or(f64::NAN))
        };
        self.app.samples("A", "v").await.iter().map(line).collect()
    }
}

/// The codes of the rows that an import skipped.
fn skipped(outcome: &Value) -> Value {
    column(outcome["skipped_rows"].as_array().unwrap(), "code")
}

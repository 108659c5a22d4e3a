pub mod app;
pub mod browser;
pub mod database;
pub mod field;
pub mod forms;
pub mod plc;
pub mod postgres;
pub mod process;
pub mod receivers;
pub mod rtu;
pub mod smtp;
pub mod unit;

use std::time::Duration;

pub use self::app::{Answer, Http, TestApp};
pub use self::unit::{Link, frame, hex, login, report};

pub const SECOND: i64 = 1_000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

/// Only a failing test ever waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub fn at(time: &str) -> i64 {
    chrono::DateTime::parse_from_rfc3339(time).unwrap().timestamp_millis()
}

pub fn written(time: i64) -> String {
    chrono::DateTime::from_timestamp_millis(time).unwrap().to_rfc3339_opts(chrono::SecondsFormat::AutoSi, true)
}

/// Looks again and again until what it sees is right, and gives that.
pub async fn until<T: std::fmt::Debug>(mut look: impl AsyncFnMut() -> T, right: impl Fn(&T) -> bool) -> T {
    let (deadline, mut pause) = (tokio::time::Instant::now() + PATIENCE, 1);
    loop {
        let seen = look().await;
        if right(&seen) {
            return seen;
        }
        assert!(tokio::time::Instant::now() < deadline, "gave up waiting; last saw {seen:#?}");
        tokio::time::sleep(Duration::from_millis(pause)).await;
        pause = (pause * 2).min(100);
    }
}

/// One field of each item, as a JSON list.
pub fn column(items: &[serde_json::Value], field: &str) -> serde_json::Value {
    items.iter().map(|item| item[field].clone()).collect()
}

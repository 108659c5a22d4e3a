//! Only administrators can read an SL 651 station's password.

use serde_json::{Value, json};

use crate::support::rtu::{self, Rtu};
use crate::support::*;

const PLACES: [&str; 9] = [
    "stations",
    "stations/A",
    "stations/A/frames",
    "stations/A/messages",
    "new-devices",
    "exports/stations?format=csv",
    "/stations/A/link",
    "/stations/A/messages",
    "/new-devices",
];

/// The station's address holds the same digits, and a form's random token or a port may by chance.
fn shows_password(text: &str) -> bool {
    let is_random = |word: &&str| word.len() == 32 || word.len() == 16 || word.contains("127.0.0.1:");
    let words = text.split(['"', '<', '>']).filter(|word| !is_random(word));
    words.map(|word| word.replace(' ', "").replace("12345678", "")).any(|word| word.contains("1234"))
}

#[tokio::test]
async fn viewer_finds_it_nowhere() {
    let app = TestApp::start().await;
    rtu::add(&app, json!({"password": "1234", "storage_seconds": 0}), Value::Null).await;
    let mut station = Rtu::dial(&app).await;
    station.report(&rtu::stage(5.0)).await;
    station.send(0x41, &format!("F1F1 {} 0310 1234 2008 01", rtu::ID)).await;
    until(async || app.items("stations/A/messages").await.len(), |count| *count == 1).await;
    let _stranger = app.dial(&rtu::uplink("9912345678", 0x2F, &hex("02 0001 260701120000"), rtu::ETX)).await;
    until(async || app.items("new-devices").await.len(), |count| *count == 1).await;

    let token = app.post("tokens", json!({"name": "v", "role": "viewer"})).await.ok();
    let viewer = app.bearing(token["token"].as_str().unwrap());
    for place in PLACES {
        assert!(shows_password(&app.get(place).await.text), "an administrator, at {place}");
        let seen = viewer.get(place).await;
        assert!(seen.status == 200 && !shows_password(&seen.text), "{place}: {}", seen.text);
    }
    assert!(viewer.items("stations/A/frames").await.iter().any(|frame| frame["meaning"] != ""));
}

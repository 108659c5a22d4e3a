//! SL 651 negatives whose sign is not counted in their length.

use serde_json::{Value, json};

use crate::support::rtu::{self, Rtu, observed};
use crate::support::*;

const REPORT: &str = "7E7E 01 0090000001 1234 32 0022 02 0001 240614080005 F1F1 0090000001 48 F0F0 2406140800
    3923 FF00001234 3812 1260 03 4FF7";

#[tokio::test]
async fn uncounted_sign_is_stored_and_confirmed() {
    let app = TestApp::start().await;
    app.post("stations", json!({"code": "A", "name": "A", "device": {"kind": "sl651", "id": "0090000001"}})).await.ok();
    let mut link = app.dial(&hex(REPORT)).await;
    assert_eq!(link.sl651().await[10], 0x32);
    assert_eq!(
        app.samples("A", "stage").await,
        [json!({"time": "2024-06-14T00:00:00Z", "value": -1.234, "quality": "good"})]
    );
    assert_eq!(app.values("A", "supply").await, json!([12.6]));
}

#[tokio::test]
async fn doubtful_sign_is_shown_not_stored() {
    let app = TestApp::start().await;
    rtu::add(&app, json!({}), Value::Null).await;
    let mut rtu = Rtu::dial(&app).await;
    rtu.send(0x32, &format!("{} 3923 FF00001234 3812 12", observed(app.clock.now()))).await;
    rtu.report("").await;
    assert_eq!(app.values("A", "stage").await, json!([]));
    assert_eq!(column(&app.items("stations/A/messages").await, "kind"), json!(["unreadable"]));
}

#[tokio::test]
async fn decoder_shows_each_value_with_its_bytes() {
    let app = TestApp::start().await;
    let body = format!("02 0001 260701120000 {} 0418 000005 3923 FF00000020 00000010", observed(app.clock.now()));
    let frame = rtu::uplink(rtu::ID, 0x31, &hex(&body), rtu::ETX);
    let decoded = app.post("decode", json!({"hex": hex::encode(frame)})).await.ok();
    let fields = decoded["items"][0]["fields"].as_array().unwrap();
    let values: Vec<_> = fields.iter().filter(|field| field["name"] == "element").cloned().collect();
    assert_eq!(column(&values, "value"), json!(["-0.020", "0.010"]));
    assert_eq!(values[1]["offset"].as_u64().unwrap() - values[0]["offset"].as_u64().unwrap(), 7);
}

//! What the centre says of a silent station.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use super::*;

async fn clues(app: &TestApp) -> Value {
    column(app.get("stations/A/diagnosis").await.ok()["clues"].as_array().unwrap(), "code")
}

async fn await_clues(app: &TestApp, expected: Value) {
    until(async || clues(app).await, |found| *found == expected).await;
    for language in ["en", "zh-CN"] {
        let page = app.with("accept-language", language).get("/stations/A").await.text;
        assert!(page.contains("id=\"silent\"") && !page.contains('⟦') && !page.contains("{$"), "{page}");
    }
}

#[tokio::test]
async fn reporting_station_has_no_clues() {
    let (app, _link) = station_fed_by(&login(ID)).await;
    assert_eq!(clues(&app).await, json!([]));
}

#[tokio::test]
async fn station_never_heard_is_explained() {
    let app = crate::backfill::centre().await;
    await_clues(&app, json!(["never", "no-call"])).await;
    assert!(app.get("/stations/A").await.text.contains(&format!("port {}", app.device_port().port())));
}

#[tokio::test]
async fn mistyped_id_is_pointed_out() {
    let app = crate::backfill::centre().await;
    let _link = app.dial(&[login("123456798"), report(1, 0)].concat()).await;
    await_clues(&app, json!(["never", "no-call", "look-alike"])).await;
}

#[tokio::test]
async fn refusal_by_a_pin_is_named() {
    for (pin, code) in
        [(json!({"sim": OLD_SIM}), "wrong-sim"), (json!({"allow_from": ["10.0.0.0/8"]}), "wrong-network")]
    {
        let app = crate::backfill::centre().await;
        app.patch("stations/A", json!({"device": pin})).await.ok();
        let _link = app.dial(&[login(ID), report(1, 0)].concat()).await;
        await_clues(&app, json!(["never", code])).await;
    }
}

async fn add_instrument(app: &TestApp, listener: &TcpListener) {
    let connect = format!("rtu+tcp://{}", listener.local_addr().unwrap());
    let device = json!({"kind": "modbus", "connect": connect, "timeout_seconds": 1});
    let channels = json!([{"key": "stage", "quantity": "stage", "source": "input:6"}]);
    app.post("stations", json!({"code": "A", "name": "A", "device": device, "channels": channels})).await.ok();
}

#[tokio::test]
async fn wired_instrument_is_not_taken_for_a_modem() {
    let app = TestApp::start().await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    add_instrument(&app, &listener).await;
    let (mut line, _) = listener.accept().await.unwrap();
    line.read_exact(&mut [0; 8]).await.unwrap();
    line.write_all(&frame(&[1, 4, 2, 0, 7])).await.unwrap();
    app.await_samples("A", "stage", 1).await;
    app.pass(HOUR);
    await_clues(&app, json!(["last", "linked-wired", "alone-wired", "no-backfill"])).await;

    drop((line, listener));
    await_clues(&app, json!(["last", "unreachable", "alone-wired", "no-backfill"])).await;
}

#[tokio::test]
async fn reply_from_another_address_is_named() {
    let app = TestApp::start().await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    add_instrument(&app, &listener).await;
    let (mut line, _) = listener.accept().await.unwrap();
    tokio::spawn(async move {
        while line.read_exact(&mut [0; 8]).await.is_ok() {
            _ = line.write_all(&frame(&[2, 4, 2, 0, 7])).await;
        }
    });
    let command = app.post("stations/A/commands", json!({"kind": "read"})).await.ok();
    app.await_value(&format!("commands/{}", command["id"]), "/failure", json!("other_unit")).await;
    await_clues(&app, json!(["never", "odd-reply"])).await;
    assert_eq!(levels(&app).await, json!([]));
}

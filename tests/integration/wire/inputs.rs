//! A W02G's analogue inputs, as they are set on the unit.

use serde_json::{Value, json};

use crate::backfill::{fetch, finished};
use crate::support::field::{FieldUnit, ID, State, record};
use crate::support::forms::PageForm;
use crate::support::*;

/// Its first channel is the usual 0 to 10 m sensor.
async fn centre() -> TestApp {
    let app = TestApp::start().await;
    let device = json!({"kind": "w02g", "id": ID, "poll_seconds": 0});
    app.post("stations", json!({"code": "A", "name": "A", "device": device})).await.ok();
    app
}

async fn form(app: &TestApp, fields: &[(&str, &str)]) -> PageForm {
    let form = app.form("/stations/A/edit", "channels[0].span").await;
    fields.iter().fold(form, |form, (name, value)| form.set(&format!("channels[0].{name}"), value))
}

async fn sample_for(app: &TestApp, raw: u16) -> Value {
    let _link = app.dial(&[login(ID), report(raw, 0)].concat()).await;
    app.await_samples("A", "stage", 1).await.remove(0)
}

#[tokio::test]
async fn report_is_read_as_the_input_is_set() {
    let own_range = [("sensor", "voltage"), ("voltage_input.min", "50"), ("voltage_input.max", "5050")];
    for (fields, raw, metres) in [
        (&[("sensor", "voltage")][..], 399, 7.98),
        (&[("sensor", "voltage")], 0, 0.0),
        (&[("sensor", "voltage"), ("decimals", "3")], 1_000, 2.0),
        (&[("decimals", "3")], 12_000, 5.0),
        (&[("decimals", "1")], 120, 5.0),
        (&own_range, 550, 1.0),
    ] {
        let app = centre().await;
        form(&app, fields).await.save().await;
        let sample = sample_for(&app, raw).await;
        assert_eq!([&sample["value"], &sample["quality"]], [&json!(metres), &json!("good")], "{fields:?}");
        let again = form(&app, &[]).await;
        for (name, value) in fields {
            assert_eq!(again.get(&format!("channels[0].{name}")), *value);
        }
    }
}

#[tokio::test]
async fn number_beyond_five_volts_is_bad() {
    let app = centre().await;
    form(&app, &[("sensor", "voltage")]).await.save().await;
    assert_eq!(sample_for(&app, 1_200).await["quality"], "bad");
}

#[tokio::test]
async fn record_takes_the_setting_of_its_time() {
    let app = centre().await;
    form(&app, &[("sensor", "voltage")]).await.save().await;
    sample_for(&app, 100).await;
    let stored_at = app.clock.now() + HOUR;
    app.pass(2 * HOUR);
    form(&app, &[("sensor", "loop")]).await.save().await;
    let app = app.restart().await;
    let job = fetch(&app, stored_at - MINUTE, stored_at + MINUTE).await;
    let _unit = FieldUnit::start(
        app.device_port(),
        &app.clock,
        State { flash: vec![record(stored_at, 250, 0)], ..State::default() },
    );
    finished(&app, &job).await;
    assert_eq!(
        app.samples("A", "stage").await[1],
        json!({"time": written(stored_at), "value": 5.0, "quality": "good"})
    );
}

#[tokio::test]
async fn decimals_and_another_range_are_refused() {
    let app = centre().await;
    let (page, _) = form(&app, &[("decimals", "3"), ("current_loop.max", "5000")]).await.refused(422).await;
    assert!(page.contains("disagree with the decimals"));
}

#[tokio::test]
async fn input_has_one_signal() {
    let app = centre().await;
    let change = json!({"channels": [{"key": "stage", "voltage_input": {"min": 0, "max": 500}}]});
    assert_eq!(app.patch("stations/A", change).await.refusal(), "422 channels[0].voltage_input two-signals");
}

//! Working relays.

use gaugehouse::Clock;
use serde_json::{Value, json};

use crate::support::database::Place;
use crate::support::field::{FieldUnit, ID, State};
use crate::support::process::{Running, admin_token};
use crate::support::*;

pub async fn add_siren(api: &Http) {
    api.add_station("A", json!({"id": ID, "timeout_seconds": 2, "storage_seconds": 0})).await;
    let siren =
        json!({"key": "siren", "name": "警报器", "quantity": "state", "source": "relay1", "controllable": true});
    api.patch(
        "stations/A",
        json!({"group": "上游", "channels": [siren, {"key": "gate", "quantity": "state", "source": "relay2"}]}),
    )
    .await
    .ok();
}

pub async fn linked(state: State) -> (TestApp, FieldUnit) {
    let app = TestApp::start().await;
    add_siren(&app).await;
    let (away, unit) = (state.away, FieldUnit::start(app.device_port(), &app.clock, state));
    app.await_value("stations/A", "/online", json!(!away)).await;
    (app, unit)
}

pub async fn order(api: &Http, mut body: Value) -> Answer {
    body["kind"] = json!("relay");
    body.as_object_mut().unwrap().entry("relay").or_insert(json!(1));
    api.post("stations/A/commands", body).await
}

pub async fn given(api: &Http, body: Value) -> String {
    format!("commands/{}", order(api, body).await.ok()["id"])
}

pub async fn ends(api: &Http, command: &str, state: &str) -> Value {
    api.await_value(command, "/state", json!(state)).await["failure"].clone()
}

pub async fn off_is_confirmed(api: &Http) {
    until(
        async || api.items("stations/A/commands").await,
        |all| all.iter().any(|off| !off["ends_pulse"].is_null() && off["state"] == "confirmed"),
    )
    .await;
}

#[tokio::test]
async fn a_relay_is_confirmed_by_reading_back_and_all_of_it_is_audited() {
    let (app, unit) = linked(State::default()).await;
    ends(&app, &given(&app, json!({"on": true})).await, "confirmed").await;
    let asked: Vec<_> = unit.state().asked.iter().filter(|request| request[1] != 3).cloned().collect();
    assert_eq!(asked, [hex("01 05 00 00 FF 00 8C 3A"), hex(unit::READ_EVERYTHING)]);
    assert_eq!(column(&app.items("stations/A/relays").await, "on"), json!([true, false]));
    let log = app.items("audit?search=command").await;
    assert_eq!(
        (column(&log, "action"), &log[1]["actor"]),
        (json!(["command.confirmed", "command.issue"]), &json!("tests"))
    );
    assert_eq!(
        (&log[0]["detail"]["channel"], &log[0]["detail"]["on"], &log[0]["target"]),
        (&json!("警报器"), &json!(true), &json!("A"))
    );

    app.patch("stations/A", json!({"device": {"first_coil": 16}})).await.ok();
    ends(&app, &given(&app, json!({"on": false})).await, "confirmed").await;
    assert!(unit.state().asked.contains(&frame(&[1, 5, 0, 16, 0, 0])));
}

#[tokio::test]
async fn an_echo_from_a_relay_that_did_not_move_is_a_failure() {
    let (app, unit) = linked(State { stuck_relay: true, ..State::default() }).await;
    assert_eq!(ends(&app, &given(&app, json!({"on": true})).await, "failed").await, "not_moved");
    assert_eq!((unit.switchings(), &app.items("stations/A/relays").await[0]["on"]), (vec![true], &json!(false)));
}

#[tokio::test]
async fn a_waiting_command_is_superseded_or_expires_and_never_fires_late() {
    let (app, unit) = linked(State { away: true, ..State::default() }).await;
    let first = given(&app, json!({"on": false})).await;
    assert_eq!(given(&app, json!({"on": false})).await, first, "a double click");
    let second = given(&app, json!({"on": true})).await;
    assert_eq!(ends(&app, &first, "cancelled").await, "superseded");
    app.pass(6 * MINUTE);
    unit.state().away = false;
    ends(&app, &second, "expired").await;
    unit.until(|state| state.count(0x03) > 0).await;
    assert_eq!(unit.switchings(), [true; 0]);
}

#[tokio::test]
async fn a_sleeping_station_gets_its_command_at_login_before_anything_else() {
    let (app, unit) = linked(State { away: true, ..State::default() }).await;
    app.patch("stations/A", json!({"device": {"mode": "low_power", "storage_seconds": 300}})).await.ok();
    let command = given(&app, json!({"on": true})).await;
    app.pass(50 * MINUTE);
    unit.state().away = false;
    ends(&app, &command, "confirmed").await;
    assert_eq!(unit.state().asked[0][1], 5);
    assert_eq!(order(&app, json!({"on": true, "pulse_seconds": 5})).await.refusal(), "409 pulse_seconds pulse-sleeps");
}

#[tokio::test]
async fn what_must_not_be_worked_is_refused_with_the_reason() {
    let (app, unit) = linked(State { away: true, ..State::default() }).await;
    for (body, expected) in [
        (json!({"on": true, "relay": 2}), "409 relay not-controllable"),
        (json!({"on": true, "relay": 0}), "409 relay not-controllable"),
        (json!({}), "422 on required"),
        (json!({"on": false, "pulse_seconds": 5}), "422 pulse_seconds pulse-off"),
        (json!({"on": true, "pulse_seconds": 601}), "409 pulse_seconds pulse-length"),
        (json!({"on": true, "pulse_seconds": 5}), "409 - needs-link"),
    ] {
        assert_eq!(order(&app, body).await.refusal(), expected);
    }
    assert_eq!(
        app.post("stations/A/commands", json!({"kind": "raw", "data": "00"})).await.refusal(),
        "422 kind raw-route"
    );
    for (group, status) in [("下游", 403), ("上游", 202)] {
        let token = app.post("tokens", json!({"name": "x", "role": "operator", "control_groups": [group]})).await.ok();
        assert_eq!(order(&app.bearing(token["token"].as_str().unwrap()), json!({"on": true})).await.status, status);
    }

    // Control is taken away while that last command waits.
    app.patch("stations/A", json!({"channels": [{"key": "siren", "controllable": false}]})).await.ok();
    unit.state().away = false;
    app.await_value("stations/A/commands", "/items/0/failure", json!("not_allowed")).await;
    app.patch("stations/A", json!({"channels": [{"key": "siren", "controllable": true}]})).await.ok();
    let _twin = app.dial(format!("XMYN{ID}22222222222\r\n").as_bytes()).await;
    app.await_value("stations/A", "/status/clash", json!(true)).await;
    assert_eq!(order(&app, json!({"on": true})).await.refusal(), "409 - control-clash");
    app.patch("stations/A", json!({"device": {"id": "000000000"}})).await.ok();
    assert_eq!(order(&app, json!({"on": true})).await.refusal(), "409 - control-factory");
    assert_eq!(unit.switchings(), [true; 0]);
}

#[tokio::test]
async fn a_pulses_off_cannot_be_cancelled_and_a_lock_out_sends_it_at_once() {
    let (app, unit) = linked(State::default()).await;
    let pulse = given(&app, json!({"on": true, "pulse_seconds": 60})).await;
    ends(&app, &pulse, "confirmed").await;
    assert_eq!(given(&app, json!({"on": true, "pulse_seconds": 60})).await, pulse, "a double click");
    assert_eq!(app.delete("stations/A?confirm=A").await.refusal(), "409 - pulse-running");
    assert_eq!(app.patch("stations/A", json!({"device": {"first_coil": 3}})).await.refusal(), "409 - pulse-running");
    let off = app.items("stations/A/relays").await[0]["pending_off"].clone();
    assert_eq!(app.post(&format!("commands/{}/cancel", off["id"]), json!({})).await.refusal(), "409 - off-stays");
    assert_eq!((&off["expires_at"], unit.state().relays), (&Value::Null, 1));

    app.post("stations/A/channels/siren/lockout", json!({"reason": "检修"})).await.ok();
    assert_eq!(order(&app, json!({"on": true})).await.refusal(), "409 - locked-out");
    assert_eq!(app.post("stations/A/console", json!({"text": "x"})).await.refusal(), "409 - locked-out");
    assert_eq!(app.delete("stations/A/channels/siren?confirm=siren").await.refusal(), "409 - locked-out");
    off_is_confirmed(&app).await;
    assert_eq!(
        (unit.switchings(), &app.items("stations/A/relays").await[0]["lockout"]["reason"]),
        (vec![true, false], &json!("检修"))
    );
    app.delete("stations/A/channels/siren/lockout").await.ok();
    order(&app, json!({"on": true})).await.ok();
}

#[tokio::test]
async fn cancelling_a_pulse_ends_it_now_and_a_steady_on_takes_its_place() {
    let (app, unit) = linked(State::default()).await;
    let pulse = given(&app, json!({"on": true, "pulse_seconds": 600})).await;
    ends(&app, &pulse, "confirmed").await;
    app.post(&format!("{pulse}/cancel"), json!({})).await.ok();
    off_is_confirmed(&app).await;

    ends(&app, &given(&app, json!({"on": true, "pulse_seconds": 600})).await, "confirmed").await;
    ends(&app, &given(&app, json!({"on": true})).await, "confirmed").await;
    assert_eq!(
        (unit.switchings(), &app.items("stations/A/relays").await[0]["pending_off"]),
        (vec![true, false, true, true], &Value::Null)
    );
}

#[tokio::test]
async fn a_pulses_off_outlives_a_dropped_link_for_days_and_a_relay_that_sticks() {
    let (app, unit) = linked(State { vanish_on: Some(5), ..State::default() }).await;
    let pulse = given(&app, json!({"on": true, "pulse_seconds": 5})).await;
    unit.until(|state| state.away).await;
    app.pass(30 * DAY);
    assert_eq!(ends(&app, &pulse, "failed").await, "interrupted");
    assert!(app.get("/control").await.text.contains("may still be ON"));

    *unit.state() = State { relays: 1, stuck_relay: true, ..State::default() };
    app.await_value("stations/A/relays", "/items/0/pending_off/failure", json!("not_moved")).await;
    unit.state().stuck_relay = false;
    app.pass(MINUTE);
    off_is_confirmed(&app).await;
    assert_eq!(unit.switchings(), [false, false]);
}

#[tokio::test]
async fn after_a_link_drops_the_relay_is_read_before_anything_is_sent_again() {
    for (moved, switchings) in [(true, vec![]), (false, vec![true])] {
        let (app, unit) = linked(State { vanish_on: Some(5), stuck_relay: !moved, ..State::default() }).await;
        let command = given(&app, json!({"on": true})).await;
        unit.until(|state| state.away).await;
        *unit.state() = State { relays: moved.into(), ..State::default() };
        ends(&app, &command, "confirmed").await;
        let state = unit.state();
        assert_eq!((state.asked[0][1], state.switchings()), (4, switchings));
    }
}

#[tokio::test]
async fn a_pulses_off_survives_kill_9_and_its_on_is_never_repeated() {
    let (place, clock) = (Place::new().await, Clock::system());
    let (token, mut server) =
        (admin_token(&place).await, Running::start(&place, "serve --time-zone Asia/Shanghai").await);
    let api = server.http.bearing(&token);
    add_siren(&api).await;
    let unit = FieldUnit::start(server.device_port, &clock, State { vanish_on: Some(5), ..State::default() });
    api.await_value("stations/A", "/online", json!(true)).await;
    let pulse = given(&api, json!({"on": true, "pulse_seconds": 3})).await;
    unit.until(|state| state.relays == 1).await;
    server.child.kill().await.unwrap();

    let server = Running::on_port(&place, "serve", server.device_port.port()).await;
    unit.state().away = false;
    let api = server.http.bearing(&token);
    off_is_confirmed(&api).await;
    ends(&api, &pulse, "confirmed").await;
    assert_eq!(unit.switchings(), [true, false]);
}

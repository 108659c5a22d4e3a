//! A lock-out belongs to the relay, and no command that was taken back fires later.

use serde_json::json;

use crate::relays::{ends, given, linked, off_is_confirmed, order};
use crate::support::field::{FieldUnit, ID, State};
use crate::support::*;

const LOCK: &str = "stations/A/channels/siren/lockout";
const LOCKED_OUT: &str = "409 - locked-out";

async fn lock(app: &TestApp, reason: &str) {
    app.post(LOCK, json!({"reason": reason})).await.ok();
}

async fn locked() -> (TestApp, FieldUnit) {
    let (app, unit) = linked(State::default()).await;
    lock(&app, "检修").await;
    (app, unit)
}

/// An "on" that went out as the link dropped, and had no effect.
async fn on_in_doubt() -> (TestApp, FieldUnit, String) {
    let (app, unit) = linked(State { vanish_on: Some(5), stuck_relay: true, ..State::default() }).await;
    let command = given(&app, json!({"on": true})).await;
    app.await_value("stations/A", "/online", json!(false)).await;
    assert_eq!(app.get(&command).await.ok()["state"], "sent");
    unit.state().stuck_relay = false;
    (app, unit, command)
}

#[tokio::test]
async fn second_channel_is_locked_too() {
    let (app, _unit) = locked().await;
    let horn = json!({"key": "horn", "quantity": "state", "source": "relay1", "controllable": true});
    app.patch("stations/A", json!({"channels": [{"key": "siren", "controllable": false}, horn]})).await.ok();
    assert_eq!(order(&app, json!({"on": true})).await.refusal(), LOCKED_OUT);
    assert_eq!(app.items("stations/A/relays").await[2]["lockout"]["reason"], "检修");

    app.delete("stations/A/channels/horn/lockout").await.ok();
    order(&app, json!({"on": true})).await.ok();
}

#[tokio::test]
async fn coils_cannot_be_renumbered_under_a_lock() {
    let (app, _unit) = locked().await;
    assert_eq!(app.patch("stations/A", json!({"device": {"first_coil": 1}})).await.refusal(), LOCKED_OUT);
}

#[tokio::test]
async fn locked_station_cannot_be_deleted() {
    let (app, _unit) = locked().await;
    assert_eq!(app.delete("stations/A?confirm=A").await.refusal(), LOCKED_OUT);
}

#[tokio::test]
async fn lock_follows_a_replaced_device() {
    let (app, _unit) = locked().await;
    app.patch("stations/A", json!({"device": {"id": "987654321"}})).await.ok();
    assert_eq!(order(&app, json!({"on": true})).await.refusal(), LOCKED_OUT);
}

#[tokio::test]
async fn old_device_stays_locked_at_another_station() {
    let (app, _unit) = linked(State { away: true, ..State::default() }).await;
    app.post("stations/A/channels/gate/lockout", json!({"reason": "检修"})).await.ok();
    app.patch("stations/A", json!({"device": null})).await.ok();
    // Relay 1 of the new station is the coil that was relay 2.
    app.add_station("B", json!({"id": ID, "first_coil": 1})).await;
    let pump = json!({"key": "pump", "quantity": "state", "source": "relay1", "controllable": true});
    app.patch("stations/B", json!({"channels": [pump]})).await.ok();
    let on = json!({"kind": "relay", "relay": 1, "on": true});
    assert_eq!(app.post("stations/B/commands", on).await.refusal(), LOCKED_OUT);
}

#[tokio::test]
async fn on_in_doubt_does_not_fire_after_the_release() {
    let (app, unit, command) = on_in_doubt().await;
    lock(&app, "检修").await;
    app.delete(LOCK).await.ok();
    unit.state().away = false;
    assert_eq!(ends(&app, &command, "cancelled").await, "locked_out");
    assert_eq!(unit.switchings(), [true]);
}

#[tokio::test]
async fn on_in_doubt_can_be_cancelled() {
    let (app, unit, command) = on_in_doubt().await;
    app.post(&format!("{command}/cancel"), json!({})).await.ok();
    unit.state().away = false;
    assert_eq!(ends(&app, &command, "cancelled").await, "called_back");
    assert_eq!(unit.switchings(), [true]);
}

#[tokio::test]
async fn superseded_on_stays_superseded() {
    let (app, unit, command) = on_in_doubt().await;
    let off = given(&app, json!({"on": false})).await;
    app.post(&format!("{off}/cancel"), json!({})).await.ok();
    unit.state().away = false;
    assert_eq!(ends(&app, &command, "cancelled").await, "superseded");
    assert_eq!(unit.switchings(), [true]);
}

#[tokio::test]
async fn waiting_on_does_not_follow_renumbered_coils() {
    let (app, _unit) = linked(State { away: true, ..State::default() }).await;
    let command = given(&app, json!({"on": true})).await;
    app.patch("stations/A", json!({"device": {"first_coil": 1}})).await.ok();
    assert_eq!(ends(&app, &command, "cancelled").await, "not_allowed");
}

#[tokio::test]
async fn waiting_on_ends_with_its_senders_right() {
    let (app, _unit) = linked(State { away: true, ..State::default() }).await;
    app.add_user("li", "operator").await;
    let command = given(&app.sign_in("li").await, json!({"on": true})).await;
    app.patch("users/li", json!({"role": "viewer"})).await.ok();
    assert_eq!(ends(&app, &command, "cancelled").await, "not_allowed");
}

#[tokio::test]
async fn locked_relay_can_be_switched_off() {
    let (app, unit) = linked(State::default()).await;
    ends(&app, &given(&app, json!({"on": true})).await, "confirmed").await;
    lock(&app, "检修").await;
    assert!(app.get("/control").await.text.contains("data-dialogue=\"off\""));
    ends(&app, &given(&app, json!({"on": false})).await, "confirmed").await;
    assert_eq!(unit.switchings(), [true, false]);
}

#[tokio::test]
async fn release_spares_a_newer_lock() {
    let (app, _unit) = locked().await;
    let form = app.form("/control/A/siren/release", "").await;
    app.delete(LOCK).await.ok();
    lock(&app, "diver in the sump").await;
    let (page, _) = form.refused(409).await;
    assert!(page.contains("diver in the sump"), "{page}");
    assert_eq!(order(&app, json!({"on": true})).await.refusal(), LOCKED_OUT);
}

#[tokio::test]
async fn dialogue_does_not_work_a_rewired_channel() {
    let (app, unit) = linked(State::default()).await;
    let form = app.form("/control/A/siren/on", "").await;
    app.patch("stations/A", json!({"channels": [{"key": "siren", "source": "relay3"}]})).await.ok();
    form.refused(409).await;
    assert_eq!(unit.switchings(), [true; 0]);
}

#[tokio::test]
async fn failed_pulse_does_not_count_down() {
    let (app, _unit) = linked(State { stuck_relay: true, ..State::default() }).await;
    ends(&app, &given(&app, json!({"on": true, "pulse_seconds": 600})).await, "failed").await;
    assert!(!app.get("/control").await.text.contains("Switches off in"));
    off_is_confirmed(&app).await;
}

#[tokio::test]
async fn running_pulse_is_not_done() {
    let (app, _unit) = linked(State::default()).await;
    ends(&app, &given(&app, json!({"on": true, "pulse_seconds": 90})).await, "confirmed").await;
    for path in ["/control", "/stations/A"] {
        let page = app.get(path).await.text;
        assert!(page.contains("Running") && !page.contains("Done"), "{page}");
    }
}

#[tokio::test]
async fn off_of_a_pulse_shows_at_its_own_time() {
    let (app, _unit) = linked(State::default()).await;
    ends(&app, &given(&app, json!({"on": true, "pulse_seconds": 90})).await, "confirmed").await;
    app.pass(90 * SECOND);
    off_is_confirmed(&app).await;
    let page = app.get("/stations/A").await.text;
    let row = page.split("id=\"command-2\"").nth(1).unwrap().split("</tr>").next().unwrap();
    assert!(row.contains("12:01:30") && !row.contains("12:00:00"), "{row}");
}

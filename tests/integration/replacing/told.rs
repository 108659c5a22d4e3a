//! Replacements that somebody tells the centre of.

use super::*;
use crate::support::rtu::{self, Rtu};

async fn adopt(app: &TestApp, keep_readings: bool) -> Answer {
    let path = format!("new-devices/{}/adopt", new_device(app).await);
    app.post(&path, json!({"replace": "A", "keep_readings": keep_readings})).await
}

/// A unit with the old ID has called a minute after the old one, and has been made the station's.
async fn replaced_in_clash() -> (TestApp, Link) {
    let app = station_left_by(&old_login()).await;
    app.pass(MINUTE);
    let link = app.dial(&[login(ID), report(100, 118)].concat()).await;
    app.await_value("stations/A", "/status/clash", json!(true)).await;
    adopt(&app, true).await.ok();
    (app, link)
}

#[tokio::test]
async fn difference_of_counters_is_not_rain() {
    let (app, mut link) = replaced_in_clash().await;
    report_next(&app, &mut link, 119).await;
    assert_eq!(app.values("A", "rain").await, json!([0.5]));
}

#[tokio::test]
async fn clash_ends_with_the_old_unit() {
    let (app, _link) = replaced_in_clash().await;
    let _old = app.dial(&[old_login(), report(900, 0)].concat()).await;
    app.await_value("new-devices", "/items/0/reason", json!("wrong_sim")).await;
    assert_eq!(app.get("stations/A").await.ok()["status"]["clash"], false);
    switch_on(&app).await.ok();
}

#[tokio::test]
async fn bench_records_stay_out() {
    for (keep_readings, expected) in [(true, json!([151.0, 151.0])), (false, json!([151.0]))] {
        let app = station_left_by(&old_login()).await;
        app.patch("stations/A", json!({"device": {"sim": OLD_SIM}})).await.ok();
        let flash = bench_records(app.clock.now() + HOUR);
        app.pass(DAY);
        let _unit = new_unit(&app, flash);
        adopt(&app, keep_readings).await.ok();
        let job = fetch_all(&app).await;
        assert_eq!([&job["records"], &job["stored"], &job["left_out"]], [0, 0, 10]);
        assert_eq!(levels(&app).await, expected);
        assert_eq!(total_rain(&app).await, 0.0);
    }
}

#[tokio::test]
async fn new_station_can_refuse_earlier_records() {
    let app = TestApp::start().await;
    let _unit = new_unit(&app, bench_records(app.clock.now() - 2 * HOUR));
    let station = json!({"code": "A", "name": "A", "device": {"kind": "w02g", "id": ID, "mode": "low_power"}});
    let path = format!("new-devices/{}/adopt", new_device(&app).await);
    app.post(&path, json!({"station": station, "keep_readings": false})).await.ok();
    assert_eq!(fetch_all(&app).await["left_out"], 10);
    assert_eq!(levels(&app).await, json!([]));
}

#[tokio::test]
async fn records_count_from_the_first_call() {
    let app = station_left_by(&old_login()).await;
    app.pass(HOUR);
    assert_eq!(app.post(REPLACEMENTS, json!({})).await.ok()["since"], Value::Null);
    let flash = bench_records(app.clock.now() + HOUR);
    app.pass(DAY);
    let _unit = new_unit(&app, flash);
    assert_eq!(fetch_all(&app).await["left_out"], 10);
    assert_eq!(column(&app.items(REPLACEMENTS).await, "how"), json!(["told"]));
    assert_eq!(total_rain(&app).await, 0.0);
}

#[tokio::test]
async fn records_since_the_given_time_are_fetched() {
    let app = station_left_by(&old_login()).await;
    let start = app.clock.now() + HOUR;
    app.pass(DAY);
    app.post(REPLACEMENTS, json!({"since": written(start + 35 * MINUTE)})).await.ok();
    let _unit = new_unit(&app, bench_records(start));
    assert_eq!(fetch_all(&app).await["left_out"], 7);
    assert_eq!(total_rain(&app).await, 4.0);
}

#[tokio::test]
async fn new_sim_need_not_wait_for_the_old() {
    let (app, _dead_link) = station_fed_by(&old_login()).await;
    app.pass(MINUTE);
    app.post(REPLACEMENTS, json!({"since": written(app.clock.now())})).await.ok();
    let mut link = call(&app, &login(ID), 118).await;
    report_next(&app, &mut link, 119).await;
    assert_eq!(app.values("A", "rain").await, json!([0.5]));
    assert_eq!(app.items(REPLACEMENTS).await.len(), 1);
}

#[tokio::test]
async fn waiting_commands_are_cancelled() {
    let app = station_left_by(&login(ID)).await;
    let command = format!("commands/{}", switch_on(&app).await.ok()["id"]);
    app.pass(MINUTE);
    app.post(REPLACEMENTS, json!({"since": written(app.clock.now())})).await.ok();
    assert_eq!(app.get(&command).await.ok()["failure"], "device_replaced");
}

#[tokio::test]
async fn active_alarm_outlives_the_unit() {
    let app = station_left_by(&login(ID)).await;
    app.patch("stations/A", json!({"warning_level": 150.5})).await.ok();
    let before = app.alarms("").await;
    app.post(REPLACEMENTS, json!({"device": {"id": OTHER_ID}})).await.ok();
    assert_eq!(column(&before, "cleared_at"), json!([null]));
    assert_eq!(app.alarms("").await, before);
}

fn to_sl651(pump: &str) -> Value {
    let channels = json!([{"key": "stage", "source": "39"}, {"key": "pump", "source": pump}]);
    json!({"device": {"kind": "sl651", "id": rtu::ID, "storage_seconds": 0}, "channels": channels})
}

#[tokio::test]
async fn lockout_follows_to_another_kind() {
    let app = station_left_by(&login(ID)).await;
    app.post("stations/A/channels/pump/lockout", json!({"reason": "检修"})).await.ok();
    app.post(REPLACEMENTS, to_sl651("pump2")).await.ok();
    let answer = app.post("stations/A/commands", json!({"kind": "relay", "relay": 2, "on": true})).await;
    assert_eq!(answer.refusal(), "409 - locked-out");
}

#[tokio::test]
async fn undelivered_off_follows_its_channel() {
    let app = TestApp::start().await;
    app.add_station("A", json!({"id": ID})).await;
    let relay = json!({"key": "pump", "quantity": "state", "source": "relay1", "controllable": true});
    app.patch("stations/A", json!({"channels": [relay]})).await.ok();
    let unit = new_unit(&app, Vec::new());
    app.await_samples("A", "stage", 1).await;
    let pulse = json!({"kind": "relay", "relay": 1, "on": true, "pulse_seconds": 60});
    let pulse = format!("commands/{}", app.post("stations/A/commands", pulse).await.ok()["id"]);
    app.await_value(&pulse, "/state", json!("confirmed")).await;
    drop(unit);
    app.await_value("stations/A", "/online", json!(false)).await;

    app.post(REPLACEMENTS, to_sl651("pump2")).await.ok();
    let mut open = app.items("stations/A/commands").await;
    open.retain(|command| command["finished_at"].is_null());
    assert_eq!([column(&open, "relay"), column(&open, "on")], [json!([2]), json!([false])]);
}

/// An SL 651 station has reported this level an hour after the old unit's 151 m.
async fn sl651_calls(level: f64) -> TestApp {
    let app = TestApp::start().await;
    app.add_station("A", json!({"id": ID})).await;
    drop(call(&app, &login(ID), 100).await);
    app.pass(HOUR);
    let mut station = Rtu::dial(&app).await;
    station.send(0x32, &format!("{} {} 2619 001234", rtu::observed(app.clock.now()), rtu::stage(level))).await;
    new_device(&app).await;
    app.pass(MINUTE);
    app
}

#[tokio::test]
async fn another_kind_goes_on_in_the_same_channels() {
    let app = sl651_calls(151.25).await;
    let station = adopt(&app, true).await.ok();
    assert_eq!(column(station["channels"].as_array().unwrap(), "source"), json!(["39", "26"]));
    assert_eq!(levels(&app).await, json!([151.0, 151.25]));
    assert_eq!(total_rain(&app).await, 0.0);
}

#[tokio::test]
async fn level_on_another_datum_is_asked_about() {
    let app = sl651_calls(1.25).await;
    assert_eq!(adopt(&app, true).await.refusal(), "422 channels[0].source replace-input");
    let channels = json!([{"key": "stage", "source": "39", "offset": 150}]);
    app.post(REPLACEMENTS, json!({"new_device": new_device(&app).await, "channels": channels})).await.ok();
    assert_eq!(levels(&app).await, json!([151.0, 151.25]));
}

#[tokio::test]
async fn sl651_backfill_counts_what_it_leaves_out() {
    let app = TestApp::start().await;
    rtu::add(&app, json!({"storage_seconds": 3_600}), json!([{"key": "stage", "quantity": "stage", "source": "39"}]))
        .await;
    let start = app.clock.now();
    Rtu::dial(&app).await.report(&rtu::stage(1.0)).await;
    app.pass(4 * HOUR);
    app.post(REPLACEMENTS, json!({})).await.ok();
    let job = fetch(&app, start + HOUR, start + 4 * HOUR).await;
    let mut station = Rtu::dial(&app).await;
    station.report(&rtu::stage(2.0)).await;
    station.next().await;
    let hourly = "0418 000100 3923 00009000 00009000 00001900";
    station.say(0x38, &format!("{} {hourly}", rtu::observed(start + HOUR))).await;
    let job = finished(&app, &job).await;
    assert_eq!([&job["records"], &job["stored"], &job["left_out"]], [1, 1, 2]);
    assert_eq!(levels(&app).await, json!([1.0, 1.9, 2.0]));
}

#[tokio::test]
async fn impossible_times_are_refused() {
    let (app, _link) = station_fed_by(&login(ID)).await;
    let at = |offset: i64| written(app.clock.now() + offset);
    for (order, refusal) in [
        (json!({}), "422 since replace-when"),
        (json!({"since": at(HOUR)}), "422 since replace-future"),
        (json!({"since": at(-HOUR), "removed": at(-MINUTE)}), "422 removed replace-order"),
        (json!({"since": at(-HOUR), "device": {"id": OTHER_ID}}), "422 since replace-overlap"),
        (json!({"since": "yesterday"}), "422 since time"),
    ] {
        assert_eq!(app.post(REPLACEMENTS, order).await.refusal(), refusal);
    }
    assert_eq!(app.items(REPLACEMENTS).await.len(), 0);
}

#[tokio::test]
async fn replacement_is_audited() {
    let app = station_left_by(&login(ID)).await;
    app.post(REPLACEMENTS, json!({"device": {"id": OTHER_ID}, "note": "雷击"})).await.ok();
    let entry = app.items("audit").await.remove(0);
    assert_eq!([&entry["action"], &entry["detail"]["note"]], ["device.replace", "雷击"]);
}

//! The alarms that no sample brings.

use serde_json::{Value, json};

use crate::support::field::{FieldUnit, ID, State};
use crate::support::*;

async fn call(app: &TestApp, number: usize) {
    let before = app.samples(&format!("S{number}"), "stage").await.len();
    drop(app.dial(&[login(&format!("{number:09}")), report(1, 0)].concat()).await);
    app.await_samples(&format!("S{number}"), "stage", before + 1).await;
}

/// Stations that report every ten minutes, a minute apart, and a destination that is told of everything.
async fn network(count: usize) -> TestApp {
    let app = TestApp::start().await;
    app.post("destinations", json!({"name": "x", "kind": "webhook", "url": receivers::Hook::start(200, "").await.url}))
        .await
        .ok();
    for number in 1..=count {
        app.add_station(
            &format!("S{number}"),
            json!({"id": format!("{number:09}"), "mode": "low_power", "report_seconds": 600}),
        )
        .await;
        app.pass(MINUTE);
        call(&app, number).await;
    }
    app
}

async fn told(app: &Http) -> Vec<String> {
    let line = |notice: Value| {
        ["event", "kind", "station"].map(|field| notice["message"][field].as_str().unwrap_or("").to_owned()).join(" ")
    };
    app.items("notices").await.into_iter().rev().map(|notice| line(notice).trim().to_owned()).collect()
}

#[tokio::test]
async fn a_sleeping_station_is_overdue_only_by_its_own_interval() {
    let app = network(1).await;
    app.add_station("NEVER", json!({"id": ID})).await;
    app.wait(22 * MINUTE).await;
    assert_eq!(told(&app).await, [""; 0]);
    app.wait(SECOND).await;
    call(&app, 1).await;
    app.wait(0).await;
    assert_eq!(told(&app).await, ["raised overdue S1", "cleared overdue S1"]);
}

#[tokio::test]
async fn a_network_that_drops_is_one_notice_and_whoever_stays_away_rings_afterwards() {
    let app = network(8).await;
    for _ in 0..30 {
        app.wait(MINUTE).await;
    }
    assert_eq!(
        (told(&app).await, app.alarms("kind=overdue&active=true").await.len()),
        (vec!["raised network_outage".to_owned()], 8)
    );
    for number in (1..8).cycle().take(21) {
        call(&app, number).await;
        app.wait(MINUTE).await;
    }
    assert_eq!(told(&app).await, ["raised network_outage", "cleared network_outage", "raised overdue S8"]);
}

#[tokio::test]
async fn a_centre_that_was_down_says_so_once_and_blames_no_station() {
    let app = network(8).await;
    app.wait(0).await;
    let app = app.restart_after(5 * HOUR).await.restart_after(MINUTE).await;
    app.wait(20 * MINUTE).await;
    assert_eq!(
        (told(&app).await, column(&app.alarms("").await, "peak")),
        (vec!["raised centre_down".to_owned()], json!([300.0]))
    );
}

#[tokio::test]
async fn a_clock_that_stays_wrong_rings_and_one_that_the_centre_sets_does_not() {
    for keep_clock in [false, true] {
        let app = TestApp::start().await;
        app.add_station("A", json!({"id": ID, "mode": "low_power", "keep_clock": keep_clock})).await;
        let _unit = FieldUnit::start(app.device_port(), &app.clock, State { clock_error: -HOUR, ..State::default() });
        until(
            async || app.place.query("SELECT 'x' FROM clock_checks").await.len(),
            |count| *count > usize::from(keep_clock),
        )
        .await;
        app.wait(MINUTE).await;
        assert_eq!(
            column(&app.alarms("kind=clock_drift").await, "value"),
            if keep_clock { json!([]) } else { json!([3_600.0]) }
        );
    }
}

#[tokio::test]
async fn an_off_that_cannot_be_delivered_is_critical_even_in_maintenance() {
    let app = TestApp::start().await;
    crate::relays::add_siren(&app).await;
    let unit = FieldUnit::start(app.device_port(), &app.clock, State { vanish_on: Some(5), ..State::default() });
    app.await_value("stations/A", "/online", json!(true)).await;
    app.post("stations/A/maintenance", json!({"seconds": 3_600, "reason": "x"})).await.ok();
    app.post("stations/A/commands", json!({"kind": "relay", "relay": 1, "on": true, "pulse_seconds": 5})).await.ok();
    unit.until(|state| state.away).await;
    app.wait(20 * SECOND).await;
    let alarm = app.get("alarms/1").await.ok();
    assert_eq!(
        json!([alarm["kind"], alarm["channel"], alarm["severity"], alarm["rings"]]),
        json!(["relay_off", "siren", "critical", 1])
    );
    unit.state().away = false;
    app.await_value("alarms/1", "/cleared_at", json!(written(app.clock.now()))).await;
}

#[tokio::test]
async fn a_sqlite_disk_that_is_nearly_full_is_an_alarm() {
    let app = TestApp::start().await;
    for (least, active) in [(1_000_000_000, app.place.url.is_none()), (1, false)] {
        app.patch("office", json!({"min_free_megabytes": least})).await.ok();
        app.wait(0).await;
        assert_eq!(app.alarms("kind=disk_space&severity=critical&active=true").await.len(), usize::from(active));
    }
}

#[tokio::test]
async fn an_outage_speaks_neither_for_later_failures_nor_for_stations_in_maintenance() {
    for (in_maintenance, expected) in
        [(false, &["raised network_outage", "raised overdue S6"][..]), (true, &["raised overdue S6"])]
    {
        let app = network(6).await;
        for number in (1..6).filter(|_| in_maintenance) {
            app.post(&format!("stations/S{number}/maintenance"), json!({"seconds": 86_400, "reason": "x"})).await.ok();
        }
        for minute in 0..60 {
            if minute < 30 {
                call(&app, 6).await;
            }
            app.wait(MINUTE).await;
        }
        assert_eq!(told(&app).await, expected);
    }
}

#[tokio::test]
async fn a_steady_off_that_fails_is_an_alarm_until_the_relay_is_seen_off() {
    let app = TestApp::start().await;
    crate::relays::add_siren(&app).await;
    let unit =
        FieldUnit::start(app.device_port(), &app.clock, State { relays: 1, stuck_relay: true, ..State::default() });
    app.post("stations/A/commands", json!({"kind": "relay", "relay": 1, "on": false})).await.ok();
    app.await_value("commands/1", "/state", json!("failed")).await;
    app.wait(SECOND).await;
    assert_eq!(column(&app.alarms("active=true").await, "kind"), json!(["relay_off"]));
    unit.state().relays = 0;
    app.post("stations/A/commands", json!({"kind": "read"})).await.ok();
    app.await_value("alarms/1", "/cleared_at", json!(written(app.clock.now()))).await;
}

/// The count of the log's entries, and so of commits that have changed an alarm, a delay or a sample.
async fn commits(app: &TestApp) -> usize {
    app.place.query("SELECT 'x' FROM changes").await.len()
}

/// Stations that are each fed once, and are then expected every ten minutes.
async fn feeds(count: usize) -> TestApp {
    let app = TestApp::start().await;
    for number in 0..count {
        let code = format!("F{number}");
        let channels = json!([{"key": "stage", "quantity": "stage", "expected_interval_seconds": 600}]);
        app.post("stations", json!({"code": code, "name": code, "channels": channels})).await.ok();
        app.put(&code, "stage", [(app.clock.now(), 1.0)]).await;
    }
    app.wait(0).await;
    app
}

#[tokio::test]
async fn minutes_overdue_grow_with_no_write() {
    let app = feeds(6).await;
    app.wait(HOUR).await;
    let before = commits(&app).await;
    for _ in 0..4 {
        app.wait(30 * MINUTE + SECOND).await;
    }
    assert_eq!(commits(&app).await, before);
    let alarm = &app.alarms("station=F0").await[0];
    assert_eq!(json!([alarm["value"], alarm["peak"]]), json!([181.0, 181.0]));
}

#[tokio::test]
async fn cleared_overdue_alarm_keeps_its_length() {
    let app = feeds(1).await;
    app.wait(HOUR).await;
    app.pass(HOUR);
    app.put("F0", "stage", [(app.clock.now(), 1.0)]).await;
    app.wait(0).await;
    app.wait(10 * MINUTE).await;
    assert_eq!(column(&app.alarms("active=false").await, "peak"), json!([120.0]));
}

#[tokio::test]
async fn outage_of_several_transactions_rings_once() {
    let app = feeds(60).await;
    app.wait(HOUR).await;
    assert_eq!(column(&app.alarms("kind=overdue").await, "muted"), json!(vec!["outage"; 60]));
    assert_eq!(column(&app.alarms("acknowledged=false").await, "value"), json!([60.0]));
}

#[tokio::test]
async fn outage_speaks_for_delayed_alarms() {
    let app = feeds(6).await;
    app.post("alarm-rules", json!({"kind": "overdue", "on_delay_seconds": 300})).await.ok();
    app.wait(HOUR).await;
    app.wait(5 * MINUTE).await;
    let overdue = app.alarms("kind=overdue").await;
    assert_eq!(column(&overdue, "muted"), json!(vec!["outage"; 6]));
    assert_eq!(overdue[0]["value"], 65.0);
}

#[tokio::test]
async fn shorter_interval_is_due_sooner() {
    let app = feeds(1).await;
    app.wait(5 * MINUTE).await;
    app.patch("stations/F0", json!({"channels": [{"key": "stage", "expected_interval_seconds": 60}]})).await.ok();
    app.wait(0).await;
    assert_eq!(app.alarms("kind=overdue&active=true").await.len(), 1);
}

#[tokio::test]
async fn undoing_the_latest_sample_is_due_sooner() {
    let app = feeds(1).await;
    app.pass(20 * MINUTE);
    let file = format!("time,stage\n{},2\n", written(app.clock.now()));
    let import = app.upload("imports?station=F0", file).await.ok();
    app.wait(5 * MINUTE).await;
    assert_eq!(app.alarms("").await.len(), 0);
    app.post(&format!("imports/{}/undo", import["id"]), json!({})).await.ok();
    app.wait(0).await;
    assert_eq!(app.alarms("kind=overdue&active=true").await.len(), 1);
}

//! An alarm's life, and what late data does and does not ring.

use serde_json::{Value, json};

use crate::backfill::{centre, fetch, finished};
use crate::support::field::{FieldUnit, State, record};
use crate::support::*;

pub async fn with_rule(more: Value) -> TestApp {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    let mut rule = json!({"kind": "above", "channel": "stage", "limit": 40, "deadband": 2, "severity": "warning"});
    rule.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    app.post("stations/A/alarm-rules", rule).await.ok();
    app
}

async fn journal(app: &Http, id: i64) -> Value {
    column(&app.items(&format!("alarms/{id}/journal")).await, "event")
}

async fn post_all(app: &TestApp, key: &str, samples: &[(i64, f64)]) {
    let samples = samples.iter().map(|(ago, value)| json!({"time": written(app.clock.now() - ago), "value": value}));
    app.post(&format!("stations/A/channels/{key}/samples"), samples.collect()).await.ok();
}

const HOVERING: [f64; 5] = [40.01, 39.5, 40.01, 37.9, 40.01];

#[tokio::test]
async fn a_hovering_value_is_two_alarms_however_its_samples_are_grouped() {
    for size in 1..=5 {
        let app = with_rule(json!({})).await;
        let samples: Vec<_> = (0..5).rev().map(|minutes| minutes * MINUTE).zip(HOVERING).collect();
        for group in samples.chunks(size) {
            post_all(&app, "stage", group).await;
        }
        let alarms = app.alarms("station=A").await;
        assert_eq!(column(&alarms, "raised_at"), json!(["2026-07-01T03:56:00Z", "2026-07-01T04:00:00Z"]), "{size}");
        assert_eq!(column(&alarms, "cleared_at"), json!(["2026-07-01T03:59:00Z", null]));
        assert_eq!(column(&alarms, "historical"), json!([size > 3, false]));
    }
}

#[tokio::test]
async fn reports_that_arrive_together_each_ring_and_a_restart_changes_nothing() {
    let app = TestApp::start().await;
    app.add_station("A", json!({"id": "123456789"})).await;
    app.post("stations/A/alarm-rules", json!({"kind": "above", "channel": "stage", "limit": 190, "deadband": 2}))
        .await
        .ok();
    let reports = HOVERING.map(|value| report((value * 100.0).round() as u16, 0)).concat();
    drop(app.dial(&[login("123456789"), reports].concat()).await);
    app.await_samples("A", "stage", 5).await;
    let before = app.alarms("").await;
    assert_eq!((column(&before, "rings"), column(&before, "peak")), (json!([1, 1]), json!([190.01, 190.01])));
    let app = app.restart().await;
    app.wait(SECOND).await;
    assert_eq!(app.alarms("").await, before);
}

#[tokio::test]
async fn a_level_alarms_as_it_is_typed_in_and_a_worse_grade_needs_acknowledging_anew() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    app.enter("A", "stage", 10.0).await;
    app.patch("stations/A", json!({"warning_level": 10, "guaranteed_level": 12})).await.ok();
    let alarm = Answer::of(app.request("POST", "alarms/1/acknowledge")).await.ok();
    assert_eq!(
        (&alarm["kind"], &alarm["severity"], &alarm["acknowledged_by"]),
        (&json!("level"), &json!("warning"), &json!("tests"))
    );
    app.enter("A", "stage", 12.4).await;
    let stale_click = app.post("alarms/1/acknowledge", json!({"rings": 1})).await.ok();
    assert_eq!((&stale_click["severity"], &stale_click["acknowledged_at"]), (&json!("critical"), &Value::Null));
    app.post("alarms/acknowledge", json!({"ids": [1], "note": "已通知防办"})).await.ok();
    for value in [json!(11.0), Value::Null] {
        app.enter("A", "stage", value).await;
    }
    app.wait(30 * DAY).await;
    assert_eq!(column(&app.alarms("active=true").await, "kind"), json!(["level", "sensor_fault"]));
    app.enter("A", "stage", 9.9).await;
    let alarm = app.get("alarms/1").await.ok();
    assert_eq!((&alarm["severity"], &alarm["peak"], &alarm["value"]), (&json!("critical"), &json!(12.4), &json!(9.9)));
    assert_eq!(
        journal(&app, 1).await,
        json!(["raised", "acknowledged", "worsened", "acknowledged", "eased", "cleared"])
    );
    assert_eq!(column(&app.alarms("acknowledged=false").await, "kind"), json!(["sensor_fault"]));
    assert_eq!(app.post("alarms/acknowledge", json!({"ids": [2, 9]})).await.refusal(), "404 - no-alarm");
    assert_eq!(app.get("alarms/2").await.ok()["acknowledged_at"], Value::Null, "all or none");
}

#[tokio::test]
async fn a_stage_over_its_sensors_top_is_a_fault_and_a_flood_and_a_broken_loop_only_a_fault() {
    let app = TestApp::start().await;
    app.post(
        "stations",
        json!({"code": "A", "name": "A", "warning_level": 9, "device": {"kind": "w02g", "id": "123456789"}}),
    )
    .await
    .ok();
    let mut link = app.dial(&[login("123456789"), report(0, 0)].concat()).await;
    app.await_samples("A", "stage", 1).await;
    assert_eq!(column(&app.alarms("").await, "cause"), json!(["broken_loop"]));
    link.send(&report(2_100, 0)).await;
    app.await_samples("A", "stage", 2).await;
    let alarms = app.alarms("active=true").await;
    assert_eq!((column(&alarms, "kind"), &alarms[0]["cause"]), (json!(["sensor_fault", "level"]), &json!("over_top")));
}

#[tokio::test]
async fn delays_carry_on_through_a_restart() {
    let app = with_rule(json!({"on_delay_seconds": 150, "off_delay_seconds": 100})).await;
    for value in [41, 30, 42, 41] {
        app.enter("A", "stage", value).await;
    }
    let app = app.restart().await;
    app.wait(89 * SECOND).await;
    assert_eq!(app.alarms("").await, [Value::Null; 0]);
    app.wait(SECOND).await;
    app.enter("A", "stage", 30).await;
    let app = app.restart().await;
    app.wait(100 * SECOND).await;
    let alarm = app.get("alarms/1").await.ok();
    assert_eq!(
        json!([alarm["raised_at"], alarm["cleared_at"], alarm["peak"]]),
        json!(["2026-07-01T04:05:30Z", "2026-07-01T04:08:10Z", 42.0])
    );
}

#[tokio::test]
async fn a_shelf_covers_the_next_alarm_too_but_not_a_worse_grade_and_it_ends() {
    let app = with_rule(json!({"grades": [{"limit": 50, "severity": "critical"}]})).await;
    let last =
        async || app.alarms("").await.pop().map(|alarm| json!([alarm["id"], alarm["muted"], alarm["rings"]])).unwrap();
    app.enter("A", "stage", 41).await;
    assert_eq!(
        app.post("alarms/1/shelve", json!({"seconds": 600, "reason": " "})).await.refusal(),
        "422 reason required"
    );
    app.post("alarms/1/shelve", json!({"seconds": 600, "reason": "waves"})).await.ok();
    for (value, expected) in [
        (30, json!([1, "shelved", 1])),
        (41, json!([2, "shelved", 0])),
        (51, json!([2, null, 1])),
        (30, json!([2, null, 1])),
    ] {
        app.enter("A", "stage", value).await;
        assert_eq!(last().await, expected);
    }
    app.enter("A", "stage", 41).await;
    assert_eq!(column(&app.items("silences").await, "alarm"), json!([3]));
    app.wait(5 * MINUTE).await;
    assert_eq!((last().await, journal(&app, 3).await), (json!([3, null, 1]), json!(["raised", "shelved", "restored"])));
}

#[tokio::test]
async fn what_is_active_when_maintenance_ends_rings_then() {
    let app = with_rule(json!({})).await;
    app.post("stations/A/maintenance", json!({"seconds": 3_600, "reason": "cleaning the well"})).await.ok();
    for value in [45, 30, 41] {
        app.enter("A", "stage", value).await;
    }
    assert_eq!(
        (column(&app.alarms("").await, "rings"), app.get("/alarm-banner").await.text.contains("id=\"banner\"")),
        (json!([0, 0]), false)
    );
    app.delete("stations/A/maintenance").await.ok();
    assert_eq!(column(&app.alarms("").await, "rings"), json!([0, 1]));
    assert_eq!(app.get("stations/A").await.ok()["status"]["state"], "alarm");
}

#[tokio::test]
async fn a_backfilled_flood_is_one_historical_alarm_across_pages_and_runs() {
    let app = centre().await;
    app.patch("stations/A", json!({"warning_level": 155, "guaranteed_level": 158})).await.ok();
    let (now, crest) = (app.clock.now(), app.clock.now() - 5 * DAY);
    let flash = (-300..300i64).map(|n| record(crest + n * 5 * MINUTE, (900 - 3 * n.abs()) as u16, 0)).collect();
    let _unit = FieldUnit::start(app.device_port(), &app.clock, State { flash, ..State::default() });
    for _ in 0..2 {
        finished(&app, &fetch(&app, 0, now).await).await;
        let [alarm] = &app.alarms("").await[..] else { panic!("{:#?}", app.alarms("").await) };
        assert_eq!(
            json!([alarm["historical"], alarm["rings"], alarm["severity"], alarm["peak"]]),
            json!([true, 0, "critical", 159.0])
        );
        assert_eq!(
            json!([alarm["raised_at"], alarm["cleared_at"]]),
            json!([-133, 136].map(|n| written(crest + n * 5 * MINUTE)))
        );
    }
}

#[tokio::test]
async fn late_data_raises_the_peak_of_the_alarm_that_rang_and_never_clears_it() {
    let app = with_rule(json!({})).await;
    post_all(&app, "stage", &[(0, 41.0)]).await;
    post_all(&app, "stage", &[(3 * HOUR, 30.0), (2 * HOUR, 47.0), (HOUR, 44.0)]).await;
    let [alarm] = &app.alarms("").await[..] else { panic!() };
    assert_eq!(json!([alarm["peak"], alarm["cleared_at"], alarm["rings"]]), json!([47.0, null, 1]));
}

#[tokio::test]
async fn a_low_battery_rings_from_the_newest_record_unless_that_is_old() {
    for (age, historical) in [(20 * MINUTE, false), (5 * HOUR, true)] {
        let app = centre().await;
        app.patch("stations/A", json!({"channels": [{"key": "supply", "quantity": "voltage", "source": "supply"}]}))
            .await
            .ok();
        app.post("alarm-rules", json!({"kind": "low_battery", "limit": 12.6})).await.ok();
        let flash = vec![record(app.clock.now() - age, 1, 0)];
        let _unit = FieldUnit::start(app.device_port(), &app.clock, State { flash, ..State::default() });
        app.await_samples("A", "supply", 1).await;
        assert_eq!(column(&app.alarms("kind=low_battery").await, "historical"), json!([historical]));
    }
}

#[tokio::test]
async fn rain_over_a_long_silence_rings_only_when_records_place_it_in_the_current_hour() {
    for (wet_until, historical) in [(10 * MINUTE, false), (30 * HOUR, true)] {
        let app = centre().await;
        app.post("stations/A/alarm-rules", json!({"kind": "rain", "limit": 25, "window_seconds": 3_600})).await.ok();
        for (count, tips) in [(1, 10), (2, 70)] {
            app.pass(3 * DAY);
            drop(app.dial(&[login("123456789"), report(1, tips)].concat()).await);
            app.await_samples("A", "stage", count).await;
        }
        assert_eq!(app.alarms("kind=rain").await, [Value::Null; 0]);
        let now = app.clock.now();
        let stored =
            |n: i64| record(now - n * 5 * MINUTE, 1, (70 - 10 * (n - wet_until / 5 / MINUTE).clamp(0, 6)) as u16);
        let state = State { flash: (1..860).rev().map(stored).collect(), pulse1: 70, ..State::default() };
        let _unit = FieldUnit::start(app.device_port(), &app.clock, state);
        finished(&app, &fetch(&app, 0, now).await).await;
        let alarms = app.alarms("kind=rain").await;
        assert_eq!((column(&alarms, "historical"), column(&alarms, "peak")), (json!([historical]), json!([30.0])));
    }
}

#[tokio::test]
async fn history_is_searched_paged_ranked_and_exported_with_names_as_text() {
    let app = with_rule(json!({"name": "=Bank"})).await;
    app.add_gauge("B", json!({"warning_level": 1, "river": "嘉陵江"})).await;
    for (code, value) in [("A", 41), ("A", 30), ("B", 2), ("A", 42)] {
        app.enter(code, "stage", value).await;
    }
    for (query, ids) in [
        ("limit=1", json!([1, 2, 3])),
        ("search=bank", json!([1, 3])),
        ("search=嘉陵", json!([2])),
        ("from=2026-07-01T04:02:01Z", json!([2, 3])),
    ] {
        assert_eq!(column(&app.alarms(query).await, "id"), ids, "{query}");
    }
    assert_eq!(column(&app.items("alarms/noisiest").await, "alarms"), json!([2, 1]));
    let csv = app.get("exports/alarms?station=A&active=false").await.text;
    let row = "1,A,寸滩,'=Bank: Level too high,Warning,2026-07-01T12:01:00+08:00,2026-07-01T12:02:00+08:00,40,41,m,";
    assert!(csv.lines().count() == 2 && csv.contains(row), "{csv}");
}

#[tokio::test]
async fn a_record_from_a_fast_clock_does_not_clear_what_a_live_reading_raised() {
    let app = centre().await;
    app.patch("stations/A", json!({"warning_level": 160})).await.ok();
    let now = app.clock.now();
    let unit = FieldUnit::start(
        app.device_port(),
        &app.clock,
        State { ai1: 1_200, flash: vec![record(now + 2 * SECOND, 500, 0)], ..State::default() },
    );
    app.await_samples("A", "stage", 1).await;
    app.pass(3 * SECOND);
    finished(&app, &fetch(&app, 0, now + 3 * SECOND).await).await;
    let station = app.get("stations/A").await.ok();
    assert_eq!(
        (app.samples("A", "stage").await.len(), &station["status"]["state"], &station["status"]["alarms"]),
        (2, &json!("over_warning"), &json!([1]))
    );
    drop(unit);
}

#[tokio::test]
async fn a_sample_dated_ahead_hides_no_real_one() {
    let app = with_rule(json!({})).await;
    post_all(&app, "stage", &[(-9 * MINUTE, 5.0)]).await;
    post_all(&app, "stage", &[(SECOND, 42.0)]).await;
    assert_eq!(
        (column(&app.alarms("").await, "rings"), &app.get("stations/A").await.ok()["channels"][0]["latest"]["value"]),
        (json!([1]), &json!(42.0))
    );
}

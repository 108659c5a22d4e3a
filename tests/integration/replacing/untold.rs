//! Units that were swapped in the field before anybody told the centre.

use super::*;

/// An hour after the old unit's last report, one with its ID and another SIM number has reported 118 and 119.
async fn swapped_with_its_sim() -> (TestApp, Link) {
    let app = station_left_by(&old_login()).await;
    app.pass(HOUR);
    let mut link = call(&app, &login(ID), 118).await;
    report_next(&app, &mut link, 119).await;
    (app, link)
}

#[tokio::test]
async fn another_sim_starts_a_new_baseline() {
    let (app, _link) = swapped_with_its_sim().await;
    assert_eq!(app.values("A", "rain").await, json!([0.5]));
    let noticed = app.items(REPLACEMENTS).await.remove(0);
    assert_eq!([&noticed["how"], &noticed["old_sim"], &noticed["new_sim"]], ["noticed", OLD_SIM, NEW_SIM]);
    assert!(app.get("/stations/A").await.text.contains("logged in with another SIM number"));
}

#[tokio::test]
async fn noticed_unit_brings_no_bench_records() {
    let app = station_left_by(&old_login()).await;
    let flash = bench_records(app.clock.now() + HOUR);
    app.pass(DAY);
    let unit = new_unit(&app, flash);
    app.await_samples("A", "stage", 2).await;
    unit.until(|state| state.count(0x41) >= 1).await;
    assert_eq!(fetch_all(&app).await["left_out"], 10);
    assert_eq!(levels(&app).await, json!([151.0, 151.0]));
    assert_eq!(total_rain(&app).await, 0.0);
}

#[tokio::test]
async fn new_sim_card_gets_its_rain_back() {
    let (app, _link) = swapped_with_its_sim().await;
    app.post(&format!("{REPLACEMENTS}/1/dismiss"), json!({})).await.ok();
    assert_eq!(app.values("A", "rain").await, json!([9.0, 0.5]));
    assert_eq!(app.items(REPLACEMENTS).await.len(), 0);
}

#[tokio::test]
async fn confirmed_replacement_cannot_be_dismissed() {
    let (app, _link) = swapped_with_its_sim().await;
    app.post(&format!("{REPLACEMENTS}/1/confirm"), json!({})).await.ok();
    let answer = app.post(&format!("{REPLACEMENTS}/1/dismiss"), json!({})).await;
    assert_eq!(answer.refusal(), "409 - replacement-stands");
    assert!(!app.get("/stations/A").await.text.contains("logged in with another SIM number"));
}

/// The new unit was kept apart at first, and has taken over since the old one became overdue.
async fn taken_over() -> (TestApp, Link) {
    let app = station_left_by(&old_login()).await;
    app.pass(10 * MINUTE);
    let mut link = app.dial(&[login(ID), report(100, 118)].concat()).await;
    app.await_value("stations/A", "/status/clash", json!(true)).await;
    report_next(&app, &mut link, 119).await;
    (app, link)
}

#[tokio::test]
async fn takeover_frees_the_relays() {
    let (app, _link) = taken_over().await;
    switch_on(&app).await.ok();
}

#[tokio::test]
async fn held_readings_join_those_since_the_takeover() {
    let (app, _link) = taken_over().await;
    app.post(&format!("new-devices/{}/adopt", new_device(&app).await), json!({"replace": "A"})).await.ok();
    assert_eq!(app.values("A", "rain").await, json!([0.5]));
    assert_eq!(column(&app.items(REPLACEMENTS).await, "how"), json!(["told"]));
}

#[tokio::test]
async fn later_replacement_leaves_a_noticed_one_alone() {
    let (app, mut link) = swapped_with_its_sim().await;
    report_next(&app, &mut link, 140).await;
    let done = app.post(REPLACEMENTS, json!({"since": written(app.clock.now() - MINUTE)})).await.ok();
    assert_eq!(done["marked_bad"], 0);
    assert_eq!(app.values("A", "rain").await, json!([0.5]));
}

#[tokio::test]
async fn telling_afterwards_withdraws_false_rain() {
    let (app, mut link) = station_fed_by(&login(ID)).await;
    let rule = json!({"kind": "rain", "channel": "rain", "window_seconds": 3_600, "limit": 8});
    app.post("stations/A/alarm-rules", rule).await.ok();
    report_next(&app, &mut link, 118).await;
    let since = app.clock.now() - MINUTE;
    report_next(&app, &mut link, 119).await;
    assert_eq!(total_rain(&app).await, 9.5);
    assert_eq!(column(&app.alarms("").await, "cleared_at"), json!([null]));

    app.post(REPLACEMENTS, json!({"since": written(since)})).await.ok();
    report_next(&app, &mut link, 120).await;
    assert_eq!(app.values("A", "rain").await, json!([0.5, 0.5]));
    assert!(!app.alarms("").await[0]["cleared_at"].is_null());
}

#[tokio::test]
async fn telling_afterwards_marks_bench_records_bad() {
    let app = station_left_by(&login(ID)).await;
    let flash = bench_records(app.clock.now() + HOUR);
    app.pass(3 * HOUR);
    let _unit = new_unit(&app, flash);
    fetch_all(&app).await;
    assert!(total_rain(&app).await >= 18.0);

    let order = json!({"since": written(app.clock.now() - MINUTE)});
    assert!(app.post(REPLACEMENTS, order.clone()).await.ok()["marked_bad"].as_i64() >= Some(10));
    let usable = async || {
        let samples = app.samples("A", "stage").await;
        samples.iter().filter(|sample| sample["quality"] != "bad").count()
    };
    until(usable, |count| *count == 2).await;
    until(async || total_rain(&app).await, |total| *total == 0.0).await;
    assert_eq!(app.post(REPLACEMENTS, order).await.ok()["marked_bad"], 0);
}

/// The levels that are not bad.
async fn usable_levels(app: &TestApp) -> Value {
    let mut samples = app.samples("A", "stage").await;
    samples.retain(|sample| sample["quality"] != "bad");
    column(&samples, "value")
}

#[tokio::test]
async fn bench_records_before_the_last_report_are_withdrawn() {
    let app = station_left_by(&login(ID)).await;
    let flash = bench_records(app.clock.now() - HOUR);
    app.pass(10 * MINUTE);
    let _unit = new_unit(&app, flash);
    fetch_all(&app).await;
    assert!(total_rain(&app).await >= 18.0);

    let done = app.post(REPLACEMENTS, json!({"since": written(app.clock.now() - MINUTE)})).await.ok();
    assert_eq!(done["marked_bad"], 20, "ten levels, and ten states of the pump");
    assert_eq!(usable_levels(&app).await, json!([151.0, 151.0]));
    assert_eq!(app.values("A", "rain").await, json!([]));
}

#[tokio::test]
async fn old_units_records_stay_among_bench_records() {
    let app = crate::backfill::centre().await;
    let start = app.clock.now() - 2 * HOUR;
    let flash = (0..5).map(|step| record(start + step * 10 * MINUTE, 50, 96 + step as u16)).collect();
    let state = State { flash, ai1: 100, pulse1: 100, ..State::default() };
    let old = FieldUnit::start(app.device_port(), &app.clock, state);
    fetch_all(&app).await;
    drop(old);
    app.await_value("stations/A", "/online", json!(false)).await;
    let rain = app.values("A", "rain").await;
    assert_eq!(total_rain(&app).await, 2.0);

    app.pass(10 * MINUTE);
    let _unit = new_unit(&app, bench_records(start - 10 * MINUTE));
    fetch_all(&app).await;
    app.post(REPLACEMENTS, json!({"since": written(app.clock.now() - MINUTE)})).await.ok();
    assert_eq!(usable_levels(&app).await, json!([150.5, 150.5, 150.5, 150.5, 150.5, 151.0, 151.0]));
    assert_eq!(app.values("A", "rain").await, rain);
}

#[tokio::test]
async fn changed_scale_applies_from_the_swap() {
    let (app, mut link) = station_fed_by(&login(ID)).await;
    report_next(&app, &mut link, 102).await;
    let since = written(app.clock.now() + MINUTE);
    for count in [120, 130] {
        report_next(&app, &mut link, count).await;
    }
    let channels = json!([{"key": "rain", "scale": 0.2}, {"key": "stage", "scale": 0.005}]);
    for _ in 0..2 {
        app.post(REPLACEMENTS, json!({"since": since, "channels": channels})).await.ok();
        assert_eq!(levels(&app).await, json!([151.0, 151.0, 150.5, 150.5]));
    }
    assert_eq!(app.get("stations/A").await.ok()["channels"][0]["latest"]["value"], 150.5);
    report_next(&app, &mut link, 135).await;
    assert_eq!(app.values("A", "rain").await, json!([1.0, 2.0, 1.0]));
}

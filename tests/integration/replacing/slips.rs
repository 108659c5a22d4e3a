//! Edits that name another unit or input, and putting them back.

use super::*;

async fn set_id(app: &TestApp, id: &str) {
    app.patch("stations/A", json!({"device": {"id": id}})).await.ok();
}

/// A dry day of records that ended two days before `now`, which is further back than the centre reads unasked.
fn old_day(now: i64) -> Vec<(i64, Vec<u8>)> {
    (0..288).map(|step| record(now - 3 * DAY + step * 5 * MINUTE, 50, 100)).collect()
}

#[tokio::test]
async fn backfill_works_after_a_mistyped_id() {
    let app = station_left_by(&login(ID)).await;
    set_id(&app, "123456798").await;
    set_id(&app, ID).await;
    let _unit = new_unit(&app, old_day(app.clock.now()));
    let job = fetch_all(&app).await;
    assert_eq!([&job["records"], &job["left_out"]], [288, 0]);
    assert_eq!(app.samples("A", "stage").await.iter().filter(|sample| sample["value"] == 150.5).count(), 288);
    assert_eq!(app.items(REPLACEMENTS).await.len(), 0);
}

#[tokio::test]
async fn backfill_counts_only_new_values() {
    let app = crate::backfill::centre().await;
    let flash = old_day(app.clock.now());
    let (from, to) = (flash[0].0, flash[100].0);
    let _unit = new_unit(&app, flash);
    for stored in [200, 0] {
        let job = finished(&app, &fetch(&app, from, to).await).await;
        assert_eq!([&job["records"], &job["stored"]], [100, stored]);
    }
}

#[tokio::test]
async fn rain_runs_on_through_a_mistyped_id() {
    let (app, mut link) = station_fed_by(&login(ID)).await;
    set_id(&app, "123456798").await;
    app.pass(5 * MINUTE);
    link.send(&report(100, 104)).await;
    new_device(&app).await;
    set_id(&app, ID).await;
    report_next(&app, &mut link, 105).await;
    assert_eq!(app.values("A", "rain").await, json!([2.0, 0.5]));
}

#[tokio::test]
async fn rain_runs_on_through_a_mistyped_input() {
    let (app, mut link) = station_fed_by(&login(ID)).await;
    for source in ["pulse2", "pulse1"] {
        app.patch("stations/A", json!({"channels": [{"key": "rain", "source": source}]})).await.ok();
    }
    report_next(&app, &mut link, 104).await;
    assert_eq!(app.values("A", "rain").await, json!([2.0]));
}

#[tokio::test]
async fn returning_unit_fills_only_its_own_time() {
    let app = station_left_by(&login(ID)).await;
    let start = app.clock.now();
    set_id(&app, OTHER_ID).await;
    app.pass(HOUR);
    drop(call(&app, &login(OTHER_ID), 7_000).await);
    app.pass(3 * HOUR);
    set_id(&app, ID).await;
    let _unit = new_unit(&app, [old_day(start), bench_records(start + 30 * MINUTE)].concat());
    let job = fetch_all(&app).await;
    assert_eq!([&job["records"], &job["left_out"]], [288, 10]);
    assert_eq!(total_rain(&app).await, 0.0);
}

#[tokio::test]
async fn edited_id_keeps_bench_records_out() {
    let app = crate::backfill::centre().await;
    set_id(&app, OTHER_ID).await;
    drop(call(&app, &login(OTHER_ID), 100).await);
    let flash = bench_records(app.clock.now() + HOUR);
    app.pass(DAY);
    set_id(&app, ID).await;
    let _unit = new_unit(&app, flash);
    assert_eq!(fetch_all(&app).await["left_out"], 10);
    assert!(app.get("/backfill").await.text.contains("before this unit was put in place: 10"));
}

#[tokio::test]
async fn pinning_the_sim_ends_a_clash() {
    let (app, _link) = station_fed_by(&old_login()).await;
    let _twin = app.dial(&[login(ID), report(900, 0)].concat()).await;
    app.await_value("stations/A", "/status/clash", json!(true)).await;
    app.patch("stations/A", json!({"device": {"sim": OLD_SIM}})).await.ok();
    switch_on(&app).await.ok();
}

#[tokio::test]
async fn id_put_back_by_replacing_is_a_slip() {
    let app = station_left_by(&login(ID)).await;
    for id in ["123456798", "123456799", ID] {
        app.post(REPLACEMENTS, json!({"device": {"id": id}})).await.ok();
    }
    let _unit = new_unit(&app, old_day(app.clock.now()));
    let job = fetch_all(&app).await;
    assert_eq!([&job["records"], &job["left_out"]], [288, 0]);
    assert_eq!(app.items(REPLACEMENTS).await.len(), 0);
}

#[tokio::test]
async fn id_put_back_from_devices_is_a_slip() {
    let app = station_left_by(&login(ID)).await;
    set_id(&app, "123456798").await;
    app.pass(10 * MINUTE);
    let _unit = new_unit(&app, old_day(app.clock.now()));
    app.post(REPLACEMENTS, json!({"new_device": new_device(&app).await})).await.ok();
    let job = fetch_all(&app).await;
    assert_eq!([&job["records"], &job["left_out"]], [288, 0]);
    assert_eq!(total_rain(&app).await, 9.0);
}

#[tokio::test]
async fn time_within_an_earlier_units_is_refused() {
    let app = station_left_by(&login(ID)).await;
    let start = app.clock.now();
    set_id(&app, OTHER_ID).await;
    app.pass(HOUR);
    drop(call(&app, &login(OTHER_ID), 7_000).await);
    let answer = app.post(REPLACEMENTS, json!({"since": written(start - HOUR)})).await;
    assert_eq!(answer.refusal(), "422 since replace-overlap");
    app.post(REPLACEMENTS, json!({"since": written(start + MINUTE)})).await.ok();
}

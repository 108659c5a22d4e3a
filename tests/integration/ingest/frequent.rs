//! Samples that come many times an hour, which SQLite first keeps in a short table.

use serde_json::json;

use crate::support::database::Place;
use crate::support::process::run;
use crate::support::*;

const COUNT: usize = 20;
const STORED: &str = "SELECT CAST(COUNT(*) AS TEXT) FROM sample_values WHERE station = 'A'";

/// With the levels 1 to 20, a minute apart. The last few wait to be moved, for a moment.
async fn frequent_gauge() -> TestApp {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    for level in 1..=COUNT {
        app.enter("A", "stage", level).await;
    }
    app
}

#[tokio::test]
async fn view_shows_each_sample_once_before_and_after_the_move() {
    let app = frequent_gauge().await;
    let rows = "SELECT time_ms || ' ' || hour || ' ' || value || ' ' || quality FROM sample_values ORDER BY time_ms";
    let before = app.place.query(rows).await;
    assert_eq!(before.len(), COUNT);
    let moved = "SELECT CAST(COUNT(*) AS TEXT) FROM samples";
    until(async || app.place.query(moved).await, |count| *count == [COUNT.to_string()]).await;
    assert_eq!(app.place.query(rows).await, before);
}

#[tokio::test]
async fn correction_reaches_waiting_samples() {
    let app = frequent_gauge().await;
    let now = app.clock.now();
    app.pass(MINUTE);
    let span = json!({"kind": "offset", "from": written(now), "to": written(now + 1), "value": 5, "reason": "zero"});
    app.post("stations/A/channels/stage/corrections", span).await.ok();
    let samples = app.samples("A", "stage").await;
    assert_eq!(samples.len(), COUNT);
    assert_eq!(samples[COUNT - 1]["value"], 25.0);
    assert_eq!(app.get("stations/A").await.ok()["channels"][0]["latest"]["value"], 25.0);
}

#[tokio::test]
async fn deleted_station_leaves_no_waiting_samples() {
    let app = frequent_gauge().await;
    assert_eq!(app.delete("stations/A?confirm=A").await.status, 204);
    if app.place.url.is_none() {
        assert_eq!(
            app.place.query("SELECT 'left' FROM recent_samples UNION ALL SELECT 'left' FROM samples").await,
            [""; 0]
        );
    }
    assert_eq!(app.place.query(STORED).await, ["0"]);
}

#[tokio::test]
async fn backup_holds_waiting_samples() {
    let app = frequent_gauge().await;
    let file = app.place.folder.path().join("backup.db");
    run(&app.place, &format!("backup {}", file.display()), "").await.unwrap();
    let restored = Place::new().await;
    run(&restored, &format!("restore {}", file.display()), "").await.unwrap();
    assert_eq!(restored.query(STORED).await, [COUNT.to_string()]);
    let server = TestApp::serve(&restored, &app.clock, 0, 0).await;
    let mut http = Http::clone(&app);
    http.url = server.url();
    assert_eq!(http.get("stations/A").await.ok()["channels"][0]["latest"]["value"], 20.0);
}

#[tokio::test]
async fn samples_from_before_1970_keep_their_times() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    let times: Vec<_> = (0..20).map(|minute| at("1954-08-18T07:01:00Z") + minute * MINUTE).collect();
    for time in &times {
        app.put("A", "stage", [(*time, 29.73)]).await;
    }
    let expected = json!(times.iter().map(|time| written(*time)).collect::<Vec<_>>());
    assert_eq!(column(&app.samples("A", "stage").await, "time"), expected);
    // A late one has the others moved first.
    app.put("A", "stage", [(times[0] - 1, 29.7)]).await;
    assert_eq!(column(&app.samples("A", "stage").await[1..], "time"), expected);
}

//! Following the changes from outside.

mod random_edits;
mod reader;

use serde_json::{Value, json};
use sqlx::{Connection, PgConnection};

pub use self::reader::Reader;
use crate::support::database::Place;
use crate::support::process::run;
use crate::support::*;

const NOON: &str = "2026-07-01T04:00:00Z";

/// Station A with one level, and a reader that has that.
async fn followed() -> (TestApp, Reader) {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({"warning_level": 10})).await;
    app.put("A", "stage", [(at(NOON), 1.5)]).await;
    let mut reader = Reader::new(100);
    reader.catch_up(&app).await;
    (app, reader)
}

/// Each item in a line: its type, what it names, and its count of samples.
fn outline(items: &[Value]) -> Vec<String> {
    let line = |item: &Value| match item["type"].as_str().unwrap() {
        "samples" => format!("{}/{} {}", item["station"], item["channel"], item["samples"].as_array().unwrap().len()),
        "station" if item["settings"].is_null() => format!("no {}", item["station"]),
        "station" => format!("station {}", item["station"]),
        _ => format!("alarm {}", item["id"]),
    };
    items.iter().map(|item| line(item).replace('"', "")).collect()
}

async fn refusal(app: &Http, reader: &Reader) -> String {
    app.get(&format!("changes?cursor={}", reader.cursor)).await.refusal()
}

#[tokio::test]
async fn no_cursor_gives_what_is_stored() {
    let (app, _) = followed().await;
    app.enter("A", "stage", 11).await;
    let items = Reader::new(2).catch_up(&app).await;
    assert_eq!(outline(&items), ["station A", "A/stage 2", "A/rain 0", "alarm 1"]);
    assert_eq!(items[3]["alarm"], app.get("alarms/1").await.ok());
}

#[tokio::test]
async fn now_only_follows() {
    let (app, _) = followed().await;
    let mut reader = Reader::from_now(&app, 10).await;
    let time = "2026-06-30T00:00:00Z";
    app.put("A", "stage", [(at(time), 2.0)]).await;
    let samples = json!([{"time": time, "value": 2.0, "quality": "good"}]);
    let item =
        json!({"type": "samples", "station": "A", "channel": "stage", "from": time, "to": time, "samples": samples});
    assert_eq!(reader.catch_up(&app).await, [item]);
}

#[tokio::test]
async fn device_reports_are_followed() {
    let app = TestApp::start().await;
    app.add_station("A", json!({"id": field::ID})).await;
    let mut reader = Reader::new(1);
    let mut link = app.dial(&login(field::ID)).await;
    for count in 1..5 {
        app.pass(MINUTE);
        link.send(&report(100, count)).await;
        app.await_samples("A", "stage", usize::from(count)).await;
        reader.read_page(&app).await;
    }
    reader.assert_same_as(&app).await;
}

#[tokio::test]
async fn long_stretch_is_split() {
    let (app, mut reader) = followed().await;
    app.put("A", "stage", (1..=21_000).map(|minutes| (at(NOON) - minutes * MINUTE, 1.0))).await;
    assert_eq!(outline(&reader.read_page(&app).await), ["A/stage 5000"; 4]);
    assert_eq!(outline(&reader.read_page(&app).await), ["A/stage 1000"]);
}

#[tokio::test]
async fn renamed_station_is_given_again() {
    let (app, mut reader) = followed().await;
    app.patch("stations/A", json!({"code": "B"})).await.ok();
    let items = reader.catch_up(&app).await;
    assert_eq!(outline(&items), ["A/stage 0", "A/rain 0", "no A", "station B", "B/stage 1", "B/rain 0"]);
    assert_eq!(items[2]["renamed_to"], "B");
}

#[tokio::test]
async fn reused_code_starts_empty() {
    let (app, mut reader) = followed().await;
    app.delete("stations/A?confirm=A").await.ok();
    app.add_gauge("A", json!({})).await;
    app.put("A", "rain", [(at(NOON), 2.0)]).await;
    reader.assert_same_as(&app).await;
}

#[tokio::test]
async fn merged_alarm_is_gone() {
    let (app, mut reader) = followed().await;
    let hour = |count: i64| at(NOON) - 5 * DAY + count * HOUR;
    app.put("A", "stage", [(hour(0), 11.0), (hour(1), 9.0), (hour(2), 12.0), (hour(3), 9.0)]).await;
    reader.assert_same_as(&app).await;
    assert_eq!(app.alarms("").await.len(), 2);
    app.upload("imports?station=A&overwrite=true", format!("time,stage\n{},11.5\n", written(hour(1)))).await.ok();
    assert_eq!(app.alarms("").await.len(), 1);
    reader.assert_same_as(&app).await;
}

#[tokio::test]
async fn pruned_samples_are_gone() {
    let (app, mut reader) = followed().await;
    app.put("A", "stage", [(at(NOON) - 100 * DAY, 2.0)]).await;
    reader.catch_up(&app).await;
    app.patch("office", json!({"keep_samples_days": 40})).await.ok();
    app.server.summarise().await.unwrap();
    app.server.prune().await.unwrap();
    assert_eq!(app.values("A", "stage").await, json!([1.5]));
    reader.assert_same_as(&app).await;
}

#[tokio::test]
async fn viewer_gets_no_secrets() {
    let app = TestApp::start().await;
    rtu::add_as(&app, "S", json!({"password": "1234"}), Value::Null).await;
    app.add_user("li", "viewer").await;
    let viewer = app.sign_in("li").await;
    let device = async |http: &Http| http.get("changes").await.ok()["items"][0]["settings"]["device"].clone();
    assert_eq!(device(&viewer).await, viewer.get("stations/S").await.ok()["device"]);
    assert_ne!(device(&viewer).await, device(&app).await);
}

#[tokio::test]
async fn wait_ends_with_a_change() {
    let (app, reader) = followed().await;
    let path = format!("changes?wait_seconds=300&cursor={}", reader.cursor);
    let change = async {
        // This one is in the log, and is no item.
        app.patch("office", json!({"min_free_megabytes": 1})).await.ok();
        app.enter("A", "stage", 2).await;
    };
    let (answer, ()) = tokio::join!(app.get(&path), change);
    assert_eq!(outline(answer.ok()["items"].as_array().unwrap()), ["A/stage 1"]);
}

#[tokio::test]
async fn wait_runs_out_with_the_same_cursor() {
    let (app, reader) = followed().await;
    let page = app.get(&format!("changes?wait_seconds=1&cursor={}", reader.cursor)).await.ok();
    assert_eq!(page, json!({"items": [], "next": reader.cursor}));
}

#[tokio::test]
async fn wait_ends_when_the_centre_stops() {
    let (app, reader) = followed().await;
    let http = Http::clone(&app);
    let path = format!("changes?wait_seconds=300&cursor={}", reader.cursor);
    let restart = async {
        // The request that waits is sent first, and has arrived by the time that this one is answered.
        app.get("changes?cursor=now&wait_seconds=1").await.ok();
        app.restart().await
    };
    let (answer, _app) = tokio::join!(http.get(&path), restart);
    assert_eq!(answer.ok()["items"], json!([]));
}

#[tokio::test]
async fn cursors_survive_a_restart() {
    let (app, mut following) = followed().await;
    let mut beginning = Reader::new(1);
    beginning.read_page(&app).await;
    app.enter("A", "stage", 2).await;
    let app = app.restart().await;
    app.enter("A", "rain", 3).await;
    following.assert_same_as(&app).await;
    beginning.assert_same_as(&app).await;
}

#[tokio::test]
async fn cursor_that_is_too_old_gets_410() {
    let (app, mut current) = followed().await;
    let mut behind = Reader::new(1);
    behind.read_page(&app).await;
    app.enter("A", "stage", 2).await;
    current.catch_up(&app).await;
    app.pass(8 * DAY);
    app.server.prune().await.unwrap();
    assert_eq!(refusal(&app, &behind).await, "410 cursor cursor-gone");
    // It has missed nothing.
    current.assert_same_as(&app).await;
}

#[tokio::test]
async fn cursor_from_before_a_restore_gets_410() {
    let (app, reader) = followed().await;
    let file = app.place.folder.path().join("copy.db");
    run(&app.place, &format!("backup {}", file.display()), "").await.unwrap();
    let place = Place::new().await;
    run(&place, &format!("restore {}", file.display()), "").await.unwrap();
    let server = TestApp::serve(&place, &app.clock, 0, 0).await;
    let mut http = Http::clone(&app);
    http.url = server.url();
    assert_eq!(refusal(&http, &reader).await, "410 cursor cursor-gone");
    Reader::new(10).assert_same_as(&http).await;
}

#[tokio::test]
async fn cursor_into_a_log_that_was_rewritten_gets_410() {
    let (app, reader) = followed().await;
    // So it is after a snapshot has been put back, and new entries have taken the same positions.
    app.place.query("UPDATE changes SET time_ms = time_ms + 1").await;
    assert!(refusal(&app, &reader).await.starts_with("410"));
}

#[tokio::test]
async fn nonsense_is_refused() {
    let (app, reader) = followed().await;
    let cut_short = format!("cursor={}", &reader.cursor[..reader.cursor.len() - 2]);
    for (query, expected) in [
        ("cursor=12", "422 cursor cursor"),
        ("cursor=水位", "422 cursor cursor"),
        (&cut_short, "422 cursor cursor"),
        ("limit=0", "422 limit whole-between"),
        ("wait_seconds=301", "422 wait_seconds whole-between"),
        ("wait=1", "422 wait unknown-parameter"),
    ] {
        assert_eq!(app.get(&format!("changes?{query}")).await.refusal(), expected);
    }
}

#[tokio::test]
#[ignore = "needs GAUGEHOUSE_TEST_POSTGRES"]
async fn late_commit_on_postgres_is_not_skipped() {
    let (app, mut reader) = followed().await;
    // A transaction writes its entry, which names the level once more, and stalls before its commit.
    let mut db = PgConnection::connect(app.place.url.as_ref().unwrap()).await.unwrap();
    let stalled = "BEGIN; INSERT INTO new_changes (time_ms, entry) \
                   SELECT time_ms, entry FROM changes ORDER BY position DESC LIMIT 1";
    sqlx::raw_sql(stalled).execute(&mut db).await.unwrap();
    app.enter("A", "rain", 2).await;
    assert_eq!(outline(&reader.catch_up(&app).await), ["A/rain 1"]);
    sqlx::raw_sql("COMMIT").execute(&mut db).await.unwrap();
    assert_eq!(outline(&reader.catch_up(&app).await), ["A/stage 1"]);
}

#[tokio::test]
#[ignore = "needs GAUGEHOUSE_TEST_POSTGRES"]
async fn cursor_works_at_either_server_on_postgres() {
    let (first, mut reader) = followed().await;
    let server = TestApp::serve(&first.place, &first.clock, 0, 0).await;
    let mut second = Http::clone(&first);
    second.url = server.url();
    let write = async |http: &Http, code: &str| {
        http.add_gauge(code, json!({})).await;
        for hours in 0..20 {
            http.put(code, "stage", [(at(NOON) - hours * 2 * HOUR, 1.0)]).await;
        }
    };
    let follow = async {
        for _ in 0..20 {
            reader.read_page(&first).await;
            reader.read_page(&second).await;
        }
    };
    tokio::join!(write(&first, "B"), write(&second, "C"), follow);
    reader.assert_same_as(&second).await;

    let path = format!("changes?wait_seconds=300&cursor={}", reader.cursor);
    let (answer, ()) = tokio::join!(second.get(&path), first.enter("A", "rain", 1));
    assert_eq!(outline(answer.ok()["items"].as_array().unwrap()), ["A/rain 1"]);
}

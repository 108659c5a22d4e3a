//! Backups, restoring, and deleting what is old.

use serde_json::{Value, json};

use crate::support::database::{Place, postgres_server};
use crate::support::process::{Running, run};
use crate::support::*;

const ID: &str = "123456789";

/// An office with something in most of its tables, and a relay's "on" and another's "off" waiting.
async fn office() -> TestApp {
    let app = TestApp::on(gaugehouse::Clock::system()).await;
    app.add_station("A", json!({"id": ID})).await;
    let relay = |n: u8| json!({"key": format!("r{n}"), "quantity": "state", "source": format!("relay{n}"), "controllable": true});
    app.patch("stations/A", json!({"warning_level": 160, "channels": [relay(1), relay(2)]})).await.ok();
    drop(app.dial(&[login(ID), report(399, 0), report(1_101, 3)].concat()).await);
    app.await_value("stations/A/connections", "/items/0/ending", json!("hung_up")).await;
    crate::support::rtu::add_as(&app, "B", json!({}), Value::Null).await;
    let picture = format!(
        "02 0001 260101000000 {} F3F3 {}",
        rtu::observed(0),
        hex::encode(include_bytes!("fixtures/gradient.jpg"))
    );
    app.dial(&rtu::uplink(rtu::ID, 0x36, &hex(&picture), rtu::ETX)).await.sl651().await;
    app.await_value("stations/B/connections", "/items/0/ending", json!("hung_up")).await;
    app.add_gauge("C", json!({})).await;
    app.put("C", "stage", (0..3_000).map(|step| (at("2025-01-01T00:00:00Z") + step * HOUR, 0.1 * step as f64))).await;
    app.server.summarise().await.unwrap();
    app.add_user("李", "operator").await;
    for (relay, on) in [(1, true), (2, false)] {
        app.post(
            "stations/A/commands",
            json!({"kind": "relay", "relay": relay, "on": on, "expires_in_seconds": 3_600}),
        )
        .await
        .ok();
    }
    app
}

/// Every row of a backup, less those that backing up and restoring write themselves.
async fn contents(file: &str) -> Vec<String> {
    let place = Place::file();
    std::fs::copy(file, place.folder.path().join("gaugehouse.db")).unwrap();
    let own = "'backups', 'audit_log', 'commands', 'sqlite_sequence', '_sqlx_migrations', 'contacts', 'ingest_marks', 'changes', 'change_log'";
    let mut rows = Vec::new();
    for table in
        place.query(&format!("SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT IN ({own})")).await
    {
        let cells = place
            .query(&format!("SELECT 'quote(' || name || ')' FROM pragma_table_info('{table}')"))
            .await
            .join(" || ',' || ");
        rows.extend(place.query(&format!("SELECT '{table} ' || {cells} FROM {table} ORDER BY 1")).await);
    }
    rows
}

#[tokio::test]
async fn a_backup_of_a_running_centre_comes_back_whole_on_either_engine_with_only_its_off_waiting() {
    let app = office().await;
    let file = |name: &str| app.place.folder.path().join(name).display().to_string();
    run(&app.place, &format!("backup {}", file("0")), "").await.unwrap();
    let original = contents(&file("0")).await;
    assert!(original.len() > 6_000 && original.iter().any(|row| row.starts_with("pictures")));
    assert!(app.get("/metrics").await.text.contains("\ngaugehouse_last_backup_timestamp_seconds 1"));
    let busy = run(&app.place, &format!("restore --replace {}", file("0")), "").await.unwrap_err();
    assert!(busy.contains(if postgres_server().is_some() { "a server is using" } else { "already serving" }), "{busy}");

    if postgres_server().is_none() {
        let by_url = format!("--database-url sqlite:{} restore --replace {}", file("gaugehouse.db"), file("0"));
        assert!(run(&Place::file(), &by_url, "").await.unwrap_err().contains("already serving"));
        assert!(run(&app.place, "backup gaugehouse.db-wal", "").await.unwrap_err().contains("the database itself"));
    }

    for (place, step) in [Place::file(), Place::new().await].into_iter().zip(0..) {
        let (from, to) = (file(&step.to_string()), file(&(step + 1).to_string()));
        run(&place, &format!("restore {from}"), "").await.unwrap();
        assert!(run(&place, &format!("restore {from}"), "").await.unwrap_err().contains("not empty"));
        run(&place, &format!("restore --replace {from}"), "").await.unwrap();
        run(&place, &format!("backup {to}"), "").await.unwrap();
        assert_eq!(contents(&to).await, original);
        if step == 1 {
            let server = Running::start(&place, "serve").await;
            let mut http = Http::clone(&app);
            http.url = server.http.url.clone();
            assert_eq!(column(&http.items("stations/A/commands").await, "state"), json!(["queued", "cancelled"]));
            assert_eq!(http.download("pictures/1").await, include_bytes!("fixtures/gradient.jpg"));
            http.sign_in("李").await;
            http.add_gauge("D", json!({})).await;
        }
    }
}

#[tokio::test]
async fn what_is_no_whole_backup_is_refused_and_changes_nothing() {
    let (app, place) = (office().await, Place::new().await);
    let file = app.place.folder.path().join("copy").display().to_string();
    assert!(run(&Place::file(), "backup copy", "").await.unwrap_err().contains("there is no database"));
    assert!(run(&app.place, "backup nowhere/copy", "").await.unwrap_err().contains("cannot back up"));
    run(&app.place, &format!("backup {file}"), "").await.unwrap();
    run(&place, &format!("restore {file}"), "").await.unwrap();
    let whole = std::fs::read(&file).unwrap();
    for damaged in [&whole[..whole.len() / 2], b"", b"time,stage\n2026-01-01,1\n"] {
        std::fs::write(&file, damaged).unwrap();
        assert!(run(&place, &format!("restore --replace {file}"), "").await.unwrap_err().contains("cannot restore"));
        assert_eq!(place.query("SELECT code FROM stations ORDER BY code").await, ["A", "B", "C"]);
    }
}

#[tokio::test]
async fn scheduled_backups_come_when_due_and_only_the_newest_stay() {
    let app = TestApp::start().await;
    app.patch("office", json!({"backup_hours": 24, "backups_kept": 2})).await.ok();
    for _ in 0..6 {
        app.server.back_up(&app.place.storage()).await.unwrap();
        app.pass(12 * HOUR);
    }
    let files = std::fs::read_dir(app.place.folder.path().join("backups")).unwrap();
    let names: std::collections::BTreeSet<_> =
        files.map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
    assert_eq!(Vec::from_iter(names), ["gaugehouse-20260702T040000Z.db", "gaugehouse-20260703T040000Z.db"]);

    let folder = app.place.folder.path().join("backups");
    std::fs::remove_dir_all(&folder).unwrap();
    std::fs::write(&folder, "in the way").unwrap();
    assert!(app.server.back_up(&app.place.storage()).await.is_err());
    app.wait(0).await;
    assert_eq!(column(&app.alarms("active=true").await, "kind"), json!(["backup_failing"]));
    std::fs::remove_file(&folder).unwrap();
    app.pass(HOUR);
    app.server.back_up(&app.place.storage()).await.unwrap();
    app.wait(0).await;
    assert_eq!(app.alarms("active=true").await.len(), 0);
}

#[tokio::test]
async fn old_samples_go_only_when_asked_and_leave_their_summaries_and_the_unacknowledged_alarms() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({"warning_level": 160})).await;
    for level in [161, 150, 162, 150] {
        app.enter("A", "stage", level).await;
    }
    app.post("alarms/1/acknowledge", json!({})).await.ok();
    let start = app.clock.now() + DAY;
    app.pass(102 * DAY);
    for key in ["stage", "rain"] {
        app.put("A", key, (0..28_800).map(|step| (start + step * 5 * MINUTE, (step % 7) as f64 / 10.0))).await;
    }
    let (one, other, third) = tokio::join!(app.server.summarise(), app.server.summarise(), app.server.summarise());
    one.and(other).and(third).unwrap();
    let days = async || {
        [
            app.items("stations/A/channels/stage/aggregates?interval=day").await,
            app.items("stations/A/channels/rain/aggregates?interval=day").await,
        ]
    };
    let size = async || {
        app.get("/metrics")
            .await
            .text
            .split("\ngaugehouse_database_bytes ")
            .nth(1)
            .unwrap()
            .lines()
            .next()
            .unwrap()
            .parse::<i64>()
            .unwrap()
    };
    app.server.prune().await.unwrap();
    let (before, bytes) = (days().await, size().await);
    assert_eq!((app.samples("A", "rain").await.len(), app.alarms("").await.len()), (28_800, 2));

    assert_eq!(app.patch("office", json!({"keep_samples_days": 1})).await.status, 422);
    app.patch("office", json!({"keep_samples_days": 40, "keep_events_days": 40})).await.ok();
    app.server.prune().await.unwrap();
    let first = at(app.samples("A", "rain").await[0]["time"].as_str().unwrap());
    assert_eq!(first / DAY, app.clock.now() / DAY - 40);
    assert_eq!(column(&app.alarms("").await, "id"), json!([2]));
    assert!(postgres_server().is_some() || size().await < bytes * 3 / 4, "{bytes} {}", size().await);
    let trend = app
        .get(&format!("stations/A/channels/stage/trend?from={}&to={}", written(start), written(start + DAY)))
        .await
        .text;
    assert!(trend.contains("0.6"), "{trend}");

    // Nothing that has the summaries made again may make them from what is no longer there.
    app.put("A", "rain", [(first + 1, 0.0), (start + 1, 0.0)]).await;
    let total = |days: &[Value]| days.iter().filter_map(|day| day["sum"].as_f64()).sum::<f64>().round();
    for hour in [9, 8] {
        app.patch("office", json!({"rain_day_hour": hour})).await.ok();
        app.server.summarise().await.unwrap();
        assert_eq!(total(&days().await[1]), total(&before[1]), "{hour}");
    }
    let figures = |all: &[Vec<Value>; 2]| [column(&all[0], "max"), column(&all[1], "sum")];
    assert_eq!(figures(&days().await), figures(&before));
    assert!(before[1][5]["sum"].as_f64().unwrap() > 80.0);
    // An hour of a pruned day that had nothing can still be filled.
    app.put("A", "rain", [(start - 2 * HOUR, 7.0)]).await;
    app.server.summarise().await.unwrap();
    assert_eq!(total(&days().await[1]), total(&before[1]) + 7.0);
}

#[tokio::test]
async fn an_import_of_old_data_is_kept_while_it_can_be_undone() {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    app.patch("office", json!({"keep_samples_days": 40})).await.ok();
    app.upload("imports?station=A", "time,stage\n2020-07-01 08:00,151\n").await.ok();
    app.server.summarise().await.unwrap();
    for (wait, left) in [(29 * DAY, 1), (2 * DAY, 0)] {
        app.pass(wait);
        app.server.prune().await.unwrap();
        assert_eq!(app.samples("A", "stage").await.len(), left);
    }
    assert_eq!(app.post("imports/1/undo", json!({})).await.refusal(), "409 - import-pruned");
}

//! What each released schema stored must open whole, and give the answers that it gave then.
//!
//! `fixtures/released/N` holds, for each engine, a dump of a filled database of schema N and the API's answers from it.
//! Those files are never edited. docs/development.md says how to record a new schema's.

use std::path::{Path, PathBuf};

use gaugehouse::Clock;
use serde_json::{Map, Value, json};
use sqlx::{AssertSqlSafe, Connection, PgConnection};

use crate::support::database::{Place, postgres_server};
use crate::support::field::{FieldUnit, State};
use crate::support::process::run;
use crate::support::*;

const PICTURE: &[u8] = include_bytes!("fixtures/gradient.jpg");
const RECORDED_AT: &str = "2026-07-01T04:02:00Z";

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/integration/fixtures/released")
}

fn engine() -> &'static str {
    if postgres_server().is_some() { "postgres" } else { "sqlite" }
}

async fn fill(place: &Place, dump: &Path) {
    let dump = sqlx::raw_sql(AssertSqlSafe(std::fs::read_to_string(dump).unwrap()));
    match &place.url {
        Some(url) => drop(dump.execute(&mut PgConnection::connect(url).await.unwrap()).await.unwrap()),
        None => {
            std::fs::write(place.folder.path().join("gaugehouse.db"), "").unwrap();
            dump.execute(&mut place.sqlite().await).await.unwrap();
        }
    }
}

/// A later release may add fields, and must change none.
fn assert_kept(then: &Value, now: &Value, place: &str) {
    match (then, now) {
        (Value::Object(then), Value::Object(now)) => {
            for (key, then) in then {
                let place = format!("{place}.{key}");
                assert_kept(then, now.get(key).unwrap_or_else(|| panic!("{place} is gone")), &place);
            }
        }
        (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
            then.iter().zip(now).zip(0..).for_each(|((then, now), n)| assert_kept(then, now, &format!("{place}[{n}]")));
        }
        _ => assert_eq!(then, now, "{place}"),
    }
}

async fn assert_whole(place: &Place, recorded: &Value, checks: impl Fn(&str) -> bool) {
    let server = TestApp::serve(place, &Clock::manual(at(RECORDED_AT)), 0, 0).await;
    let http = Http::new(server.url()).bearing(recorded["token"].as_str().unwrap());
    for (path, then) in recorded["answers"].as_object().unwrap().iter().filter(|(path, _)| checks(path)) {
        assert_kept(then, &http.get(path).await.ok(), path);
    }
    let routes: Vec<Value> =
        server.routes.iter().map(|route| json!(format!("{} {}", route.method, route.path))).collect();
    for route in recorded["routes"].as_array().unwrap() {
        assert!(routes.contains(route), "{route} is gone");
    }
    assert_eq!(http.values("C", "stage").await, json!([151.25, 0.0, -0.5]));
    assert_eq!(http.download("pictures/1").await, PICTURE);
    assert_eq!(http.sign_in("li").await.get("/stations/A").await.status, 200);
    let counted = "SELECT CAST(COUNT(*) AS TEXT) FROM sample_values WHERE station = 'C' AND quality = 'good'";
    assert_eq!(place.query(counted).await, ["3"]);
    crate::changes::Reader::new(3).assert_same_as(&http).await;

    let mut link = Link::tcp(server.devices[0]).await;
    link.send(&[login("123456789"), report(1_234, 9)].concat()).await;
    http.await_value("stations/A", "/channels/0/latest/value", json!(162.34)).await;
    http.add_gauge("new", json!({})).await;
}

#[tokio::test]
async fn a_database_and_a_backup_of_every_released_schema_open_whole() {
    let current = Place::new().await;
    process::admin_token(&current).await;
    let versions = current.query("SELECT CAST(version AS TEXT) FROM _sqlx_migrations ORDER BY version").await;
    if std::env::var_os("GAUGEHOUSE_RECORD_RELEASE").is_some() {
        record(&folder().join(versions.last().unwrap())).await;
    }
    let released: Vec<_> = std::fs::read_dir(folder()).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!released.is_empty());
    for folder in released {
        let recorded = |engine: &str| -> Value {
            serde_json::from_slice(&std::fs::read(folder.join(format!("{engine}.json"))).unwrap()).unwrap()
        };
        let place = Place::new().await;
        fill(&place, &folder.join(format!("{}.sql", engine()))).await;
        assert_whole(&place, &recorded(engine()), |_| true).await;

        // A backup is a SQLite database. Restoring cancels commands, and is itself audited.
        let (backup, place) = (Place::file(), Place::new().await);
        fill(&backup, &folder.join("sqlite.sql")).await;
        run(&place, &format!("restore {}/gaugehouse.db", backup.folder.path().display()), "").await.unwrap();
        let changed = ["commands", "relays", "audit", "serial-servers"];
        assert_whole(&place, &recorded("sqlite"), |path| !changed.iter().any(|word| path.contains(word))).await;
    }
}

/// An office with something in nearly every table, and no link open.
async fn office() -> TestApp {
    let (app, links) = crate::pages::furnished().await;
    drop(links);
    app.await_value("stations/A/connections", "/items/0/ending", json!("hung_up")).await;
    let flash = vec![field::record(at("2026-06-19T00:00:00Z"), 500, 0)];
    let unit = FieldUnit::start(app.device_port(), &app.clock, State { flash, ai1: 900, ..State::default() });
    crate::backfill::finished(&app, "backfills/1").await;
    drop(unit);
    app.await_value("stations/A", "/online", json!(false)).await;
    app.post("stations/A/commands", json!({"kind": "read"})).await.ok();
    rtu::add_as(&app, "S", json!({"storage_seconds": 0}), Value::Null).await;
    let mut station = rtu::Rtu::dial(&app).await;
    station.report(&rtu::stage(12.345)).await;
    let observed = rtu::observed(app.clock.now());
    station.say(0x30, &format!("{observed} {}", rtu::stage(1.0))).await;
    station.say(0x36, &format!("{observed} F3F3 {}", hex::encode(PICTURE))).await;
    drop(station);
    app.await_value("stations/S/connections", "/items/0/ending", json!("hung_up")).await;

    app.add_gauge(
        "C",
        json!({"time_zone": "Asia/Kolkata", "flood_limits": [{"from": "06-01", "to": "09-30", "level": 170}]}),
    )
    .await;
    app.put("C", "stage", (0..).map(|step| at("2026-06-20T00:00:00Z") + step * HOUR).zip([151.25, 0.0, -0.5])).await;
    app.post("stations/C/maintenance", json!({"seconds": 3_600, "reason": "清淤"})).await.ok();
    app.post(
        "stations/B/alarm-rules",
        json!({"kind": "above", "channel": "stage", "limit": 5, "on_delay_seconds": 900}),
    )
    .await
    .ok();
    app.enter("B", "stage", 6).await;
    app.post("stations/A/ftp-login", json!({})).await.ok();
    app.patch("stations/A", json!({"channels": [{"key": "rain", "scale": 0.2}]})).await.ok();
    let register = json!([{"key": "stage", "quantity": "stage", "source": "holding:0:f32:cdab"}]);
    app.post("modbus/profiles", json!({"name": "雷达", "channels": register})).await.ok();
    until(async || app.place.query("SELECT 'open' FROM reworks").await, Vec::is_empty).await;
    app.server.summarise().await.unwrap();
    app.sign_in("li").await;
    app.clock.set(at(RECORDED_AT));
    app.wait(0).await;
    app.restart().await
}

async fn record(folder: &Path) {
    let app = office().await;
    let mut answers = Map::new();
    let api: Vec<_> = app.server.routes.iter().filter(|route| route.path.starts_with("/api/v1/")).collect();
    for route in api.iter().filter(|route| route.method == "GET" && !route.path.ends_with("openapi.json")) {
        for (code, key) in [("A", "stage"), ("A", "rain"), ("A", "flow"), ("S", "stage"), ("C", "stage")] {
            let path = route.path.replace("{code}", code).replace("{key}", key).replace("{id}", "1");
            let path = path
                .replace("/aggregates", "/aggregates?interval=day&from=2026-06-20T00:00:00Z&to=2026-06-22T00:00:00Z");
            let answer = app.get(&path).await;
            let derived = ["trend", "rain-bars", "completeness"].iter().any(|word| path.ends_with(word));
            if answer.status == 200 && answer.header("content-type").contains("json") && !derived {
                answers.insert(path, answer.ok());
            }
        }
    }
    let routes: Vec<_> = api.iter().map(|route| format!("{} {}", route.method, route.path)).collect();
    let recorded = json!({"token": &app.headers[0].1["Bearer ".len()..], "routes": routes, "answers": answers});
    let TestApp { server, place, .. } = app;
    server.run_until(async {}).await.unwrap();

    let file = place.folder.path().join("gaugehouse.db").display().to_string();
    let dump = match &place.url {
        Some(url) => std::process::Command::new("pg_dump").args(["--inserts", "--no-owner", url]).output(),
        None => std::process::Command::new("sqlite3").args([&file, ".dump"]).output(),
    };
    let dump = String::from_utf8(dump.unwrap().stdout).unwrap();
    let is_sql = |line: &&str| !line.is_empty() && !line.starts_with("--") && !line.starts_with('\\');
    std::fs::create_dir_all(folder).unwrap();
    let write = |extension: &str, text: String| {
        let mut file = std::fs::File::create_new(folder.join(engine()).with_extension(extension)).unwrap();
        std::io::Write::write_all(&mut file, (text + "\n").as_bytes()).unwrap();
    };
    write("sql", dump.lines().filter(is_sql).collect::<Vec<_>>().join("\n"));
    write("json", serde_json::to_string_pretty(&recorded).unwrap());
}

//! What a commit leaves out is found again, by another server and after a crash.

use serde_json::{Value, json};

use crate::support::database::Place;
use crate::support::postgres::Postgres;
use crate::support::process::{Running, admin_token};
use crate::support::*;

const ID: &str = "123456789";

/// Sends each level in a commit of its own. The counter shows one more tip each time.
async fn send_levels(http: &Http, link: &mut Link, levels: std::ops::Range<u16>) {
    for level in levels {
        link.send(&report(level, level)).await;
        http.await_samples("A", "stage", usize::from(level)).await;
    }
}

async fn rain_total(http: &Http) -> f64 {
    http.samples("A", "rain").await.iter().filter_map(|sample| sample["value"].as_f64()).sum()
}

fn latest(station: &Value) -> Value {
    column(station["channels"].as_array().unwrap(), "latest")
}

#[tokio::test]
async fn reports_of_one_hour_rewrite_no_latest_row() {
    let app = TestApp::start().await;
    app.add_station("A", json!({"id": ID})).await;
    let mut link = app.dial(&login(ID)).await;
    send_levels(&app, &mut link, 1..4).await;
    let writes = "SELECT CAST(SUM(writes) AS TEXT) FROM latest_samples";
    let before = app.place.query(writes).await;
    send_levels(&app, &mut link, 4..9).await;
    assert_eq!(app.place.query(writes).await, before);
    assert_eq!(latest(&app.get("stations/A").await.ok())[0]["value"], 150.08);
}

#[tokio::test]
async fn kill_loses_no_latest_value_or_tip() {
    let place = Place::new().await;
    let token = admin_token(&place).await;
    let mut running = Running::start(&place, "serve").await;
    let http = running.http.bearing(&token);
    http.add_station("A", json!({"id": ID})).await;
    let mut link = Link::tcp(running.device_port).await;
    link.send(&login(ID)).await;
    send_levels(&http, &mut link, 1..21).await;
    let before = http.get("stations/A").await.ok();
    running.child.kill().await.unwrap();

    let running = Running::start(&place, "serve").await;
    let http = running.http.bearing(&token);
    let after = http.get("stations/A").await.ok();
    assert_eq!(column(latest(&after).as_array().unwrap(), "time"), column(latest(&before).as_array().unwrap(), "time"));
    assert_eq!(latest(&after)[0]["value"], 150.2);
    assert_eq!(after["last_seen"], latest(&before)[0]["time"]);
    let mut link = Link::tcp(running.device_port).await;
    link.send(&login(ID)).await;
    send_levels(&http, &mut link, 21..23).await;
    assert_eq!(rain_total(&http).await, 10.5);
}

#[tokio::test]
#[ignore = "needs Debian's postgresql"]
async fn station_moves_between_servers_on_postgres() {
    let postgres = Postgres::new();
    let place = postgres.place();
    let token = admin_token(&place).await;
    let servers = [Running::start(&place, "serve").await, Running::start(&place, "serve").await];
    let clients = [servers[0].http.bearing(&token), servers[1].http.bearing(&token)];
    clients[0].add_station("A", json!({"id": ID})).await;
    let mut links = Vec::new();
    for server in &servers {
        let mut link = Link::tcp(server.device_port).await;
        link.send(&login(ID)).await;
        links.push(link);
    }
    // A server that went on from its own last count would count the other's tips again.
    for turn in 0..4 {
        let holder = usize::from(turn % 2);
        send_levels(&clients[holder], &mut links[holder], turn * 3 + 1..turn * 3 + 4).await;
        let seen = clients[1 - holder].get("stations/A").await.ok();
        assert_eq!(latest(&seen)[0]["value"], f64::from(15_003 + turn * 3) / 100.0);
    }
    assert_eq!(rain_total(&clients[0]).await, 5.5);
}

#[tokio::test]
async fn alarm_raised_by_a_saved_rule_clears_with_the_river() {
    let app = TestApp::on(gaugehouse::Clock::manual(at("2026-07-01T00:05:00+08:00"))).await;
    app.add_gauge("A", json!({"flood_limits": [{"from": "07-01", "to": "09-30", "level": 10}]})).await;
    let rule = app.post("alarm-rules", json!({"kind": "rain", "window_seconds": 3_600, "limit": 50})).await.ok();
    app.put("A", "stage", [(at("2026-06-30T23:50:00+08:00"), 11.0)]).await;
    app.patch(&format!("alarm-rules/{}", rule["id"]), json!({"limit": 50})).await.ok();
    assert_eq!(app.alarms("active=true").await.len(), 1);
    app.enter("A", "stage", 5).await;
    app.wait(20 * MINUTE).await;
    assert_eq!(app.alarms("active=true").await.len(), 0);
}

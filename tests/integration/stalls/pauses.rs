//! A process that stands still for a while, as a virtual machine can.

use std::time::Duration;

use serde_json::json;
use tokio::time::sleep;

use crate::support::database::Place;
use crate::support::process::{Running, admin_token};
use crate::support::rtu::{self, Rtu};
use crate::support::*;

const ID: &str = "123456789";

/// Every timer of the centre comes due at once, and nothing that was sent meanwhile has reached its kernel.
async fn freeze(app: &TestApp, seconds: u64) {
    tokio::time::pause();
    tokio::time::advance(Duration::from_secs(seconds)).await;
    tokio::time::resume();
    app.pass(seconds as i64 * SECOND);
    sleep(Duration::from_millis(300)).await;
}

async fn report_after_a_freeze(app: &TestApp, mut link: Link) {
    app.add_station("A", json!({"id": ID})).await;
    link.send(&[login(ID), report(100, 0)].concat()).await;
    app.await_samples("A", "stage", 1).await;
    freeze(app, 20_000).await;
    link.send(&report(1_100, 0)).await;
    assert_eq!(app.await_samples("A", "stage", 2).await[1]["value"], 161.0);
}

#[tokio::test]
async fn tcp_link_outlives_a_freeze() {
    let app = TestApp::start().await;
    report_after_a_freeze(&app, Link::tcp(app.device_port()).await).await;
}

#[tokio::test]
async fn udp_link_outlives_a_freeze() {
    let app = TestApp::start().await;
    report_after_a_freeze(&app, Link::udp(app.device_port()).await).await;
}

#[tokio::test]
async fn sl651_link_outlives_a_freeze() {
    let app = TestApp::start().await;
    rtu::add(&app, json!({"storage_seconds": 0}), json!(null)).await;
    let mut unit = Rtu::dial(&app).await;
    unit.report(&rtu::stage(10.0)).await;
    freeze(&app, 20_000).await;
    unit.report(&rtu::stage(21.0)).await;
    assert_eq!(app.values("A", "stage").await, json!([10.0, 21.0]));
}

#[tokio::test]
async fn login_is_awaited_after_a_freeze() {
    let app = TestApp::start().await;
    let mut link = Link::tcp(app.device_port()).await;
    app.add_station("A", json!({"id": ID})).await;
    freeze(&app, 160).await;
    link.send(&[login(ID), report(100, 0)].concat()).await;
    assert_eq!(app.await_samples("A", "stage", 1).await[0]["value"], 151.0);
}

#[tokio::test]
async fn answer_is_awaited_after_a_freeze() {
    let app = TestApp::start().await;
    app.add_station("A", json!({"id": ID})).await;
    let mut link = app.dial(&login(ID)).await;
    let command = app.post("stations/A/commands", json!({"kind": "read"})).await.ok();
    link.expect_poll().await;
    freeze(&app, 30).await;
    link.send(&report(100, 0)).await;
    app.await_value(&format!("commands/{}", command["id"]), "/state", json!("confirmed")).await;
    assert_eq!(app.items("stations/A/connections").await[0]["timeouts"], 0);
}

fn signal(server: &Running, name: &str) {
    let kill = format!("kill -{name} {}", server.child.id().unwrap());
    assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

#[tokio::test]
async fn stopped_process_reads_what_came_meanwhile() {
    const STATIONS: usize = 20;
    const REPORTS: usize = 300;
    let place = Place::new().await;
    let token = admin_token(&place).await;
    let server = Running::start(&place, "serve").await;
    let http = server.http.bearing(&token);
    let ids: Vec<_> = (0..STATIONS).map(|number| (100_000_000 + number).to_string()).collect();
    for id in &ids {
        http.add_station(id, json!({"id": id, "heartbeat_seconds": 2})).await;
    }
    let mut links = Vec::new();
    for id in &ids {
        let mut link = Link::tcp(server.device_port).await;
        link.send(&[login(id), report(0, 0)].concat()).await;
        links.push(link);
    }
    http.await_samples(&ids[STATIONS - 1], "stage", 1).await;

    signal(&server, "STOP");
    for link in &mut links {
        link.send(&report(100, 0).repeat(REPORTS)).await;
    }
    sleep(Duration::from_secs(7)).await;
    signal(&server, "CONT");
    for id in &ids {
        assert_eq!(http.await_samples(id, "stage", REPORTS + 1).await.len(), REPORTS + 1);
    }
}

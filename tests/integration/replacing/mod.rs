//! Replacing a station's unit, and finding out why one is silent.

mod diagnosis;
mod page;
mod slips;
mod told;
mod untold;

use serde_json::{Value, json};

use crate::backfill::{fetch, finished, total_rain};
use crate::support::field::{FieldUnit, ID, State, record};
use crate::support::*;

/// The SIM number in the logins of `login` and `FieldUnit`.
const NEW_SIM: &str = "13912345678";
const OLD_SIM: &str = "13800000001";
const OTHER_ID: &str = "222222222";
const REPLACEMENTS: &str = "stations/A/replacements";

fn old_login() -> Vec<u8> {
    format!("XMYN{ID}{OLD_SIM}\r\n").into()
}

/// Station A, whose unit has logged in like this and reported a count of 100.
async fn station_fed_by(login: &[u8]) -> (TestApp, Link) {
    let app = crate::backfill::centre().await;
    let relay = json!({"key": "pump", "quantity": "state", "source": "relay1", "controllable": true});
    app.patch("stations/A", json!({"channels": [relay]})).await.ok();
    let link = app.dial(&[login, &report(100, 100)].concat()).await;
    app.await_samples("A", "stage", 1).await;
    (app, link)
}

/// The same, once that unit has hung up.
async fn station_left_by(login: &[u8]) -> TestApp {
    let (app, link) = station_fed_by(login).await;
    drop(link);
    app.await_value("stations/A", "/online", json!(false)).await;
    app
}

/// Sends a report five minutes from now, and waits until it is stored.
async fn report_next(app: &TestApp, link: &mut Link, count: u16) {
    app.pass(5 * MINUTE);
    link.send(&report(100, count)).await;
    app.await_value("stations/A", "/channels/0/latest/time", json!(written(app.clock.now()))).await;
}

/// A link that has logged in like this, once its first report is stored.
async fn call(app: &TestApp, login: &[u8], count: u16) -> Link {
    let mut link = app.dial(login).await;
    link.send(&report(100, count)).await;
    app.await_value("stations/A", "/channels/0/latest/time", json!(written(app.clock.now()))).await;
    link
}

/// The ID of the first entry under "new devices", once it holds a reading.
async fn new_device(app: &TestApp) -> Value {
    app.await_value("new-devices", "/items/0/readings", json!(1)).await["items"][0]["id"].clone()
}

/// Ten records from `start` on, in which somebody pours 18 mm through the bucket.
fn bench_records(start: i64) -> Vec<(i64, Vec<u8>)> {
    (0..10).map(|step| record(start + step * 5 * MINUTE, 900, 82 + 4 * step as u16)).collect()
}

/// The new unit, whose counter stands at 118.
fn new_unit(app: &TestApp, flash: Vec<(i64, Vec<u8>)>) -> FieldUnit {
    FieldUnit::start(app.device_port(), &app.clock, State { flash, ai1: 100, pulse1: 118, ..State::default() })
}

async fn fetch_all(app: &TestApp) -> Value {
    finished(app, &fetch(app, 0, app.clock.now()).await).await
}

async fn levels(app: &TestApp) -> Value {
    app.values("A", "stage").await
}

async fn switch_on(app: &TestApp) -> Answer {
    app.post("stations/A/commands", json!({"kind": "relay", "relay": 1, "on": true})).await
}

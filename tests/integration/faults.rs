//! The real binary under load while things go wrong. What it has acknowledged must be there afterwards, once.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::json;
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::support::database::Place;
use crate::support::postgres::Postgres;
use crate::support::process::{Running, admin_token};
use crate::support::rtu::{ETX, stamp, uplink};
use crate::support::*;

const STATIONS: usize = 8;

/// SL 651 stations that send one report after another, each again and again until it is acknowledged.
pub struct Load {
    acknowledged: Arc<[AtomicI64; STATIONS]>,
    pub port: Arc<Mutex<SocketAddr>>,
    stop: Arc<AtomicBool>,
    units: JoinSet<()>,
}

impl Load {
    pub async fn start(http: &Http, port: SocketAddr) -> Self {
        let mut load = Self {
            acknowledged: Arc::default(),
            port: Arc::new(port.into()),
            stop: Arc::default(),
            units: JoinSet::new(),
        };
        for number in 0..STATIONS {
            let id = format!("{number:010}");
            let device = json!({"kind": "sl651", "id": id, "storage_seconds": 0});
            http.post("stations", json!({"code": id, "name": id, "time_zone": "Asia/Shanghai", "device": device}))
                .await
                .ok();
            let (acknowledged, port, stop) = (load.acknowledged.clone(), load.port.clone(), load.stop.clone());
            load.units.spawn(async move {
                loop {
                    let address = *port.lock().unwrap();
                    let Some(mut link) = Link::try_tcp(address).await else {
                        sleep(Duration::from_millis(20)).await;
                        continue;
                    };
                    loop {
                        let (count, is_last) = (acknowledged[number].load(SeqCst), stop.load(SeqCst));
                        let time = stamp(at("2025-01-01T00:00:00Z") + count * 5 * MINUTE);
                        let body =
                            format!("02 0001 {time} F1F1 {id} 48 F0F0 {} 3920 {count:08} 2619 {count:06}", &time[..10]);
                        link.send(&uplink(&id, 0x32, &hex(&body), ETX)).await;
                        let Some(_) = link.next_sl651().await else { break };
                        acknowledged[number].fetch_add(1, SeqCst);
                        if is_last {
                            return;
                        }
                    }
                }
            });
        }
        load
    }

    pub fn counts(&self) -> [i64; STATIONS] {
        self.acknowledged.each_ref().map(|count| count.load(SeqCst))
    }

    /// Until every station has had two more acknowledged.
    pub async fn goes_on(&self) {
        let before = self.counts();
        until(async || self.counts(), |now| now.iter().zip(before).all(|(now, before)| *now >= before + 2)).await;
    }

    /// A station never sends an acknowledged report again, so one that was lost would leave a hole.
    pub async fn check(mut self, http: &Http) {
        self.stop.store(true, SeqCst);
        tokio::time::timeout(PATIENCE, std::mem::take(&mut self.units).join_all()).await.unwrap();
        for (number, count) in self.counts().into_iter().enumerate() {
            let code = format!("{number:010}");
            assert_eq!(
                http.values(&code, "stage").await,
                json!((0..count).map(|level| level as f64).collect::<Vec<_>>())
            );
            assert_eq!(http.values(&code, "rain").await, json!(vec![0.1; count as usize - 1]));
        }
    }
}

async fn loaded(place: &Place) -> (Running, Http, Load) {
    let token = admin_token(place).await;
    let server = Running::start(place, "serve").await;
    let http = server.http.bearing(&token);
    let load = Load::start(&http, server.device_port).await;
    load.goes_on().await;
    (server, http, load)
}

/// The centre says that it is not ready, and acknowledges nothing.
async fn stalls(http: &Http, load: &Load) {
    until(async || http.get("/readyz").await.status, |status| *status == 503).await;
    sleep(Duration::from_millis(500)).await;
    let before = load.counts();
    sleep(Duration::from_secs(1)).await;
    assert_eq!((load.counts(), http.get("/healthz").await.status), (before, 200));
}

async fn recovers(server: Running, http: &Http, load: Load) -> String {
    load.goes_on().await;
    assert_eq!(http.get("/readyz").await.status, 200);
    load.check(http).await;
    let log = server.terminate().await;
    assert!(log.contains("readings are waiting") && log.contains("the database is back"), "{log}");
    log
}

#[tokio::test]
async fn twenty_kills_at_random_moments_lose_nothing_that_was_acknowledged() {
    let place = Place::new().await;
    let (mut server, mut http, load) = loaded(&place).await;
    for round in 0..20 {
        sleep(Duration::from_millis(round * 7_919 % 150)).await;
        server.child.kill().await.unwrap();
        server = Running::start(&place, "serve").await;
        (http.url, *load.port.lock().unwrap()) = (server.http.url.clone(), server.device_port);
        load.goes_on().await;
    }
    load.check(&http).await;
}

#[tokio::test]
async fn a_locked_sqlite_file_is_waited_for_and_pages_say_so() {
    let place = Place::file();
    let (server, http, load) = loaded(&place).await;
    let mut other = place.sqlite().await;
    until(async || sqlx::raw_sql("BEGIN IMMEDIATE").execute(&mut other).await.is_ok(), |locked| *locked).await;
    stalls(&http, &load).await;
    assert!(http.get("/alarm-banner").await.text.contains("readings cannot be stored"));
    assert!(http.get("/metrics").await.text.contains("\ngaugehouse_ingest_failing 1\n"));
    until(async || http.get("/metrics").await.text, |text| text.contains("\ngaugehouse_failed_commits_total 1\n"))
        .await;
    drop(other);
    assert!(recovers(server, &http, load).await.contains("database is locked"));
}

#[tokio::test]
#[ignore = "needs unshare, to mount a small disk"]
async fn a_full_disk_is_waited_for() {
    let place = Place::file();
    let (token, folder) = (admin_token(&place).await, place.folder.path().display());
    let script = format!(
        "mkdir small && mount -t tmpfs -o size=96m tmpfs small && cp gaugehouse.db* small && exec {} --data-dir small \
         serve --bind 127.0.0.1 --http-port 0 --device-port 0 --ftp-port 0",
        env!("CARGO_BIN_EXE_gaugehouse")
    );
    let mut command = tokio::process::Command::new("unshare");
    command
        .args(["--map-root-user", "--mount", "sh", "-c", &script])
        .current_dir(place.folder.path())
        .kill_on_drop(true);
    command.stdout(std::process::Stdio::piped()).stderr(std::process::Stdio::piped());
    let server = Running::serving(command).await;
    let (http, ballast) =
        (server.http.bearing(&token), format!("/proc/{}/root{folder}/small/ballast", server.child.id().unwrap()));
    let load = Load::start(&http, server.device_port).await;
    load.goes_on().await;
    assert_eq!(std::fs::write(&ballast, vec![0; 96 << 20]).unwrap_err().kind(), std::io::ErrorKind::StorageFull);
    stalls(&http, &load).await;
    std::fs::remove_file(ballast).unwrap();
    assert!(recovers(server, &http, load).await.contains("disk is full"));
}

#[tokio::test]
#[ignore = "needs Debian's postgresql"]
async fn a_stop_and_start_on_postgres_is_waited_for() {
    let postgres = Postgres::new();
    let place = postgres.place();
    let (server, http, load) = loaded(&place).await;
    assert!(postgres.stop());
    stalls(&http, &load).await;
    assert_eq!(http.get("stations").await.refusal(), "503 - database");
    postgres.start();
    until(async || http.get("/system").await.text, |page| page.contains("sends notices")).await;
    recovers(server, &http, load).await;
}

#[tokio::test]
async fn thousands_of_idle_slow_and_babbling_links_keep_no_station_out() {
    rlimit::increase_nofile_limit(8_192).unwrap();
    let (place, mut crowd) = (Place::new().await, Vec::new());
    let (server, http, load) = loaded(&place).await;
    for number in 0..3_000u32 {
        let mut link = Link::tcp(server.device_port).await;
        let babble: Vec<u8> =
            (0..2_000).map(|place| ((number + place).wrapping_mul(2_654_435_761) >> 11) as u8).collect();
        link.send([&[][..], b"\x7E\x7E\x01", &babble][number as usize % 3]).await;
        crowd.push(link);
        if number % 500 == 0 {
            load.goes_on().await;
        }
    }
    let mut newcomer = Link::tcp(server.device_port).await;
    http.add_station("A", json!({"id": "123456789"})).await;
    newcomer.send(&[login("123456789"), report(399, 0)].concat()).await;
    http.await_samples("A", "stage", 1).await;
    for link in &mut crowd {
        link.closed().await;
    }
    assert_eq!(column(&http.items("new-devices").await, "reason"), json!(["unrecognised"]));
    load.check(&http).await;
    server.terminate().await;
}

#[tokio::test]
async fn a_clock_that_steps_loses_no_report_and_hides_no_alarm() {
    for step in [-DAY, -5 * MINUTE, 5 * MINUTE, DAY] {
        let app = TestApp::start().await;
        app.add_station("A", json!({"id": "123456789"})).await;
        app.patch("stations/A", json!({"warning_level": 160})).await.ok();
        let mut link = app.dial(&login("123456789")).await;
        for (count, (time, level)) in
            [(0, 100), (step + SECOND, 1_100), (SECOND, 200), (-step, 1_200)].into_iter().enumerate()
        {
            app.wait(time).await;
            link.send(&report(level, 0)).await;
            app.await_samples("A", "stage", count + 1).await;
            assert_eq!(
                app.get("stations/A").await.ok()["channels"][0]["latest"]["value"],
                150.0 + f64::from(level) / 100.0,
                "{step} {count}"
            );
            let active = app.alarms("kind=level").await.iter().filter(|alarm| alarm["cleared_at"].is_null()).count();
            assert_eq!(active, usize::from(level > 1_000), "{step} {count}");
        }
    }
}

//! Postgres behind a proxy, a pooler or a list of hosts.

use std::time::Duration;

use serde_json::json;
use sqlx::{Connection, PgConnection};

use super::proxy::{Commit, Proxy};
use crate::faults::Load;
use crate::support::database::Place;
use crate::support::postgres::{Postgres, free_port, is_root};
use crate::support::process::{self, Running, admin_token};
use crate::support::receivers::Hook;
use crate::support::*;

const ID: &str = "987654321";
/// How soon ingest must carry on after a failover.
const RECOVERY: Duration = Duration::from_secs(30);

fn place_at(hosts: &str) -> Place {
    let url = format!("postgres://postgres@{hosts}/postgres?target_session_attrs=read-write&sslmode=disable");
    Place { url: Some(url), ..Place::file() }
}

struct Office {
    server: Running,
    http: Http,
    place: Place,
}

impl Office {
    /// `direct` is the database that `hosts` lead to.
    async fn open(direct: &Place, hosts: &str) -> Self {
        let token = admin_token(direct).await;
        let place = place_at(hosts);
        let server = Running::start(&place, "serve").await;
        Self { http: server.http.bearing(&token), server, place }
    }

    async fn dial(&self, bytes: &[u8]) -> Link {
        let mut link = Link::tcp(self.server.device_port).await;
        link.send(bytes).await;
        link
    }

    async fn await_readiness(&self, status: u16) {
        until(async || self.http.get("/readyz").await.status, |found| *found == status).await;
    }
}

async fn carries_on_after(commit: Commit) {
    let postgres = Postgres::new();
    let direct = postgres.place();
    let proxy = Proxy::before(postgres.port).await;
    let office = Office::open(&direct, &proxy.address.to_string()).await;
    let hook = Hook::start(200, "").await;
    office.http.post("destinations", json!({"kind": "webhook", "name": "duty", "url": hook.url})).await.ok();
    office.http.add_station("A", json!({"id": ID})).await;
    office.http.patch("stations/A", json!({"warning_level": 160})).await.ok();
    let mut link = office.dial(&[login(ID), report(100, 0)].concat()).await;
    office.http.await_samples("A", "stage", 1).await;

    // Stored twice, this batch would raise and clear its alarm twice.
    proxy.trap(commit);
    link.send(&[report(1_100, 2), report(100, 4)].concat()).await;
    until(async || proxy.has_sprung(), |sprung| *sprung).await;
    link.send(&report(200, 4)).await;
    let stored = async || direct.query("SELECT channel FROM sample_values WHERE channel = 'stage'").await.len();
    tokio::time::timeout(RECOVERY, until(stored, |count| *count == 4)).await.expect("ingest did not carry on");

    office.await_readiness(200).await;
    assert_eq!(office.http.values("A", "stage").await, json!([151.0, 161.0, 151.0, 152.0]));
    assert_eq!(office.http.values("A", "rain").await, json!([1.0, 1.0, 0.0]));
    assert_eq!(office.http.alarms("kind=level").await.len(), 1);
    // Only the leader sends notices, so this shows that the lead was taken up again.
    hook.got(1).await;
    // And this, that the abandoned transaction holds no lock.
    office.http.patch("stations/A", json!({"name": "B"})).await.ok();
}

#[tokio::test]
#[ignore = "needs Debian's postgresql"]
async fn lost_commit_is_stored_once_on_postgres() {
    carries_on_after(Commit::Lost).await;
}

#[tokio::test]
#[ignore = "needs Debian's postgresql"]
async fn unanswered_commit_is_stored_once_on_postgres() {
    carries_on_after(Commit::Delivered).await;
}

#[tokio::test]
#[ignore = "needs Debian's postgresql"]
async fn silence_fails_readiness_on_postgres() {
    let postgres = Postgres::new();
    let proxy = Proxy::before(postgres.port).await;
    let office = Office::open(&postgres.place(), &proxy.address.to_string()).await;
    let load = Load::start(&office.http, office.server.device_port).await;
    load.goes_on().await;
    proxy.set_down(true);
    assert_eq!(office.http.get("/readyz").await.status, 503);
    assert_eq!(office.http.get("stations").await.refusal(), "503 - database");
    proxy.set_down(false);
    load.goes_on().await;
    load.check(&office.http).await;
}

#[tokio::test]
#[ignore = "needs Debian's postgresql"]
async fn cut_off_leader_is_replaced_on_postgres() {
    let postgres = Postgres::new();
    let direct = postgres.place();
    let proxy = Proxy::before(postgres.port).await;
    let mut leader = Office::open(&direct, &proxy.address.to_string()).await;
    let other = Running::start(&direct, "serve").await;
    let mut http = leader.http.clone();
    http.url = other.http.url.clone();
    http.add_station("A", json!({"id": ID})).await;
    let hook = Hook::start(200, "").await;
    http.post("destinations", json!({"kind": "webhook", "name": "duty", "url": hook.url})).await.ok();

    // Its open transaction and its lead both outlive it, because the proxy closes nothing.
    proxy.trap(Commit::Lost);
    let _link = leader.dial(&[login(ID), report(1_100, 0)].concat()).await;
    until(async || proxy.has_sprung(), |sprung| *sprung).await;
    leader.server.child.kill().await.unwrap();
    http.patch("stations/A", json!({"warning_level": 160})).await.ok();
    let mut link = Link::tcp(other.device_port).await;
    link.send(&[login(ID), report(1_100, 0)].concat()).await;
    hook.got(1).await;
}

/// Holds back every write of samples, and no read, for as long as it is kept.
async fn lock_samples(place: &Place) -> PgConnection {
    let mut other = PgConnection::connect(place.url.as_ref().unwrap()).await.unwrap();
    sqlx::raw_sql("BEGIN; LOCK samples IN SHARE MODE").execute(&mut other).await.unwrap();
    other
}

#[tokio::test]
#[ignore = "needs Debian's postgresql"]
async fn stalled_commit_is_shown_on_postgres() {
    let postgres = Postgres::new();
    let direct = postgres.place();
    let office = Office::open(&direct, &postgres.address()).await;
    office.http.add_station("A", json!({"id": ID})).await;
    let other = lock_samples(&direct).await;
    let _link = office.dial(&[login(ID), report(100, 0)].concat()).await;
    office.await_readiness(503).await;
    assert!(office.http.get("/alarm-banner").await.text.contains("readings cannot be stored"));
    assert!(office.http.get("/metrics").await.text.contains("\ngaugehouse_ingest_failing 1\n"));
    drop(other);
    office.await_readiness(200).await;
    assert_eq!(office.http.values("A", "stage").await, json!([151.0]));
}

#[tokio::test]
#[ignore = "needs Debian's postgresql"]
async fn slow_statement_is_waited_for_on_postgres() {
    let postgres = Postgres::new();
    let direct = postgres.place();
    admin_token(&direct).await;
    let mut other = PgConnection::connect(direct.url.as_ref().unwrap()).await.unwrap();
    let hold = sqlx::raw_sql("BEGIN; LOCK samples; SELECT pg_sleep(12); COMMIT").execute(&mut other);
    let back_up = process::run(&direct, "backup office.db", "");
    let (held, backed_up) = tokio::join!(hold, back_up);
    held.unwrap();
    assert!(backed_up.unwrap().starts_with("Backed up"));
}

#[tokio::test]
#[ignore = "needs Debian's postgresql"]
async fn promoted_standby_is_followed_on_postgres() {
    let primary = Postgres::new();
    let standby = primary.standby();
    let hosts = format!("127.0.0.1:{},{},{}", free_port(), standby.address(), primary.address());
    let office = Office::open(&primary.place(), &hosts).await;
    let load = Load::start(&office.http, office.server.device_port).await;
    load.goes_on().await;
    assert!(primary.stop());
    office.await_readiness(503).await;
    standby.promote();
    load.goes_on().await;
    load.check(&office.http).await;
    until(async || office.http.get("/system").await.text, |page| page.contains("sends notices")).await;
}

#[tokio::test]
async fn each_failing_host_is_named() {
    let ports = [free_port(), free_port()];
    let place = place_at(&format!("127.0.0.1:{},127.0.0.1:{}", ports[0], ports[1]));
    let error = process::run(&place, "token add a --role admin", "").await.unwrap_err();
    assert!(ports.iter().all(|port| error.contains(&format!("127.0.0.1:{port}: "))), "{error}");
}

#[tokio::test]
#[ignore = "needs Debian's postgresql and pgbouncer"]
async fn pgbouncer_is_accepted_on_postgres() {
    let postgres = Postgres::new();
    let port = free_port();
    let folder = tempfile::tempdir().unwrap();
    let settings = format!(
        "[databases]\npostgres = host=127.0.0.1 port={} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
         listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = session\n",
        postgres.port
    );
    let file = folder.path().join("pgbouncer.ini");
    std::fs::write(&file, settings).unwrap();
    let mut command = tokio::process::Command::new("/usr/sbin/pgbouncer");
    if is_root() {
        command.args(["--user", "postgres"]);
    }
    let _pooler = command.arg("--quiet").arg(file).kill_on_drop(true).spawn().expect("pgbouncer must be installed");
    until(async || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok(), |listens| *listens).await;

    let office = Office::open(&postgres.place(), &format!("127.0.0.1:{port}")).await;
    let load = Load::start(&office.http, office.server.device_port).await;
    load.goes_on().await;
    load.check(&office.http).await;
    assert!(office.http.get("/system").await.text.contains("sends notices"));
    process::run(&office.place, "backup office.db", "").await.unwrap();
}

//! Destinations' secrets are encrypted when the administrator gives a key.

use gaugehouse::Clock;
use serde_json::json;

use crate::support::database::Place;
use crate::support::process::{Running, admin_token};
use crate::support::receivers::Hook;
use crate::support::*;

const KEY: &str = "0123456789abcdef0123456789abcdef";
const OTHER_KEY: &str = "fedcba9876543210fedcba9876543210";

/// A database whose one destination was stored with no key.
struct Office {
    place: Place,
    token: String,
    hook: Hook,
}

impl Office {
    async fn new() -> Self {
        let place = Place::new().await;
        let office = Self { token: admin_token(&place).await, place, hook: Hook::start(200, "").await };
        let (server, api) = office.serve(None).await;
        let url = format!("{}/hush-path", office.hook.url);
        api.post("destinations", json!({"name": "x", "kind": "webhook", "url": url, "secret": "hush-word"})).await.ok();
        api.add_gauge("A", json!({"warning_level": 10})).await;
        server.terminate().await;
        office
    }

    async fn serve(&self, key: Option<&str>) -> (Running, Http) {
        if let Some(key) = key {
            std::fs::write(self.place.folder.path().join("key"), key).unwrap();
        }
        self.start(if key.is_some() { "serve --secret-key-file key" } else { "serve" }).await
    }

    async fn start(&self, command: &str) -> (Running, Http) {
        let server = Running::start(&self.place, command).await;
        let api = server.http.bearing(&self.token);
        (server, api)
    }

    async fn sealed() -> Self {
        let office = Self::new().await;
        office.serve(Some(KEY)).await.0.terminate().await;
        office
    }

    async fn flood(&self, api: &Http) {
        api.put("A", "stage", [(Clock::system().now(), 11.0)]).await;
    }

    async fn hears_of_the_flood(&self) {
        let is_flood = |got: &receivers::Received| got.uri == "/hush-path" && got.json()["kind"] == "level";
        until(async || self.hook.got(0).await, |all| all.iter().any(is_flood)).await;
    }
}

async fn key_alarm(api: &Http) {
    api.await_value("alarms?kind=secret_key&active=true", "/items/0/severity", json!("critical")).await;
}

#[tokio::test]
async fn key_encrypts_what_was_stored_in_clear() {
    let office = Office::new().await;
    let (_server, api) = office.serve(Some(&format!("\u{feff}{KEY}\r\n"))).await;
    api.post("destinations", json!({"name": "y", "kind": "ping", "url": "http://127.0.0.1:9/hush-ping"})).await.ok();
    assert!(!office.place.query("SELECT destination FROM destinations").await.concat().contains("hush"));
    for file in std::fs::read_dir(office.place.folder.path()).unwrap() {
        let bytes = std::fs::read(file.unwrap().path()).unwrap();
        assert!(!bytes.windows(5).any(|window| window == b"hush-"));
    }
    office.flood(&api).await;
    office.hears_of_the_flood().await;
}

#[tokio::test]
async fn missing_or_wrong_key_is_an_alarm_and_loses_nothing() {
    let office = Office::sealed().await;
    for key in [None, Some(OTHER_KEY)] {
        let (server, api) = office.serve(key).await;
        key_alarm(&api).await;
        office.flood(&api).await;
        assert_eq!(api.alarms("kind=level").await.len(), 1);
        assert_eq!(api.get("/readyz").await.status, 200);
        server.terminate().await;
    }
    assert_eq!(office.hook.got(0).await.len(), 0);
    let (_server, api) = office.serve(Some(KEY)).await;
    office.hears_of_the_flood().await;
    until(async || api.alarms("kind=secret_key&active=true").await, Vec::is_empty).await;
}

#[tokio::test]
async fn key_file_that_is_not_there_is_an_alarm() {
    let office = Office::new().await;
    let (server, api) = office.start("serve --secret-key-file nowhere").await;
    key_alarm(&api).await;
    assert!(server.terminate().await.contains("cannot read nowhere"));
}

#[tokio::test]
async fn lost_secrets_must_all_be_given_again() {
    let office = Office::sealed().await;
    let (_server, api) = office.serve(Some(OTHER_KEY)).await;
    let url = format!("{}/hush-path", office.hook.url);
    assert_eq!(api.patch("destinations/1", json!({"url": url})).await.refusal(), "422 secret secret-locked");
    api.patch("destinations/1", json!({"url": url, "secret": "new"})).await.ok();
    office.flood(&api).await;
    office.hears_of_the_flood().await;
}

#[tokio::test]
async fn new_key_takes_over_from_the_old() {
    let office = Office::sealed().await;
    office.serve(Some(&format!("{OTHER_KEY}\n{KEY}"))).await.0.terminate().await;
    let (_server, api) = office.serve(Some(OTHER_KEY)).await;
    office.flood(&api).await;
    office.hears_of_the_flood().await;
}

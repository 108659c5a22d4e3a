//! Files at their limits, and what a killed process leaves of them.

use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

use serde_json::json;
use tokio::io::AsyncWriteExt;

use crate::support::database::Place;
use crate::support::process::{self, Running, admin_token};
use crate::support::*;

async fn with_forbidden_name() -> TestApp {
    let app = TestApp::start().await;
    let channels = json!([{"key": "rain", "quantity": "rain"}]);
    app.post("stations", json!({"code": "A", "name": "寸\u{FFFE}\u{FFFF}滩", "channels": channels})).await.ok();
    app.enter("A", "rain", 1.5).await;
    app
}

#[track_caller]
fn assert_sound(xml: &str) {
    assert!(xml.contains("寸滩") && !xml.contains(['\u{FFFE}', '\u{FFFF}']), "{xml}");
}

#[tokio::test]
async fn waterml_has_no_forbidden_characters() {
    let app = with_forbidden_name().await;
    assert_sound(&app.get("exports/samples?station=A&format=waterml").await.text);
}

#[tokio::test]
async fn workbooks_have_no_forbidden_characters() {
    let app = with_forbidden_name().await;
    for path in ["exports/samples?station=A&format=xlsx", "exports/stations?format=xlsx", "reports/rain?format=xlsx"] {
        let mut book = zip::ZipArchive::new(Cursor::new(app.download(path).await)).unwrap();
        let mut sheet = String::new();
        book.by_name("xl/worksheets/sheet1.xml").unwrap().read_to_string(&mut sheet).unwrap();
        assert_sound(&sheet);
    }
}

async fn preview_list(count: usize) -> Answer {
    let rows: String = (0..count).map(|code| format!("S{code},Station\n")).collect();
    TestApp::start().await.upload("station-imports?preview=true", format!("code,name\n{rows}")).await
}

#[tokio::test]
async fn list_at_the_limit_is_taken() {
    assert_eq!(preview_list(20_000).await.ok()["added"], 20_000);
}

#[tokio::test]
async fn list_over_the_limit_is_refused() {
    assert_eq!(preview_list(20_001).await.refusal(), "422 - file-rows");
}

/// The temporary folders in `folder` that hold their lock and some work.
fn leftovers(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.join("lock").exists() && path.read_dir().is_ok_and(|files| files.count() > 1)).collect()
}

/// A restore that was killed while it read its backup from a pipe.
async fn after_a_killed_restore() -> Place {
    let place = Place::file();
    let pipe = place.folder.path().join("pipe");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let mut restore = process::command(&place, "restore pipe").spawn().unwrap();
    let mut feed = tokio::fs::File::options().write(true).open(pipe).await.unwrap();
    feed.write_all(b"SQLite format 3\0").await.unwrap();
    until(async || leftovers(place.folder.path()), |found| found.len() == 1).await;
    restore.kill().await.unwrap();
    place
}

#[tokio::test]
async fn next_restore_clears_a_killed_one() {
    let place = after_a_killed_restore().await;
    process::run(&place, "restore missing.db", "").await.unwrap_err();
    assert_eq!(leftovers(place.folder.path()).len(), 0);
}

#[tokio::test]
async fn server_clears_a_killed_restore() {
    let place = after_a_killed_restore().await;
    let _server = Running::start(&place, "serve").await;
    until(async || leftovers(place.folder.path()), Vec::is_empty).await;
}

#[tokio::test]
async fn server_clears_a_killed_upload() {
    let place = Place::file();
    let token = admin_token(&place).await;
    let temporary = tempfile::tempdir().unwrap();
    let serve = || {
        let mut command = process::command(&place, "serve --http-port 0 --device-port 0");
        command.env("TMPDIR", temporary.path());
        Running::serving(command)
    };
    let mut server = serve().await;
    let mut stream = tokio::net::TcpStream::connect(server.http.url.trim_start_matches("http://")).await.unwrap();
    let start = format!(
        "POST /api/v1/imports HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {token}\r\nContent-Length: 9\r\n\r\na"
    );
    stream.write_all(start.as_bytes()).await.unwrap();
    until(async || leftovers(temporary.path()), |found| found.len() == 1).await;
    server.child.kill().await.unwrap();
    let _server = serve().await;
    until(async || leftovers(temporary.path()), Vec::is_empty).await;
}

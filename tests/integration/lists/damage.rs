//! Damaged map files and odd FTP sessions. The cases are random, and the same on every run.

use std::net::SocketAddr;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use crate::pictures::jpeg;
use crate::support::*;
use crate::tiles::{ONE_TILE, mbtiles};

const SQLITE_PAGE: usize = 4_096;

fn cases<S: Strategy>(count: usize, strategy: S) -> Vec<S::Value> {
    let mut runner = TestRunner::deterministic();
    (0..count).map(|_| strategy.new_tree(&mut runner).unwrap().current()).collect()
}

#[tokio::test]
async fn damaged_map_is_stored_or_refused() {
    let app = TestApp::start().await;
    let whole = mbtiles(&format!("INSERT INTO metadata VALUES ('name', 'a'); {ONE_TILE}")).await;
    // Most of a page is unused. Its header and its cells are at its two ends.
    let is_used = |place: &usize| place % SQLITE_PAGE < 12 || whole[*place] != 0;
    let places: Vec<_> = (0..whole.len()).filter(is_used).collect();
    for changes in cases(80, prop::collection::vec((any::<Index>(), any::<u8>()), 1..4)) {
        let mut file = whole.clone();
        for (place, byte) in &changes {
            file[*place.get(&places)] = *byte;
        }
        let answer = app.upload("map-tiles", file).await;
        assert!(answer.status < 300 || answer.refusal().starts_with("422 file"), "{changes:?}: {}", answer.text);
    }
}

#[tokio::test]
async fn map_that_computes_its_tiles_is_refused() {
    let view = "DROP TABLE tiles; CREATE VIEW tiles AS \
                SELECT 0 AS zoom_level, 0 AS tile_column, 0 AS tile_row, randomblob(900000000) AS tile_data";
    let answer = TestApp::start().await.upload("map-tiles", mbtiles(view).await).await;
    assert_eq!(answer.refusal(), "422 file mbtiles-computed");
}

struct Camera(BufReader<TcpStream>);

impl Camera {
    async fn connect(app: &TestApp) -> Self {
        let mut camera = Self(BufReader::new(TcpStream::connect(app.server.ftp).await.unwrap()));
        camera.reply().await;
        camera
    }

    async fn reply(&mut self) -> String {
        let mut line = String::new();
        tokio::time::timeout(PATIENCE, self.0.read_line(&mut line)).await.unwrap().unwrap();
        line
    }

    /// Reads to the last line of a reply, or to the end of the link.
    async fn skip_reply(&mut self) {
        let mut line = Vec::new();
        while self.0.read_until(b'\n', &mut line).await.is_ok_and(|length| length > 0) {
            if line[0].is_ascii_digit() && line.get(3) == Some(&b' ') {
                return;
            }
            line.clear();
        }
    }

    async fn say(&mut self, command: &str) -> String {
        self.0.write_all(format!("{command}\r\n").as_bytes()).await.unwrap();
        self.reply().await
    }

    async fn sign_in(app: &TestApp) -> Self {
        let mut camera = Self::connect(app).await;
        camera.say("USER A").await;
        assert!(camera.say("PASS camera").await.starts_with("230"));
        camera
    }

    /// Says whether the picture was taken.
    async fn upload(&mut self, app: &TestApp, name: &str, file: &[u8]) -> bool {
        let port = self.say("EPSV").await.split('|').nth(3).unwrap().parse().unwrap();
        let mut data = TcpStream::connect(SocketAddr::new(app.server.ftp.ip(), port)).await.unwrap();
        assert!(self.say(&format!("STOR {name}")).await.starts_with("150"));
        data.write_all(file).await.unwrap();
        drop(data);
        self.reply().await.starts_with("226")
    }
}

async fn with_camera() -> TestApp {
    let app = TestApp::start().await;
    app.add_gauge("A", json!({})).await;
    app.post("stations/A/ftp-login", json!({"password": "camera"})).await.ok();
    app
}

#[tokio::test]
async fn odd_commands_leave_the_port_working() {
    let app = with_camera().await;
    // PORT is left out, since the server would connect to whatever address it named.
    let verbs = "ABOR ACCT ALLO AUTH CCC CDUP CWD DELE FEAT HELP LIST MDTM MKD MLSD MLST MODE NLST NOOP OPTS PBSZ PROT PWD \
                 REST RETR RMD RNFR RNTO SITE SIZE STAT STOR STOU STRU SYST TYPE APPE \0";
    let argument = prop::collection::vec(select(b" ./-09AIa\0\r\xFF\xE6".to_vec()), 0..24);
    let session = prop::collection::vec((select(verbs.split(' ').collect::<Vec<_>>()), argument), 1..12);
    for (is_signed_in, commands) in cases(40, (any::<bool>(), session)) {
        let mut camera = if is_signed_in { Camera::sign_in(&app).await } else { Camera::connect(&app).await };
        // The library can hang a session that sends commands ahead of their replies, so each waits for its own.
        for (verb, argument) in &commands {
            // The server may hang up at any point.
            _ = camera.0.write_all(&[verb.as_bytes(), b" ", argument, b"\r\n"].concat()).await;
            assert!(tokio::time::timeout(PATIENCE, camera.skip_reply()).await.is_ok(), "{commands:?}");
        }
    }
    assert!(Camera::sign_in(&app).await.upload(&app, "last.jpg", &jpeg(0)).await);
    assert_eq!(column(&app.items("stations/A/pictures").await, "name"), json!(["last.jpg"]));
}

#[tokio::test]
async fn damaged_picture_is_stored_only_if_confirmed() {
    let app = with_camera().await;
    let mut camera = Camera::sign_in(&app).await;
    let mut confirmed = 0;
    for (number, (place, byte, is_cut)) in cases(40, any::<(Index, u8, bool)>()).into_iter().enumerate() {
        let mut file = jpeg(0);
        let place = place.index(file.len());
        file[place] = byte;
        if is_cut {
            file.truncate(place);
        }
        let is_taken = camera.upload(&app, &format!("{number}.jpg"), &file).await;
        assert!(!(is_cut && is_taken));
        confirmed += usize::from(is_taken);
    }
    assert!(confirmed > 0);
    assert_eq!(app.items("stations/A/pictures").await.len(), confirmed);
}

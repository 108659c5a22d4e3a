//! Sessions with the FTP port of a whole server, on loopback. A panic in any of its tasks ends the run.
//!
//! The input is the commands, and after a blank line the file that `STOR` sends.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::sync::LazyLock;
use std::time::Duration;

use gaugehouse::{Clock, Network, Ports, Server, Storage};
use serde_json::json;
use sha2::{Digest, Sha256};
use sqlx::{Connection, SqliteConnection};
use tokio::runtime::Runtime;

const TOKEN: &str = "fuzzing";
const PATIENCE: Duration = Duration::from_secs(20);
/// A transfer that was never started gets no last reply.
const TRANSFER_TIME: Duration = Duration::from_millis(200);
/// Each passive command holds a port for some seconds.
const MAX_COMMANDS: usize = 30;

struct Bench {
    server: Server,
    _runtime: Runtime,
    _folder: tempfile::TempDir,
}

static BENCH: LazyLock<Bench> = LazyLock::new(|| {
    let runtime = Runtime::new().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let server = runtime.block_on(start(folder.path()));
    Bench { server, _runtime: runtime, _folder: folder }
});

/// With station A, whose camera's password is `camera`.
async fn start(folder: &std::path::Path) -> Server {
    let ports =
        Ports { http_port: 0, device_port: vec![0], ftp_port: 0, ftp_passive_ports: 20_000..=29_999, ftp_public_address: None };
    let network =
        Network { bind: Ipv4Addr::LOCALHOST.into(), ports, time_zone: None, trusted_proxy: Vec::new(), loopback_only: true };
    let server = Server::start(&Storage::in_folder(folder.to_owned()), &network, Clock::system()).await.unwrap();
    let mut db = SqliteConnection::connect(&format!("sqlite://{}/gaugehouse.db", folder.display())).await.unwrap();
    let sql = "INSERT INTO api_tokens (name, role, control_groups, secret_hash, created_ms) VALUES ('a', 'admin', '[]', $1, 0)";
    sqlx::query(sql).bind(hex::encode(Sha256::digest(TOKEN))).execute(&mut db).await.unwrap();
    let client = reqwest::Client::builder().no_proxy().build().unwrap();
    for (path, body) in [("", json!({"code": "A", "name": "a"})), ("/A/ftp-login", json!({"password": "camera"}))] {
        let request = client.post(format!("{}/api/v1/stations{path}", server.url())).bearer_auth(TOKEN).json(&body);
        request.send().await.unwrap().error_for_status().unwrap();
    }
    server
}

/// The last line of a reply. `None` once the server has hung up, or is silent.
fn reply(control: &mut BufReader<TcpStream>) -> Option<String> {
    loop {
        let mut line = Vec::new();
        control.read_until(b'\n', &mut line).ok().filter(|length| *length > 0)?;
        if line.get(3) == Some(&b' ') && line.iter().take(3).all(u8::is_ascii_digit) {
            return Some(String::from_utf8_lossy(&line).into_owned());
        }
    }
}

fn say(control: &mut BufReader<TcpStream>, command: &[u8]) -> Option<String> {
    control.get_mut().write_all(&[command, b"\n"].concat()).ok()?;
    reply(control)
}

/// `PORT` would have the server connect to whatever address the fuzzer made up. A failed login would lock out the rest
/// of the run.
fn is_allowed(command: &[u8]) -> bool {
    !command.windows(4).any(|word| [b"port", b"eprt", b"pass"].iter().any(|verb| word.eq_ignore_ascii_case(*verb)))
}

fn converse(control: &mut BufReader<TcpStream>, commands: &[u8], file: &[u8]) -> Option<()> {
    let mut data = None;
    for command in commands.split(|byte| *byte == b'\n').filter(|command| is_allowed(command)).take(MAX_COMMANDS) {
        let answer = if command.starts_with(b"LOGIN") {
            control.get_ref().set_read_timeout(Some(PATIENCE)).ok()?;
            say(control, b"USER A\r")?;
            say(control, b"PASS camera\r")?
        } else {
            control.get_ref().set_read_timeout(Some(TRANSFER_TIME)).ok()?;
            say(control, command)?
        };
        if answer.starts_with("229 ") {
            let port: u16 = answer.split('|').nth(3)?.parse().ok()?;
            data = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).ok();
        } else if answer.starts_with("150 ")
            && let Some(mut data) = data.take()
        {
            _ = data.write_all(file);
            drop(data);
            reply(control)?;
        }
    }
    Some(())
}

pub fn run(bytes: &[u8]) {
    let blank_line = bytes.windows(2).position(|pair| pair == b"\n\n").unwrap_or(bytes.len());
    let (commands, file) = bytes.split_at(blank_line);
    let stream = TcpStream::connect(BENCH.server.ftp).unwrap();
    stream.set_nodelay(true).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut control = BufReader::new(stream);
    assert!(reply(&mut control).is_some_and(|greeting| greeting.starts_with("220")), "the port has stopped answering");
    converse(&mut control, commands, file.get(2..).unwrap_or_default());
}

//! A centre that listens on all its addresses. Linux gives loopback all of 127.0.0.0/8, so it has several.
#![cfg(target_os = "linux")]

use std::net::{IpAddr, SocketAddr};

use serde_json::json;
use tokio::net::UdpSocket;
use tokio::process::Command;

use crate::pictures::jpeg;
use crate::support::database::Place;
use crate::support::process::{Running, admin_token, command};
use crate::support::rtu::{ETX, ID, uplink};
use crate::support::*;

struct Centre {
    running: Running,
    api: Http,
    place: Place,
}

async fn centre(bind: &str) -> Centre {
    let place = Place::new().await;
    let token = admin_token(&place).await;
    let mut command = command(&place, "serve --http-port 0 --device-port 0 --ftp-passive-ports 20000-29999");
    command.env("GAUGEHOUSE_BIND", bind);
    let running = Running::serving(command).await;
    let api = running.http.bearing(&token);
    api.post("stations", json!({"code": "A", "name": "A", "device": {"kind": "sl651", "id": ID}})).await.ok();
    Centre { running, api, place }
}

/// One unit speaks to each address in turn.
async fn assert_answers_from(centre: &Centre, own: &str, hosts: &[&str]) {
    let socket = UdpSocket::bind(own).await.unwrap();
    let report = uplink(ID, 0x32, &hex(&format!("02 0001 260701120000 F1F1 {ID} 48")), ETX);
    for host in hosts {
        let address = SocketAddr::new(host.parse::<IpAddr>().unwrap(), centre.running.device_port.port());
        socket.send_to(&report, address).await.unwrap();
        let (_, from) = tokio::time::timeout(PATIENCE, socket.recv_from(&mut [0; 100])).await.unwrap().unwrap();
        assert_eq!(from, address);
    }
}

#[tokio::test]
async fn udp_answer_leaves_from_the_address_spoken_to() {
    assert_answers_from(&centre("0.0.0.0").await, "127.0.0.1:0", &["127.0.0.2", "127.0.0.3"]).await;
}

#[tokio::test]
#[ignore = "needs IPv6"]
async fn ipv6_socket_answers_both_families() {
    assert_answers_from(&centre("::").await, "127.0.0.1:0", &["127.0.0.2", "127.0.0.3"]).await;
    assert_answers_from(&centre("::").await, "[::1]:0", &["::1"]).await;
}

#[tokio::test]
#[ignore = "needs curl and IPv6"]
async fn cameras_of_both_families_upload() {
    let mut centre = centre("::").await;
    let port = centre.running.printed("Cameras upload to port ").await;
    let login = centre.api.post("stations/A/ftp-login", json!({})).await.ok();
    let login = format!("{}:{}", login["user"].as_str().unwrap(), login["password"].as_str().unwrap());
    let file = centre.place.folder.path().join("picture.jpg");
    std::fs::write(&file, jpeg(0)).unwrap();
    for (host, options) in [
        ("127.0.0.2", "--disable-epsv --no-ftp-skip-pasv-ip"),
        ("127.0.0.1", "--disable-eprt --ftp-port 127.0.0.1"),
        ("127.0.0.1", "--epsv"),
        ("[::1]", "--epsv"),
    ] {
        let mut curl = Command::new("curl");
        curl.args(["--silent", "--show-error", "--noproxy", "*", "--max-time", "60", "--user", &login]);
        curl.args(options.split(' ')).arg("--upload-file").arg(&file).arg(format!("ftp://{host}:{port}/"));
        let output = curl.output().await.expect("curl must be installed");
        assert!(output.status.success(), "{host} {options}: {}", String::from_utf8_lossy(&output.stderr));
    }
    assert_eq!(centre.api.items("stations/A/pictures").await.len(), 4);
}

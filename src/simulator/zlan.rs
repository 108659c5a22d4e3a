//! A simulated ZLAN serial server.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use serde_json::{Value, json};
use tokio::net::UdpSocket;

use crate::domain::serial_server::block::{Block, LENGTH};
use crate::protocol::zlan::{self, ANSWER, QUERY_ALL, QUERY_ONE, SET_SERIAL, WRITE};
use crate::simulator::{Setup, Simulator};

pub const SIMULATOR: &dyn Simulator = &ZlanSimulator;

struct ZlanSimulator;

#[async_trait::async_trait]
impl Simulator for ZlanSimulator {
    fn name(&self) -> &'static str {
        "zlan"
    }

    fn about(&self) -> Option<&'static str> {
        Some("A serial server, behind NAT unless it listens")
    }

    fn inputs(&self) -> &'static str {
        "the factory's settings"
    }

    async fn start(&self, setup: Setup) -> io::Result<BoxFuture<'static, ()>> {
        let module = |settings| block(setup.number, settings).ok_or(io::ErrorKind::InvalidInput);
        let Some(place) = setup.listen else {
            let block = module(json!({"mode": "tcp_client", "destination_port": setup.centre.port()}))?;
            let socket = super::dial_udp(setup.centre).await?;
            return Ok(run(socket, block, Some((setup.centre, setup.report_period))).map(drop).boxed());
        };
        let socket = UdpSocket::bind(place).await?;
        (setup.on_listening)(&socket.local_addr()?);
        Ok(run(socket, module(json!({}))?, None).map(drop).boxed())
    }
}

/// As a module leaves the factory, with firmware 1.500, and then with `settings`.
pub fn block(number: u32, settings: Value) -> Option<Block> {
    let mut bytes = [0; LENGTH];
    bytes[21..31].fill(b'8');
    // A locally administered MAC, which no real module has.
    bytes[31..37].copy_from_slice(&[&[0x02, 0x00][..], &number.to_be_bytes()].concat());
    (bytes[61], bytes[103], bytes[104]) = (1, 117, 0b0010_1110);
    let factory = json!({
        "name": "ZLDEV0001", "ip": "192.168.1.200", "mask": "255.255.255.0", "gateway": "192.168.1.1", "port": 4196,
        "destination": "192.168.1.3", "destination_port": 4196, "baud": 9600, "packet_length": 1300, "gap_ms": 3,
        "reconnect_seconds": 12, "keep_alive_seconds": 60, "web_port": 80, "multicast_group": "230.90.76.1",
    });
    Block::new(&bytes)?.edited(factory.as_object()?).ok()?.edited(settings.as_object()?).ok()
}

/// Answers queries and obeys writes, until the future is dropped. With `reports`, it also reports there that often.
pub async fn run(socket: UdpSocket, mut block: Block, reports: Option<(SocketAddr, Duration)>) -> io::Result<()> {
    let (mut buffer, mut ticks) =
        ([0; 256], tokio::time::interval(reports.map_or(Duration::from_secs(60), |(_, period)| period)));
    loop {
        let to = tokio::select! {
            _ = ticks.tick() => reports.map(|(centre, _)| centre),
            Ok((length, from)) = socket.recv_from(&mut buffer) => match zlan::parse(&buffer[..length]) {
                Some((QUERY_ALL | QUERY_ONE, _)) => Some(from),
                Some((WRITE | SET_SERIAL, new)) if new.id() == block.id() => {
                    block = new;
                    None
                }
                _ => None,
            },
        };
        if let Some(to) = to {
            socket.send_to(&zlan::encode(ANSWER, block.bytes()), to).await?;
        }
    }
}

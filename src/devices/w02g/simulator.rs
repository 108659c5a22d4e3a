//! A simulated W02G.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use chrono_tz::Tz;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UdpSocket};
use tokio::time::{Instant, sleep, sleep_until};

use super::codec::{HEARTBEAT, Report, StandardLogin, clock, records};
use super::settings::{FACTORY_LOOP, W02g};
use crate::domain::device::Kind;
use crate::domain::device::dial_in::Transport;
use crate::domain::device::register::Table;
use crate::domain::time::{DAY, HOUR, TimeDelta, Timestamp, from_wall, local};
use crate::protocol::framer::{Framer, Piece};
use crate::protocol::modbus::{Exception, Operation, Reply, Request};
use crate::service::Clock;
use crate::simulator::modbus::{Answers, Requests, read, serve};
use crate::simulator::weather::{Gauge, SENSOR_METRES};
use crate::simulator::{REDIAL_PAUSE, dial_udp};
use crate::simulator::{Setup, Simulator};

const HEARTBEAT_PERIOD: Duration = Duration::from_secs(60);
/// How long a low-power unit stays on the line after its last exchange.
const LINGER: Duration = Duration::from_secs(2);
const STORAGE_PERIOD: TimeDelta = TimeDelta::minutes(5);
const LONGEST_PACKET: usize = 1_024;
/// A cellular link is slow.
const PACKET_TIME: Duration = Duration::from_millis(300);

pub const SIMULATOR: &dyn Simulator = &W02gSimulator;

struct W02gSimulator;

#[async_trait::async_trait]
impl Simulator for W02gSimulator {
    fn name(&self) -> &'static str {
        W02g::NAME
    }

    fn inputs(&self) -> &'static str {
        "a level on ai1 (400 to 2000 for 0 to 10 m), a 0.5 mm rain bucket on pulse1, one relay, and three weeks of stored records"
    }

    async fn start(&self, setup: Setup) -> io::Result<BoxFuture<'static, ()>> {
        let gauge = setup.gauge;
        let id = format!("{:09}", setup.number);
        let unit = Unit {
            login: StandardLogin { sim: format!("00{id}"), id }.encode(),
            transport: setup.transport,
            report_period: setup.report_period,
            low_power: setup.low_power,
            sense: Box::new(move |time| report_of(gauge, time)),
            zone: setup.zone,
            memory_from: gauge.origin - 21 * DAY,
            clock_error: TimeDelta::ZERO,
            relays: 0,
        };
        Ok(match setup.listener().await? {
            Some(listener) => serve(listener, unit, setup.clock).boxed(),
            None => unit.run(setup.centre, setup.clock).boxed(),
        })
    }
}

/// A level sensor on the first loop, and a bucket on the first counter.
pub fn report_of(gauge: Gauge, time: Timestamp) -> Report {
    let share = (gauge.depth(time) / SENSOR_METRES).clamp(0.0, 1.0);
    let level = (FACTORY_LOOP.min + share * (FACTORY_LOOP.max - FACTORY_LOOP.min)).round() as u16;
    Report { unit: 1, pulses: [gauge.tips(time), 0, 0, 0], analogue: [level, 0, 0, 0], ..Report::default() }
}

pub struct Unit {
    pub login: Vec<u8>,
    pub transport: Transport,
    pub report_period: Duration,
    /// It hangs up between reports.
    pub low_power: bool,
    /// What its inputs show at a given time.
    pub sense: Box<dyn Fn(Timestamp) -> Report + Send + Sync>,
    pub zone: Tz,
    /// The time of its oldest stored record.
    pub memory_from: Timestamp,
    pub clock_error: TimeDelta,
    pub relays: u16,
}

enum Socket {
    Tcp(TcpStream),
    Udp(UdpSocket),
}

impl Socket {
    async fn dial(centre: SocketAddr, transport: Transport) -> io::Result<Self> {
        if transport == Transport::Tcp {
            return TcpStream::connect(centre).await.map(Self::Tcp);
        }
        dial_udp(centre).await.map(Self::Udp)
    }

    async fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Tcp(stream) => stream.write_all(bytes).await,
            Self::Udp(socket) => socket.send(bytes).await.map(drop),
        }
    }

    async fn receive(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = match self {
            Self::Tcp(stream) => stream.read(buffer).await?,
            Self::Udp(socket) => socket.recv(buffer).await?,
        };
        if length == 0 { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(length) }
    }
}

impl Unit {
    /// Dials the centre, again and again, until the future is dropped.
    pub async fn run(mut self, centre: SocketAddr, clock: Clock) {
        let mut failing = false;
        loop {
            let started = Instant::now();
            match self.call(centre, &clock).await {
                Ok(()) => sleep_until(started + self.report_period).await,
                Err(error) => {
                    if !std::mem::replace(&mut failing, true) {
                        tracing::warn!("a simulated unit has no link to {centre}, and keeps trying: {error}");
                    }
                    sleep(REDIAL_PAUSE).await;
                }
            }
        }
    }

    async fn call(&mut self, centre: SocketAddr, clock: &Clock) -> io::Result<()> {
        let mut socket = Socket::dial(centre, self.transport).await?;
        socket.send(&self.login).await?;
        let (mut framer, mut buffer, mut next_report) = (Framer::default(), [0; 256], Instant::now());
        loop {
            tokio::select! {
                () = sleep_until(next_report) => {
                    next_report += self.report_period;
                    socket.send(&self.report(clock.time()).encode()).await?;
                }
                () = sleep(LINGER), if self.low_power => return Ok(()),
                () = sleep(HEARTBEAT_PERIOD) => socket.send(HEARTBEAT).await?,
                length = socket.receive(&mut buffer) => framer.push(&buffer[..length?]),
            }
            while let Some((piece, _)) = framer.next(&Requests, true) {
                if let Piece::Frame(request) = piece
                    && let Some(reply) = self.answer(&request, clock.time())
                {
                    for piece in reply.encode(&request).chunks(LONGEST_PACKET) {
                        sleep(PACKET_TIME).await;
                        socket.send(piece).await?;
                    }
                }
            }
        }
    }

    fn report(&self, now: Timestamp) -> Report {
        Report { relays: self.relays, ..(self.sense)(now) }
    }

    /// Its memory is whatever its inputs showed, every five minutes.
    fn records(&self, before: Timestamp, count: u8) -> Vec<u8> {
        let times =
            (0..=before.previous().period_number(STORAGE_PERIOD)).rev().map(|n| Timestamp::EPOCH + n * STORAGE_PERIOD);
        let record = |time: Timestamp| {
            let of_day = (time + 8 * HOUR - Timestamp::EPOCH) % DAY;
            let sun = (std::f64::consts::TAU * (of_day - 14 * HOUR).ratio(DAY)).cos();
            let extras = [210.0 + 45.0 * sun, 240.0 + 70.0 * sun, 12_700.0 + 650.0 * sun].map(|value| value as u16);
            records::write_record(local(time, self.zone).naive_local(), &(self.sense)(time), extras)
        };
        times
            .take_while(|time| *time >= self.memory_from)
            .take(count.min(records::MAX_PAGE).into())
            .flat_map(record)
            .collect()
    }
}

impl Answers for Unit {
    fn answer(&mut self, request: &Request, now: Timestamp) -> Option<Reply> {
        let report = Some(self.report(now)).filter(|report| report.unit == request.unit)?;
        let table = |table| match table {
            Table::Input => report.registers(),
            Table::Holding => clock::to_registers(local(now + self.clock_error, self.zone).naive_local()),
            Table::Discrete => (0..4).map(|bit| report.inputs >> bit & 1).collect(),
            Table::Coil => vec![report.relays & 1],
        };
        let reply = match request.operation {
            Operation::WriteCoil { address, on } => (address == 0).then(|| {
                self.relays = on.into();
                Reply::Written
            }),
            Operation::WriteRegisters { start, ref values } => {
                clock::from_registers(values).filter(|_| start == 0).map(|wall| {
                    self.clock_error = from_wall(wall, self.zone) - now;
                    Reply::Written
                })
            }
            Operation::ReadRecords { before, count } => records::read_stamp(before)
                .map(|before| Reply::Records(self.records(from_wall(before, self.zone).min(now), count))),
            ref other => other.block().and_then(|block| read(block, &table(block.table))),
        };
        Some(reply.unwrap_or(Reply::Refused(Exception::BAD_ADDRESS)))
    }
}

//! Opens the links that lead out from the centre, and opens them again when they fail.

use std::collections::HashSet;
use std::future::poll_fn;
use std::io;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::AsyncRead;
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout};
use tokio_serial::{SerialStream, StopBits};
use tokio_util::sync::CancellationToken;

use super::driver as modbus;
use super::settings::{Endpoint, KIND, Modbus, Parity};
use crate::devices::line::Line;
use crate::devices::line::bus::{Bus, Event, Lane};
use crate::domain::command::Failure;
use crate::domain::device::Device;
use crate::domain::device::dial_in::{Caller, Login};
use crate::domain::device::register::Block;
use crate::domain::time::TimeDelta;
use crate::domain::traffic::Passage;
use crate::gateway::Gateway;
use crate::gateway::chunks;
use crate::gateway::chunks::Receiver;
use crate::gateway::pulse::Pulse;
use crate::gateway::session::Session;
use crate::gateway::wire::{Outlet, Wire, poll_chunk};
use crate::protocol::modbus::{Operation, Reply};
use crate::service::switchboard::LinkRegistration;
use crate::service::{Centre, lock, monitor};

const LOOK_PERIOD: Duration = Duration::from_millis(250);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// A link that has lasted this long was a good one, and the pauses start afresh.
const GOOD_LINK: Duration = Duration::from_secs(5);
const WAITING_CHUNKS: usize = 16;

/// `stop` also says that this server no longer leads.
pub async fn run(gateway: &Arc<Gateway>, stop: CancellationToken) {
    let kept = Arc::new(std::sync::Mutex::new(HashSet::new()));
    while stop.run_until_cancelled(sleep(LOOK_PERIOD)).await.is_some() {
        let new: Vec<_> =
            gateway.centre.directory().outbound().filter(|login| !lock(&kept).contains(*login)).cloned().collect();
        for login in new {
            lock(&kept).insert(login.clone());
            let (shared, kept, stop) = (gateway.clone(), kept.clone(), stop.clone());
            gateway.links.spawn(async move {
                keep_open(&shared, &login, &stop).await;
                lock(&kept).remove(&login);
            });
        }
    }
}

/// Until no station wants it, or the centre stops.
async fn keep_open(gateway: &Gateway, login: &Login, stop: &CancellationToken) {
    let (centre, mut pause) = (&gateway.centre, FIRST_PAUSE);
    let stations = || centre.directory().subscribers(login).to_vec();
    let revisions = || stations().iter().map(|each| each.station.revision).collect::<Vec<_>>();
    while let Some(endpoint) = stations().first().and_then(modbus::settings).and_then(Modbus::endpoint) {
        let known = revisions();
        match stop.run_until_cancelled(open(centre, &endpoint, stop)).await {
            None => return,
            Some(Ok(mut wire)) => {
                let caller =
                    Caller { login: login.clone(), sim: None, address: wire.address, transport: wire.transport() };
                let (seat, opened) = (LinkRegistration::take(centre.clone(), caller, Vec::new()), Instant::now());
                let session = Session::new(gateway, &wire, seat, KIND, &[]);
                modbus::drive(Line::new(session, &mut wire, Vec::new()), Some(&endpoint)).await;
                pause = if opened.elapsed() >= GOOD_LINK { FIRST_PAUSE } else { pause };
            }
            Some(Err(error)) => {
                stations().iter().for_each(|each| {
                    monitor::note(centre, each.station.id, Passage::Unreachable, error.to_string().as_bytes())
                });
            }
        }
        // Somebody who has just mended a setting should not have to wait.
        let until = Instant::now() + pause;
        while Instant::now() < until && revisions() == known && !stop.is_cancelled() {
            sleep(LOOK_PERIOD).await;
        }
        if stop.is_cancelled() {
            return;
        }
        pause = (pause * 2).min(LONGEST_PAUSE);
    }
}

fn open_serial(path: &str, baud: u32, parity: Parity, two_stop_bits: bool) -> io::Result<SerialStream> {
    let parity = match parity {
        Parity::None => tokio_serial::Parity::None,
        Parity::Even => tokio_serial::Parity::Even,
        Parity::Odd => tokio_serial::Parity::Odd,
    };
    let stop_bits = if two_stop_bits { StopBits::Two } else { StopBits::One };
    Ok(SerialStream::open(&tokio_serial::new(path, baud).parity(parity).stop_bits(stop_bits))?)
}

async fn open(centre: &Arc<Centre>, endpoint: &Endpoint, stop: &CancellationToken) -> io::Result<Wire> {
    Ok(match endpoint {
        Endpoint::Network { host, port, .. } => {
            let stream = timeout(CONNECT_TIMEOUT, TcpStream::connect(format!("{host}:{port}")))
                .await
                .map_err(|_| io::ErrorKind::TimedOut)??;
            stream.set_nodelay(true)?;
            let (address, (reader, writer)) = (stream.peer_addr()?, stream.into_split());
            Wire::new(address, pump(centre.clone(), reader, stop.clone()), Outlet::Tcp(writer))
        }
        Endpoint::Serial { path, baud, parity, two_stop_bits } => {
            let (reader, writer) = tokio::io::split(open_serial(path, *baud, *parity, *two_stop_bits)?);
            Wire::new(
                (Ipv4Addr::UNSPECIFIED, 0).into(),
                pump(centre.clone(), reader, stop.clone()),
                Outlet::Serial(writer),
            )
        }
    })
}

/// Reads until the peer closes, the centre stops, or nobody listens.
fn pump(centre: Arc<Centre>, mut reader: impl AsyncRead + Send + Unpin + 'static, stop: CancellationToken) -> Receiver {
    let (chunks, incoming) = chunks::channel(WAITING_CHUNKS);
    tokio::spawn(stop.run_until_cancelled_owned(async move {
        while poll_fn(|context| poll_chunk(context, &centre, &mut reader, &chunks)).await {}
    }));
    incoming
}

/// Reads once, over a link of its own, from an instrument that the centre has no link to.
pub async fn read_once(centre: &Arc<Centre>, device: &Device, block: Block) -> io::Result<Result<Vec<u16>, Failure>> {
    let settings: &Modbus = device.settings().ok_or(io::ErrorKind::Unsupported)?;
    let endpoint = settings.endpoint().ok_or(io::ErrorKind::NotConnected)?;
    let (mut wire, mut bus, started) =
        (open(centre, &endpoint, &CancellationToken::new()).await?, Bus::default(), Instant::now());
    let now = || TimeDelta::from_duration(started.elapsed());
    bus.expected.plain = true;
    wire.send(&bus.send(
        Lane::Urgent,
        modbus::request(settings, Operation::read(block)),
        settings.timeout(),
        TimeDelta::ZERO,
    ))
    .await;
    let pulse = Pulse::default();
    loop {
        if let Ok(chunk) = timeout(LOOK_PERIOD, wire.incoming.recv()).await {
            bus.receive(&chunk.ok_or(io::ErrorKind::ConnectionReset)?.bytes, now());
        }
        let time = now();
        if let Some(resumed) = pulse.resumed() {
            bus.resume(TimeDelta::from_duration(resumed - started));
        }
        while let Some(event) = bus.next(time, false) {
            if let Event::Answer(_, answer) = event {
                return Ok(answer.map(Reply::words));
            }
        }
        bus.passed.clear();
    }
}

//! A simulated SL 651 station, with a level, a rain gauge, a camera and perhaps pumps.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use chrono_tz::Tz;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UdpSocket};
use tokio::time::{Instant, sleep, sleep_until, timeout_at};

use super::codec::body::{Body, Item};
use super::codec::frame::{Address, End, Frame, Frames, Header, Packet};
use super::codec::requests;
use super::codec::requests::Request;
use super::codec::{Number, function as f};
use super::settings::Sl651;
use super::settings::banks::{Bank, Positions};
use super::settings::elements::{Element, SLOT};
use super::settings::parameters;
use super::settings::parameters::Setting;
use crate::domain::device::Kind;
use crate::domain::device::dial_in::Transport;
use crate::domain::reading::RawValues;
use crate::domain::time::{MINUTE, TimeDelta, Timestamp, from_wall, local};
use crate::protocol::framer::{Framer, Piece};
use crate::service::Clock;
use crate::simulator::weather::{Gauge, TIP_MILLIMETRES};
use crate::simulator::{REDIAL_PAUSE, camera, dial_udp};
use crate::simulator::{Setup, Simulator};

const ELEMENTS: [Element; 3] = [Element::STAGE, Element::RAIN_TOTAL, Element::SUPPLY];
const PACKET_BYTES: usize = 512;
const VERSION: &[u8] = b"Simulated 1.0";

pub const SIMULATOR: &dyn Simulator = &Sl651Simulator;

struct Sl651Simulator;

#[async_trait::async_trait]
impl Simulator for Sl651Simulator {
    fn name(&self) -> &'static str {
        Sl651::NAME
    }

    fn about(&self) -> Option<&'static str> {
        Some("A station that speaks SL 651-2014")
    }

    fn inputs(&self) -> &'static str {
        "a stage (39), a rain total (26), a supply voltage (38), a status word, pumps, a camera and a history"
    }

    fn id_digits(&self) -> usize {
        10
    }

    async fn start(&self, setup: Setup) -> io::Result<BoxFuture<'static, ()>> {
        setup.check_dials()?;
        let Setup { number, gauge, zone, transport, report_period, centre, clock, .. } = setup;
        let pumps = Some(Positions::of_one(Bank::Pumps));
        let station = Station { address: address(number), gauge, zero: 0.0, zone, transport, report_period, pumps };
        Ok(station.run(centre, clock).boxed())
    }
}

pub struct Station {
    pub address: Address,
    pub gauge: Gauge,
    /// The level of the gauge's zero.
    pub zero: f64,
    pub zone: Tz,
    pub transport: Transport,
    pub report_period: Duration,
    pub pumps: Option<Positions>,
}

struct Running {
    station: Station,
    clock: Clock,
    clock_error: TimeDelta,
    serial: u16,
    /// Each one's def and data.
    parameters: BTreeMap<u16, Vec<u8>>,
}

enum Socket {
    Tcp(TcpStream),
    Udp(UdpSocket),
}

impl Socket {
    async fn send(&mut self, frames: Vec<Frame>) -> io::Result<()> {
        for bytes in frames.iter().map(Frame::encode) {
            match self {
                Self::Tcp(stream) => stream.write_all(&bytes).await?,
                Self::Udp(socket) => _ = socket.send(&bytes).await?,
            }
        }
        Ok(())
    }

    async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Tcp(stream) => {
                Some(stream.read(buffer).await?).filter(|length| *length > 0).ok_or(io::ErrorKind::UnexpectedEof.into())
            }
            Self::Udp(socket) => socket.recv(buffer).await,
        }
    }
}

/// The address that reads as this number.
pub fn address(number: u32) -> Address {
    std::array::from_fn(|place| (u64::from(number) / 100u64.pow(4 - place as u32) % 100) as u8)
        .map(|pair| pair / 10 * 16 + pair % 10)
}

impl Station {
    fn value(&self, element: Element, time: Timestamp) -> Option<f64> {
        Some(match element {
            Element::STAGE => ((self.zero + self.gauge.depth(time)) * 1_000.0).round() / 1_000.0,
            Element::RAIN_TOTAL => f64::from(self.gauge.tips(time)) * TIP_MILLIMETRES,
            Element::SUPPLY => 12.8,
            _ => return None,
        })
    }

    pub fn values(&self, time: Timestamp) -> RawValues {
        ELEMENTS.iter().filter_map(|element| Some((element.to_string().into(), self.value(*element, time)?))).collect()
    }

    /// Until the future is dropped. It hangs up when the centre says that it may.
    pub async fn run(self, centre: SocketAddr, clock: Clock) {
        let given = [
            (0x0C, 2.0),
            (0x20, 1.0),
            (0x21, 5.0),
            (0x22, 8.0),
            (0x24, 5.0),
            (0x25, TIP_MILLIMETRES),
            (0x28, self.zero),
        ];
        let parameters =
            given.into_iter().map(|(id, value)| (id.into(), requests::write_setting(id, Setting::Number(value))));
        let parameters =
            parameters.chain([(0x02, [&[parameters::usual_def(0x02)][..], &self.address].concat())]).collect();
        let mut running = Running { station: self, clock, clock_error: TimeDelta::ZERO, serial: 0, parameters };
        loop {
            if running.call(centre).await.is_err() {
                sleep(REDIAL_PAUSE).await;
            }
        }
    }
}

impl Running {
    async fn call(&mut self, centre: SocketAddr) -> io::Result<()> {
        let mut socket = match self.station.transport {
            Transport::Udp => Socket::Udp(dial_udp(centre).await?),
            _ => Socket::Tcp(TcpStream::connect(centre).await?),
        };
        let (mut framer, mut buffer) = (Framer::default(), [0; 512]);
        loop {
            let next = Instant::now() + self.station.report_period;
            let mut frames = self.pumps().map(|data| self.frames(f::PUMPS, data)).unwrap_or_default();
            frames.iter_mut().for_each(|frame| frame.end = End::Etb);
            frames.extend(self.frames(f::TIMED, self.present()));
            socket.send(frames).await?;
            while let Ok(length) = timeout_at(next, socket.read(&mut buffer)).await {
                framer.push(&buffer[..length?]);
                while let Some((piece, _)) = framer.next(&Frames, false) {
                    match piece {
                        Piece::Frame(Frame { end: End::Eot, .. }) => {
                            drop(socket);
                            sleep_until(next).await;
                            return Ok(());
                        }
                        Piece::Frame(Frame { header, body, end: End::Enq, .. }) => {
                            let reply = self.obey(header.function, &Body::read(header.function, End::Enq, &body));
                            socket
                                .send(reply.map(|data| self.frames(header.function, data)).unwrap_or_default())
                                .await?;
                        }
                        _ => {}
                    }
                }
            }
        }
    }

    fn wall(&self, time: Timestamp) -> chrono::NaiveDateTime {
        local(time + self.clock_error, self.station.zone).naive_local()
    }

    /// `data` is what follows the station's address.
    fn frames(&mut self, function: u8, data: Vec<u8>) -> Vec<Frame> {
        self.serial = self.serial % u16::MAX + 1;
        let header = Header { centre: 1, station: self.station.address, password: 0, function };
        let body =
            [&requests::opening(self.serial, self.wall(self.clock.time()))[..], &[0xF1, 0xF1], &header.station, &data]
                .concat();
        let count = body.len().div_ceil(PACKET_BYTES) as u16;
        let frame = |(part, number): (&[u8], u16)| {
            let end = if number == count { End::Etx } else { End::Etb };
            Frame { header, packet: (count > 1).then_some(Packet { count, number }), body: part.to_vec(), end }
        };
        body.chunks(PACKET_BYTES).zip(1..).map(frame).collect()
    }

    fn observed(&self, time: Timestamp) -> Vec<u8> {
        [vec![b'H'], requests::observed(self.wall(time))].concat()
    }

    fn status() -> Vec<u8> {
        [&requests::guide(Element::STATUS)[..], &[0x20], &(1u32 << 7).to_be_bytes()].concat()
    }

    fn present(&self) -> Vec<u8> {
        let time = self.clock.time().floor(MINUTE);
        let write = |element: &Element| {
            Some(
                [requests::guide(*element), Number::write(self.station.value(*element, time)?, element.usual_def())]
                    .concat(),
            )
        };
        [self.observed(time), ELEMENTS.iter().filter_map(write).flatten().collect(), Self::status()].concat()
    }

    fn pumps(&self) -> Option<Vec<u8>> {
        Some(Request::positions(Bank::Pumps, self.station.pumps.as_ref()?).data)
    }

    fn history(&self, command: &Body) -> Option<Vec<u8>> {
        let [_, _, Item::From(from), Item::To(to), Item::Step(minutes), Item::AskedElement(element)] =
            command.iter().collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let [from, to] = [(*from)?, (*to)?].map(|wall| from_wall(wall, self.station.zone) - self.clock_error);
        if *element == Element::RAIN_SLOTS {
            return self.rain_slots(from, to);
        }
        if *minutes == 0 {
            return None;
        }
        let mut data =
            [self.observed(from), requests::step(*minutes), requests::guide(*element), vec![element.usual_def()]]
                .concat();
        for time in from.steps_to(to.min(self.clock.time()), i64::from(*minutes) * MINUTE) {
            data.extend(&Number::write(self.station.value(*element, time)?, element.usual_def())[1..]);
        }
        Some(data)
    }

    fn rain_slots(&self, from: Timestamp, to: Timestamp) -> Option<Vec<u8>> {
        let element = Element::RAIN_SLOTS;
        let mut data =
            [self.observed(from + SLOT), requests::step(0), requests::guide(element), vec![element.usual_def()]]
                .concat();
        let total = |time| self.station.value(Element::RAIN_TOTAL, time);
        for end in (from + SLOT).steps_to(to.min(self.clock.time()), SLOT) {
            data.push(((total(end)? - total(end - SLOT)?) * 10.0).round() as u8);
        }
        Some(data)
    }

    /// The reply, if it has one.
    fn obey(&mut self, function: u8, command: &Body) -> Option<Vec<u8>> {
        Some(match function {
            f::CURRENT => self.present(),
            f::HISTORY => self.history(command)?,
            f::PICTURE => [
                self.observed(self.clock.time()),
                vec![0xF3, 0xF3],
                camera::picture(self.station.gauge.depth(self.clock.time())),
            ]
            .concat(),
            f::VERSION => [&[VERSION.len() as u8], VERSION].concat(),
            f::STATUS => Self::status(),
            f::READ_CLOCK => Vec::new(),
            f::SET_CLOCK => {
                self.clock_error = from_wall(command.sent()?, self.station.zone) - self.clock.time();
                Vec::new()
            }
            f::PUMPS => {
                self.station.pumps.as_mut()?.clone_from(command.positions()?.1);
                self.pumps()?
            }
            f::WRITE_BASIC..=f::READ_RUNNING => {
                let mut data = Vec::new();
                for item in command.iter() {
                    if let Item::Parameter(id, def, value) = item {
                        self.parameters.insert(id.0, [&[*def][..], value].concat());
                    }
                    if let Item::Parameter(id, ..) | Item::AskedParameter(id) = item {
                        data.extend(
                            self.parameters
                                .get(&id.0)
                                .map(|value| [&requests::guide(*id)[..], value].concat())
                                .unwrap_or_default(),
                        );
                    }
                }
                data
            }
            _ => return None,
        })
    }
}

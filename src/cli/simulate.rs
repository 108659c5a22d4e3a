//! Simulated devices against a running centre.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use chrono_tz::Tz;
use clap::{Args, ValueEnum};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use serde_json::json;
use tokio::net::{TcpListener, UdpSocket};
use tokio::task::JoinSet;

use super::settings::zone;
use super::{Fatal, say, stop_signal};
use crate::domain::device::dial_in::Transport;
use crate::domain::device::sl651::banks::{Bank, Positions};
use crate::domain::time::{DAY, MINUTE, TimeDelta};
use crate::protocol::w02g::StandardLogin;
use crate::service::Clock;
use crate::simulator::isagraf::Controller;
use crate::simulator::modbus::{self, Radar};
use crate::simulator::w02g::Unit;
use crate::simulator::weather::Gauge;
use crate::simulator::{dial_udp, sl651, zlan};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    W02g,
    /// A station that speaks SL 651-2014
    Sl651,
    Isagraf,
    /// A radar level sensor, behind a modem unless it listens
    Modbus,
    /// A serial server, behind NAT unless it listens
    Zlan,
}

#[derive(Args)]
pub struct Options {
    /// What to simulate
    #[arg(long, value_enum, default_value = "w02g")]
    kind: Kind,
    /// Wait here to be asked, instead of dialling the centre; further devices take the next ports
    #[arg(long, value_name = "ADDRESS:PORT")]
    listen: Option<SocketAddr>,
    /// The centre's device port
    #[arg(long, default_value = "127.0.0.1:7010", value_name = "HOST:PORT")]
    centre: String,
    /// How many devices to run
    #[arg(long, default_value = "1", value_parser = clap::value_parser!(u32).range(1..=50_000))]
    count: u32,
    /// The first unit's ID; the others count up from it
    #[arg(long, default_value = "900000001", value_parser = clap::value_parser!(u32).range(..=999_950_000), value_name = "ID")]
    first_id: u32,
    /// Seconds between a unit's reports
    #[arg(long, default_value = "10", value_parser = clap::value_parser!(u64).range(1..=86_400), value_name = "SECONDS")]
    report_seconds: u64,
    /// Use UDP instead of TCP
    #[arg(long)]
    udp: bool,
    /// Hang up between reports
    #[arg(long)]
    low_power: bool,
    /// The zone that the units' clocks show
    #[arg(long, env = "GAUGEHOUSE_TIME_ZONE", default_value = "Asia/Shanghai", value_parser = zone, value_name = "ZONE")]
    time_zone: Tz,
    #[command(flatten)]
    lifetime: Lifetime,
}

#[derive(Args, Clone, Copy)]
pub struct Lifetime {
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long, value_name = "SECONDS")]
    stop_after: Option<u32>,
}

impl Lifetime {
    pub fn end(self) -> Result<impl Future<Output = ()>, Fatal> {
        let (signal, limit) =
            (stop_signal()?, self.stop_after.map_or(Duration::MAX, |seconds| Duration::from_secs(seconds.into())));
        Ok(async move { _ = tokio::time::timeout(limit, signal).await })
    }
}

pub async fn run(options: Options) -> Result<(), Fatal> {
    let Options { kind, listen, ref centre, count, first_id, lifetime, .. } = options;
    let found =
        tokio::net::lookup_host(centre).await.ok().and_then(|found| found.min_by_key(|address| address.is_ipv6()));
    let address = found.ok_or_else(|| Fatal(format!("cannot find {centre}; give --centre as HOST:PORT.")))?;
    let (end, mut devices) = (lifetime.end()?, JoinSet::new());
    for index in 0..count {
        let place = listen.map(|first| {
            SocketAddr::new(first.ip(), if first.port() == 0 { 0 } else { first.port().saturating_add(index as u16) })
        });
        let device = start(&options, address, place, index)
            .await
            .map_err(|error| Fatal(format!("cannot start a simulated device: {error}.")))?;
        let turn = Duration::from_secs(if listen.is_some() { 0 } else { options.report_seconds }) * index / count;
        devices.spawn(async move {
            tokio::time::sleep(turn).await;
            device.await;
        });
    }
    let has = match kind {
        Kind::W02g => {
            "a level on ai1 (400 to 2000 for 0 to 10 m), a 0.5 mm rain bucket on pulse1, one relay, and three weeks of stored records"
        }
        Kind::Isagraf => {
            "the level in centimetres as value1, a count of 0.5 mm tips as value2, and a temperature as value3"
        }
        Kind::Sl651 => sl651::HAS,
        Kind::Modbus => modbus::RADAR_REGISTERS,
        Kind::Zlan => "the factory's settings",
    };
    let place = if listen.is_some() { String::new() } else { format!(" dialling {address}") };
    let digits = if kind == Kind::Sl651 { 10 } else { 9 };
    say(&format!("Simulated devices{place}: {count}, from ID {first_id:0digits$}.\nEach has {has}."));
    end.await;
    Ok(())
}

async fn start(
    options: &Options,
    centre: SocketAddr,
    listen: Option<SocketAddr>,
    index: u32,
) -> io::Result<BoxFuture<'static, ()>> {
    let (clock, number, report_period, zone) =
        (Clock::system(), options.first_id + index, Duration::from_secs(options.report_seconds), options.time_zone);
    let (id, gauge) = (
        format!("{number:09}"),
        Gauge { origin: clock.time(), lag: i64::from(index % 30) * MINUTE, wetness: 1.0, response: 1.0 },
    );
    let unit = Unit {
        login: StandardLogin { sim: format!("00{id}"), id: id.clone() }.encode(),
        transport: if options.udp { Transport::Udp } else { Transport::Tcp },
        report_period,
        low_power: options.low_power,
        sense: Box::new(move |time| gauge.report(time)),
        zone,
        memory_from: gauge.origin - 21 * DAY,
        clock_error: TimeDelta::ZERO,
        relays: 0,
    };
    let (radar, module) =
        (Radar { gauge, relay: false }, |settings| zlan::block(number, settings).ok_or(io::ErrorKind::InvalidInput));
    let listener = async |place| {
        TcpListener::bind(place).await.inspect(|listener| listener.local_addr().iter().for_each(listening))
    };
    Ok(match (options.kind, listen) {
        (Kind::W02g, None) => unit.run(centre, clock).boxed(),
        (Kind::W02g, Some(place)) => modbus::serve(listener(place).await?, unit, clock).boxed(),
        (Kind::Modbus, None) => modbus::dial(centre, format!("RADAR{id}"), radar, clock).boxed(),
        (Kind::Modbus, Some(place)) => modbus::serve(listener(place).await?, radar, clock).boxed(),
        (Kind::Isagraf, None) => Controller { number, gauge, zone, report_period, clock_error: TimeDelta::ZERO }
            .run(centre, clock)
            .map(drop)
            .boxed(),
        (Kind::Sl651, None) => {
            let (address, pumps) = (sl651::address(number), Some(Positions::of_one(Bank::Pumps)));
            sl651::Station { address, gauge, zero: 0.0, zone, transport: unit.transport, report_period, pumps }
                .run(centre, clock)
                .boxed()
        }
        (Kind::Isagraf | Kind::Sl651, Some(_)) => {
            return Err(io::Error::other("this kind of device only dials the centre, so it takes no --listen"));
        }
        (Kind::Zlan, None) => {
            let settings = json!({"mode": "tcp_client", "destination_port": centre.port()});
            zlan::run(dial_udp(centre).await?, module(settings)?, Some((centre, report_period))).map(drop).boxed()
        }
        (Kind::Zlan, Some(place)) => {
            let socket = UdpSocket::bind(place).await?;
            listening(&socket.local_addr()?);
            zlan::run(socket, module(json!({}))?, None).map(drop).boxed()
        }
    })
}

fn listening(address: &SocketAddr) {
    say(&format!("Listening on {address}"));
}

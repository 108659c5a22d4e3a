//! Simulated devices against a running centre.

use std::net::SocketAddr;
use std::sync::LazyLock;
use std::time::Duration;

use chrono_tz::Tz;
use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};
use tokio::task::JoinSet;

use super::settings::zone;
use super::{Fatal, say, stop_signal};
use crate::devices::SIMULATORS;
use crate::domain::Named;
use crate::domain::device::DeviceKind;
use crate::domain::device::dial_in::Transport;
use crate::domain::time::MINUTE;
use crate::service::Clock;
use crate::simulator::weather::Gauge;
use crate::simulator::{Setup, Simulator, zlan};

/// A kind of device, or a serial server.
#[derive(Clone, Copy)]
struct Kind(&'static dyn Simulator);

impl ValueEnum for Kind {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<Kind>> =
            LazyLock::new(|| SIMULATORS.iter().copied().chain([zlan::SIMULATOR]).map(Kind).collect());
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let value = PossibleValue::new(self.0.name());
        Some(match self.0.about() {
            Some(about) => value.help(about),
            None => value,
        })
    }
}

#[derive(Args)]
pub struct Options {
    /// What to simulate
    #[arg(long, value_enum, default_value = DeviceKind::usual().name())]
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
        let device = kind
            .0
            .start(setup(&options, address, place, index))
            .await
            .map_err(|error| Fatal(format!("cannot start a simulated device: {error}.")))?;
        let turn = Duration::from_secs(if listen.is_some() { 0 } else { options.report_seconds }) * index / count;
        devices.spawn(async move {
            tokio::time::sleep(turn).await;
            device.await;
        });
    }
    let has = kind.0.inputs();
    let place = if listen.is_some() { String::new() } else { format!(" dialling {address}") };
    let digits = kind.0.id_digits();
    say(&format!("Simulated devices{place}: {count}, from ID {first_id:0digits$}.\nEach has {has}."));
    end.await;
    Ok(())
}

fn setup(options: &Options, centre: SocketAddr, listen: Option<SocketAddr>, index: u32) -> Setup {
    let clock = Clock::system();
    Setup {
        number: options.first_id + index,
        centre,
        listen,
        on_listening: listening,
        transport: if options.udp { Transport::Udp } else { Transport::Tcp },
        report_period: Duration::from_secs(options.report_seconds),
        low_power: options.low_power,
        zone: options.time_zone,
        gauge: Gauge { origin: clock.time(), lag: i64::from(index % 30) * MINUTE, wetness: 1.0, response: 1.0 },
        clock,
    }
}

fn listening(address: &SocketAddr) {
    say(&format!("Listening on {address}"));
}

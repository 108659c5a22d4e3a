//! Stand-in devices, and a simulated catchment for them to measure. They use real sockets.

pub mod camera;
pub mod modbus;
pub mod weather;
pub mod zlan;

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use chrono_tz::Tz;
use futures_util::future::BoxFuture;
use tokio::net::{TcpListener, UdpSocket};

use self::weather::Gauge;
use crate::domain::device::dial_in::Transport;
use crate::service::Clock;

pub const REDIAL_PAUSE: Duration = Duration::from_secs(3);

/// What the `simulate` command asks of one device.
pub struct Setup {
    /// Its ID is made from this.
    pub number: u32,
    pub centre: SocketAddr,
    /// Where it is to wait to be asked, instead of dialling.
    pub listen: Option<SocketAddr>,
    /// Is told the address that it got.
    pub on_listening: fn(&SocketAddr),
    pub transport: Transport,
    pub report_period: Duration,
    pub low_power: bool,
    pub zone: Tz,
    pub gauge: Gauge,
    pub clock: Clock,
}

impl Setup {
    /// `None` if it is to dial.
    pub async fn listener(&self) -> io::Result<Option<TcpListener>> {
        let Some(place) = self.listen else { return Ok(None) };
        let listener = TcpListener::bind(place).await?;
        (self.on_listening)(&listener.local_addr()?);
        Ok(Some(listener))
    }

    /// For a kind that cannot listen.
    pub fn check_dials(&self) -> io::Result<()> {
        match self.listen {
            Some(_) => Err(io::Error::other("this kind of device only dials the centre, so it takes no --listen")),
            None => Ok(()),
        }
    }
}

/// One value of `simulate --kind`.
#[async_trait::async_trait]
pub trait Simulator: Sync {
    fn name(&self) -> &'static str;

    /// For `--help`, where the name does not say it all.
    fn about(&self) -> Option<&'static str> {
        None
    }

    /// What each device has, to end the sentence "Each has".
    fn inputs(&self) -> &'static str;

    fn id_digits(&self) -> usize {
        9
    }

    /// Takes its ports, and gives the device, which runs until it is dropped.
    async fn start(&self, setup: Setup) -> io::Result<BoxFuture<'static, ()>>;
}

/// A socket that speaks only to the centre. If that is on loopback, so is it.
pub async fn dial_udp(centre: SocketAddr) -> io::Result<UdpSocket> {
    let any = if centre.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind((if centre.ip().is_loopback() { centre.ip() } else { any }, 0)).await?;
    socket.connect(centre).await?;
    Ok(socket)
}

//! The device ports: a task for each link, and a driver for each kind of device.

pub mod chunks;
pub mod driver;
pub mod ftp;
pub mod identify;
mod link;
pub mod pulse;
mod room;
pub mod session;
mod tcp;
pub mod turns;
mod udp;
pub mod wire;
mod zlan;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use tokio::sync::Semaphore;

use self::driver::Drivers;
use self::room::Room;
pub use self::tcp::listen;
use self::udp::socket::Socket;
use crate::domain::command::Failure;
use crate::domain::device::Device;
use crate::domain::device::register::Block;
use crate::domain::serial_server::Target;
use crate::service::field::Field;
use crate::service::{self, Centre, cluster, switchboard};

/// Links that have not yet said who they are.
const MAX_UNIDENTIFIED: usize = 1_024;
/// Links of devices that no station claims.
const MAX_STRANGERS: usize = 1_024;
/// With port 0, the number that the system picks for TCP may be taken for UDP, or for the other family of addresses.
const FREE_PORT_TRIES: u32 = 20;
const MODULE_REPORTS_AT_ONCE: usize = 64;

/// One port number, for TCP and for UDP.
pub struct Port {
    tcp: TcpListener,
    udp: Socket,
    pub address: SocketAddr,
}

impl Port {
    pub async fn bind(host: IpAddr, number: u16) -> io::Result<Self> {
        let mut tries = if number == 0 { FREE_PORT_TRIES } else { 1 };
        loop {
            let tcp = listen(SocketAddr::new(host, number))?;
            let address = tcp.local_addr()?;
            tries -= 1;
            match Socket::bind(address).await {
                Ok(udp) => return Ok(Self { tcp, udp, address }),
                Err(error) if tries == 0 => return Err(error),
                Err(_) => {}
            }
        }
    }
}

/// What all links share.
pub struct Gateway {
    pub centre: Arc<Centre>,
    drivers: Drivers,
    stop: CancellationToken,
    pub links: TaskTracker,
    pulse: pulse::Pulse,
    unidentified: Room,
    strangers: Room,
    bindings: udp::Remembered,
    turns: turns::Turns,
    module_reports: Arc<Semaphore>,
}

/// Forgets the last run's links. What it gives back serves the ports until `stop`, and ends once every link has
/// handed in what it had received.
pub async fn start(
    centre: Arc<Centre>,
    drivers: Drivers,
    ports: Vec<Port>,
    stop: CancellationToken,
) -> service::Result<impl Future<Output = ()>> {
    let gateway = Arc::new(Gateway {
        bindings: udp::Remembered::new(switchboard::restore(&centre).await?),
        centre,
        drivers,
        stop,
        links: TaskTracker::new(),
        pulse: pulse::Pulse::default(),
        unidentified: Room::new(MAX_UNIDENTIFIED),
        strangers: Room::new(MAX_STRANGERS),
        turns: turns::Turns::default(),
        module_reports: Arc::new(Semaphore::new(MODULE_REPORTS_AT_ONCE)),
    });
    Ok(async move {
        let serve = async |port: Port| tokio::join!(tcp::serve(&gateway, port.tcp), udp::serve(&gateway, port.udp));
        let dialling =
            cluster::while_leading(gateway.centre.clone(), gateway.stop.clone(), |_, term| dial(&gateway, term));
        let pulse = gateway.stop.run_until_cancelled(gateway.pulse.keep());
        tokio::join!(futures_util::future::join_all(ports.into_iter().map(serve)), dialling, pulse);
        gateway.links.close();
        gateway.links.wait().await;
    })
}

/// Runs until `term` ends, even if no kind dials.
async fn dial(gateway: &Arc<Gateway>, term: CancellationToken) {
    futures_util::future::join_all(gateway.drivers.all().map(|driver| driver.dial(gateway, term.clone()))).await;
    term.cancelled().await;
}

/// The wire, for the pages that need it at once.
pub struct Reach {
    /// Broadcasts stay on this machine.
    pub loopback_only: bool,
    pub drivers: Drivers,
}

#[async_trait::async_trait]
impl Field for Reach {
    async fn read_once(
        &self,
        centre: &Arc<Centre>,
        device: &Device,
        block: Block,
    ) -> io::Result<Result<Vec<u16>, Failure>> {
        self.drivers.of(device).ok_or(io::ErrorKind::Unsupported)?.read_once(centre, device, block).await
    }

    fn broadcasts(&self) -> Vec<Target> {
        zlan::broadcasts(self.loopback_only)
    }

    async fn ask_modules(&self, centre: &Centre, target: &Target) -> io::Result<Vec<String>> {
        zlan::ask(centre, target).await
    }
}

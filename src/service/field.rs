//! What a page may need of the wire at once, and trying out an instrument's registers.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;

use super::{Centre, Error, Result};
use crate::domain::Named;
use crate::domain::command::Failure;
use crate::domain::device::Device;
use crate::domain::device::dial_in::Login;
use crate::domain::device::register::{Block, NumberType, Order, Register};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::serial_server::Target;

pub const MAX_TRIED: u16 = 32;
/// A trial read may have to wait for the polls of a busy bus.
const QUEUE_TIME: Duration = Duration::from_secs(20);

type Words = std::result::Result<Vec<u16>, Failure>;

/// The gateway gives the centre one of these.
#[async_trait::async_trait]
pub trait Field: Send + Sync {
    /// For an instrument that the centre has no link to.
    async fn read_once(&self, centre: &Arc<Centre>, device: &Device, block: Block) -> io::Result<Words>;

    fn broadcasts(&self) -> Vec<Target>;

    /// Gives the IDs of the serial servers that answer.
    async fn ask_modules(&self, centre: &Centre, target: &Target) -> io::Result<Vec<String>>;
}

/// A trial read, for a link that is up to make.
#[derive(Debug)]
pub struct Probe {
    pub device: Device,
    pub block: Block,
    pub answer: oneshot::Sender<Words>,
}

/// One address, and each number that could start there.
pub struct Tried {
    pub address: u16,
    pub word: u16,
    pub numbers: Vec<(Register, f64)>,
}

/// Reads registers now, and stores nothing.
pub async fn try_registers(centre: &Arc<Centre>, mut device: Device, block: Block) -> Result<Vec<Tried>> {
    let mut found = Refusals::default();
    found.nest("device", device.check());
    found.between(
        "count",
        Some(u32::from(block.count)),
        1,
        u32::from(MAX_TRIED).min((1 << 16) - u32::from(block.start)),
    );
    found.finish()?;
    if !device.has_registers() {
        return Err(Refusal::new("err-not-modbus").at("device.kind").into());
    }
    let words = read(centre, device, block).await?;
    let words = words.map_err(|failure| {
        Error::conflict(Refusal::new("err-trial-failed").naming(format!("failure-{}", failure.name())))
    })?;
    let tried = |(word, address): (&u16, u16)| {
        let types = if block.table.holds_bits() { &NumberType::ALL[..1] } else { NumberType::ALL };
        let each = types.iter().flat_map(|&number| {
            Order::ALL.iter().map(move |&order| Register { table: block.table, address, number, order, bit: None })
        });
        let differs = |r: &Register| {
            r.order == Order::Abcd || r.number.registers() > 1 || (r.order == Order::Badc && !block.table.holds_bits())
        };
        Tried {
            address,
            word: *word,
            numbers: each
                .filter(differs)
                .filter_map(|register| Some((register, register.value(block.start, &words)?)))
                .collect(),
        }
    };
    Ok(words.iter().zip(block.start..=u16::MAX).map(tried).collect())
}

async fn read(centre: &Arc<Centre>, device: Device, block: Block) -> Result<Words> {
    let unreachable = |cause: io::Error| Error::conflict(Refusal::new("err-unreachable").with("detail", cause));
    let login = device
        .dial_in()
        .map(|dial_in| dial_in.login)
        .ok_or_else(|| Error::internal("a checked device had no login"))?;
    let users = centre.directory().subscribers(&login).iter().map(|each| each.station.clone()).collect::<Vec<_>>();
    let (user, call) = (users.first(), centre.links.switchboard.newest_call(&login));
    match user.zip(call) {
        Some((user, call)) if user.spec.device.as_ref().is_some_and(|theirs| theirs.shares_line_with(&device)) => {
            let (answer, answered) = oneshot::channel();
            let timeout = device.polling().map_or(Duration::ZERO, |polling| polling.timeout.to_duration());
            call.probe(Probe { device, block, answer });
            Ok(tokio::time::timeout(QUEUE_TIME + timeout, answered)
                .await
                .ok()
                .and_then(|answer| answer.ok())
                .unwrap_or(Err(Failure::Timeout)))
        }
        Some((user, _)) => Err(Error::conflict(Refusal::new("err-line-differs").with("station", user.title()))),
        None if matches!(login, Login::Custom(_)) => Err(Error::conflict(Refusal::new("err-modem-away"))),
        None => centre.field()?.read_once(centre, &device, block).await.map_err(unreachable),
    }
}

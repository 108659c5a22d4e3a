//! The driver of a link to plain Modbus instruments: polls each one's registers, and works its coils.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio_util::sync::CancellationToken;

use super::dialler;
use super::settings::{Endpoint, Framing, KIND, Modbus};
use crate::devices::line::Line;
use crate::devices::line::bus::Answer;
use crate::devices::line::orders::{Outcome, Unit, obey_next};
use crate::domain::command::Failure;
use crate::domain::device::dial_in::Login;
use crate::domain::device::register::{Block, Register, blocks};
use crate::domain::device::{Device, DeviceKind};
use crate::domain::reading::{RawValues, Reading};
use crate::domain::sample::Origin;
use crate::domain::station::Station;
use crate::domain::time::TimeDelta;
use crate::domain::traffic::Ending;
use crate::gateway::Gateway;
use crate::gateway::driver::Driver;
use crate::gateway::session::{Ended, Session};
use crate::gateway::wire::{Chunk, Wire};
use crate::protocol::modbus::{Operation, Reply, Request};
use crate::service::Centre;
use crate::service::directory::Subscriber;

/// The silence that parts two RTU frames, at 1,200 baud.
const FRAME_GAP: TimeDelta = TimeDelta::from_millis(35);

pub fn new() -> Box<dyn Driver> {
    Box::new(ModbusDriver)
}

struct ModbusDriver;

impl Driver for ModbusDriver {
    fn kind(&self) -> DeviceKind {
        KIND
    }

    fn takes_stranger(&self, login: &Login) -> bool {
        matches!(login, Login::Outbound(_))
    }

    fn drive<'a>(&'a self, session: Session<'a>, wire: &'a mut Wire, early: Vec<Chunk>) -> BoxFuture<'a, Ended> {
        drive(Line::new(session, wire, early), None).boxed()
    }

    fn dial<'a>(&'a self, gateway: &'a Arc<Gateway>, stop: CancellationToken) -> BoxFuture<'a, ()> {
        dialler::run(gateway, stop).boxed()
    }

    fn read_once<'a>(
        &'a self,
        centre: &'a Arc<Centre>,
        device: &'a Device,
        block: Block,
    ) -> BoxFuture<'a, io::Result<Result<Vec<u16>, Failure>>> {
        dialler::read_once(centre, device, block).boxed()
    }
}

pub fn settings(subscriber: &Subscriber) -> Option<&Modbus> {
    subscriber.station.spec.device.as_ref()?.settings()
}

pub fn request(settings: &Modbus, operation: Operation) -> Request {
    static TRANSACTIONS: AtomicU16 = AtomicU16::new(1);
    let transaction = (settings.framing() == Framing::Tcp).then(|| TRANSACTIONS.fetch_add(1, Ordering::Relaxed));
    Request { transaction, unit: settings.address(), operation }
}

async fn ask(line: &mut Line<'_>, settings: &Modbus, operation: Operation) -> Result<Answer, Ended> {
    if settings.framing() == Framing::Rtu {
        line.pause(FRAME_GAP - line.silence()).await?;
    }
    line.ask(request(settings, operation), settings.timeout()).await
}

/// Runs a link until it ends. One that the centre opened also ends when its stations no longer want `endpoint`.
pub async fn drive(mut line: Line<'_>, endpoint: Option<&Endpoint>) -> Ended {
    let mut commands_at = None;
    let ended = loop {
        let wanted = line.session.stations.first().and_then(settings).and_then(Modbus::endpoint);
        if matches!(line.session.caller().login, Login::Outbound(_)) && wanted.as_ref() != endpoint {
            break Ended::Dropped(Ending::Replaced);
        }
        if let Err(ended) = step(&mut line, &mut commands_at).await {
            break ended;
        }
    };
    line.hang_up(ended).await
}

/// Does the most pressing thing: commands, then somebody's trial read, then polls.
async fn step(line: &mut Line<'_>, commands_at: &mut Option<TimeDelta>) -> Result<(), Ended> {
    line.catch_up().await?;
    if std::mem::take(&mut line.woken) {
        *commands_at = Some(line.now());
    }
    let stations = line.session.stations.clone();
    let instruments = || stations.iter().filter_map(|each| Some(Instrument(&each.station, settings(each)?)));
    if commands_at.take_if(|due| *due <= line.now()).is_some() {
        for instrument in instruments() {
            *commands_at = obey_next(line, &instrument).await?.into_iter().chain(*commands_at).min();
        }
    } else if let Some(probe) = line.session.seat.call.take_probe() {
        if let Some(settings) = probe.device.settings() {
            _ = probe.answer.send(ask(line, settings, Operation::read(probe.block)).await?.map(Reply::words));
        }
    } else {
        match line.next_poll() {
            Some((plan, due)) if due <= line.now() => {
                for instrument in instruments().filter(|instrument| instrument.0.id == plan.station) {
                    _ = instrument.poll(line).await?;
                }
            }
            poll => line.listen(poll.map(|(_, due)| due).into_iter().chain(*commands_at).min()).await?,
        }
    }
    Ok(())
}

struct Instrument<'a>(&'a Station, &'a Modbus);

impl Instrument<'_> {
    /// Reads every channel's registers, and hands in what came. A register that is refused has no value.
    async fn poll(&self, line: &mut Line<'_>) -> Result<(RawValues, Result<(), Failure>), Ended> {
        let Self(station, settings) = *self;
        let sources = station.channels.iter().filter_map(|channel| channel.spec.source.as_ref());
        let registers: Vec<_> = sources.filter_map(|source| Some((source, Register::parse(source)?))).collect();
        let (mut waiting, mut values, sent) =
            (blocks(registers.iter().map(|(_, register)| *register)), RawValues::new(), line.now());
        let (mut outcome, mut answers) = (Ok(()), true);
        waiting.reverse();
        while let Some(block) = waiting.pop() {
            let within = || registers.iter().filter(|(_, register)| block.holds(*register));
            let words = match ask(line, settings, Operation::read(block)).await? {
                Ok(reply) => reply.words(),
                // The rest would only hold the bus up as well.
                Err(lost) if lost.is_lost() => {
                    (outcome, answers) = (Err(lost), !values.is_empty());
                    break;
                }
                // One wrong address must not take its neighbours with it.
                Err(_) if within().all(|(_, register)| Block::of(*register) != block) => {
                    waiting.extend(within().map(|(_, register)| Block::of(*register)));
                    continue;
                }
                Err(refusal) => {
                    outcome = Err(refusal);
                    Vec::new()
                }
            };
            values.extend(within().map(|(source, register)| {
                (source.to_string().into(), register.value(block.start, &words).unwrap_or(f64::NAN))
            }));
        }
        line.polls.asked(station.id, sent, answers);
        let was_absent = line.session.absent.contains(&station.id);
        let absent = values.is_empty() && (was_absent || line.polls.is_failing(station.id));
        line.session.absent.retain(|id| *id != station.id);
        line.session.absent.extend(absent.then_some(station.id));
        if !values.is_empty() {
            let reading = Reading::new(line.session.arrived, Origin::Live, values.clone());
            line.hand_in(station.id, settings.address(), reading).await;
        } else if absent != was_absent {
            line.session.tell_without_receipt(Vec::new()).await;
        }
        Ok((values, outcome))
    }
}

impl Unit for Instrument<'_> {
    fn station(&self) -> &Station {
        self.0
    }

    async fn read(&self, line: &mut Line<'_>) -> Outcome<()> {
        Ok(self.poll(line).await?.1)
    }

    async fn is_on(&self, line: &mut Line<'_>, relay: u32) -> Outcome<bool> {
        let Some(channel) = self.0.channels.iter().find(|channel| channel.spec.relay() == Some(relay)) else {
            // The "off" of a pulse outlives its channel.
            let block = Operation::ReadCoils { start: relay.saturating_sub(1) as u16, count: 1 };
            return Ok(ask(line, self.1, block).await?.map(|reply| reply.words() == [1]));
        };
        let (values, outcome) = self.poll(line).await?;
        let state = channel.spec.source.as_deref().and_then(|source| values.get(source)).filter(|raw| raw.is_finite());
        Ok(state.map(|raw| *raw != 0.0).ok_or(outcome.err().unwrap_or(Failure::DeviceError)))
    }

    async fn write_relay(&self, line: &mut Line<'_>, relay: u32, on: bool) -> Result<Answer, Ended> {
        ask(line, self.1, Operation::WriteCoil { address: relay.saturating_sub(1) as u16, on }).await
    }
}

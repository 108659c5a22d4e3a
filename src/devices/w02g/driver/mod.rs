//! The driver of a W02G's link: what to ask of the units on it, and when.

mod background_polls;
mod orders;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use self::background_polls::BackgroundPolls;
use self::orders::Awake;
use super::codec::read_everything;
use super::settings::{KIND, SCHEME, W02g};
use crate::devices::line::bus::Answer;
use crate::devices::line::orders::obey_next;
use crate::devices::line::polls::Plan;
use crate::devices::line::{Line, WAKEFUL};
use crate::domain::device::dial_in::Login;
use crate::domain::device::{DeviceKind, Model};
use crate::domain::station::StationId;
use crate::domain::time::TimeDelta;
use crate::gateway::driver::Driver;
use crate::gateway::session::{Ended, Session};
use crate::gateway::wire::{Chunk, Wire};
use crate::service::directory::Subscriber;

pub fn new() -> Box<dyn Driver> {
    Box::new(W02gDriver)
}

struct W02gDriver;

impl Driver for W02gDriver {
    fn kind(&self) -> DeviceKind {
        KIND
    }

    /// Behind a modem that no station has, only a W02G would say anything.
    fn takes_stranger(&self, login: &Login) -> bool {
        matches!(login, Login::Custom(_)) || login.id_in(&SCHEME).is_some()
    }

    fn drive<'a>(&'a self, session: Session<'a>, wire: &'a mut Wire, early: Vec<Chunk>) -> BoxFuture<'a, Ended> {
        drive(Box::new(Line::new(session, wire, early))).boxed()
    }
}

fn settings(subscriber: &Subscriber) -> Option<&W02g> {
    subscriber.station.spec.device.as_ref()?.settings()
}

/// Runs a link until it ends.
async fn drive(mut line: Box<Line<'_>>) -> Ended {
    let mut link = Link { line: &mut line, errands: BackgroundPolls::default(), commands_at: None };
    let ended = loop {
        if let Err(ended) = link.step().await {
            break ended;
        }
    };
    // A low-power unit may hang up right behind its last page.
    Box::pin(link.errands.settle(link.line)).await;
    Box::pin(link.line.hang_up(ended)).await
}

struct Link<'a, 'b> {
    line: &'a mut Line<'b>,
    errands: BackgroundPolls,
    /// When to look for commands next.
    commands_at: Option<TimeDelta>,
}

impl Link<'_, '_> {
    /// Does the most pressing thing: what has come in, then commands, then polls, then errands.
    async fn step(&mut self) -> Result<(), Ended> {
        let Self { line, errands, commands_at } = self;
        line.catch_up().await?;
        if line.errand_answer.is_some() {
            Box::pin(errands.settle(line)).await;
        }
        let called_again = std::mem::take(&mut line.called_again);
        if std::mem::take(&mut line.woken) || called_again {
            *commands_at = Some(line.now());
            errands.follow(&line.session.stations, called_again);
        }

        let poll = line.next_poll();
        let urgent_at = commands_at.iter().copied().chain(poll.map(|(_, due)| due)).min();
        if urgent_at.is_some_and(|due| due <= line.now()) {
            // What is boxed takes no room in the thousands of links that are only listening.
            return Box::pin(urgent(line, commands_at, poll.map(|(plan, _)| plan))).await;
        }
        let mut errand_at = errands.next_due(line);
        if errand_at.is_some_and(|due| due <= line.now()) {
            errand_at = Box::pin(errands.start_next(line, *commands_at)).await;
        }
        line.listen(urgent_at.into_iter().chain(errand_at).min()).await
    }
}

/// Does the commands if they are due, and else the poll.
async fn urgent(line: &mut Line<'_>, commands_at: &mut Option<TimeDelta>, poll: Option<Plan>) -> Result<(), Ended> {
    if line.now() < line.bus.free_at() {
        return line.listen(Some(line.bus.free_at())).await;
    }
    if commands_at.take_if(|due| *due <= line.now()).is_some() {
        for station in line.session.stations.clone() {
            let Some(unit) = awake(line, &station) else { continue };
            *commands_at = obey_next(line, &Awake(&station.station, unit)).await?.into_iter().chain(*commands_at).min();
        }
    } else if let Some(plan) = poll {
        _ = read(line, plan.station, plan.unit, plan.timeout).await?;
    }
    Ok(())
}

/// Reads everything, which also stores a reading.
async fn read(line: &mut Line<'_>, station: StationId, unit: u8, timeout: TimeDelta) -> Result<Answer, Ended> {
    let sent = line.now();
    let answer = line.ask(read_everything(unit), timeout).await?;
    line.polls.asked(station, sent, answer.is_ok());
    Ok(answer)
}

/// A station's settings, unless it has gone to sleep.
fn awake<'a>(line: &Line<'_>, station: &'a Subscriber) -> Option<&'a W02g> {
    settings(station).filter(|unit| !unit.sleeps() || line.silence() < WAKEFUL)
}

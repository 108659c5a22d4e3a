//! What an SL 651 station is sent for each command, and what counts as its confirmation.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Stop;
use super::exchange::{Attention, Exchange};
use super::filing::{Own, Uplink};
use crate::devices::line::orders::Outcome;
use crate::devices::sl651::codec::body::{Body, Item};
use crate::devices::sl651::codec::frame::End;
use crate::devices::sl651::codec::function as f;
use crate::devices::sl651::codec::requests;
use crate::devices::sl651::codec::requests::Request;
use crate::devices::sl651::settings::banks::{Bank, Positions};
use crate::devices::sl651::settings::parameters;
use crate::domain::command::{Command, CommandId, CommandKind, CommandSpec, Failure};
use crate::domain::drift::TOLERANCE;
use crate::domain::refusal::Refusals;
use crate::service::commands::dispatch::{self, Next};
use crate::service::commands::relays::{self, Relay};
use crate::service::messages;

/// A state that was sent unasked may cross a command on its way, so the true reply is waited for a little longer.
const SECOND_REPLY: Duration = Duration::from_secs(2);
/// Whatever the station has already sent is read before its units are commanded.
const LAST_WORD: Duration = Duration::from_millis(200);

/// Says whether there was one. A command that finds the station gone stays open for its next call.
pub async fn obey_next(exchange: &mut Exchange<'_>, own: &Own) -> Result<bool, Stop> {
    let centre = exchange.session.centre();
    let (command, doubt) = match exchange.session.turns().take(|| dispatch::take_next(centre, own.station.id)).await? {
        Next::Send(command) => (command, None),
        Next::Settle { command, repeat } => (command, Some(repeat)),
        Next::Nothing(_) => return Ok(false),
    };
    Box::pin(obey(exchange, own, command, doubt)).await.map(|()| true)
}

async fn obey(exchange: &mut Exchange<'_>, own: &Own, command: Command, doubt: Option<bool>) -> Result<(), Stop> {
    let (centre, Command { id, spec, .. }) = (exchange.session.centre(), command);
    let plain = |function| vec![Request::plain(function)];
    let outcome = match spec.kind {
        CommandKind::Read => ask_all(exchange, plain(f::CURRENT)).await?.map(drop),
        CommandKind::ReadClock => ask_all(exchange, plain(f::READ_CLOCK)).await?.map(drop),
        CommandKind::Version => ask_all(exchange, plain(f::VERSION)).await?.map(drop),
        CommandKind::Status => ask_all(exchange, plain(f::STATUS)).await?.map(drop),
        CommandKind::Picture => ask_all(exchange, plain(f::PICTURE)).await?.and_then(|replies| {
            replies.iter().find_map(|reply| reply.body.picture()).map(drop).ok_or(Failure::DeviceError)
        }),
        CommandKind::ReadParameters => ask_all(exchange, Request::read_parameters(parameters::USUAL)).await?.map(drop),
        CommandKind::WriteParameters => write_parameters(exchange, &spec.parameters.unwrap_or_default()).await?,
        CommandKind::SetClock => set_clock(exchange).await?,
        CommandKind::Relay => switch(exchange, own, id, &spec, doubt).await?,
        CommandKind::Raw => Err(Failure::UnknownFunction),
    };
    if outcome != Err(Failure::Timeout) || exchange.attention != Attention::Gone {
        dispatch::finish(centre, id, outcome).await?;
    }
    Ok(())
}

async fn ask_all(exchange: &mut Exchange<'_>, requests: Vec<Request>) -> Outcome<Vec<Uplink>> {
    let mut replies = Vec::new();
    for request in requests {
        match exchange.ask(&request, |_| true).await? {
            Some(reply) if !reply.is_sound => return Ok(Err(Failure::DeviceError)),
            Some(reply) if !reply.is_kept => return Ok(Err(Failure::Interrupted)),
            Some(reply) => replies.push(reply),
            None => return Ok(Err(Failure::Timeout)),
        }
    }
    Ok(Ok(replies))
}

/// A station takes a time that is over five minutes from its own only when it is given twice.
async fn set_clock(exchange: &mut Exchange<'_>) -> Outcome<()> {
    for _ in 0..2 {
        match ask_all(exchange, [f::SET_CLOCK, f::READ_CLOCK].map(Request::plain).into()).await? {
            Ok(replies)
                if replies.last().and_then(|last| last.clock).is_some_and(|clock| clock.is_within(TOLERANCE)) =>
            {
                return Ok(Ok(()));
            }
            Ok(_) => {}
            Err(failure) => return Ok(Err(failure)),
        }
    }
    Ok(Err(Failure::ClockNotSet))
}

async fn write_parameters(exchange: &mut Exchange<'_>, given: &BTreeMap<String, String>) -> Outcome<()> {
    let wanted = parameters::parse(given, &mut Refusals::default());
    let requests = [Request::write_parameters(&wanted), Request::read_parameters(wanted.keys().copied())].concat();
    Ok(ask_all(exchange, requests).await?.and_then(|replies| {
        let read = replies.iter().filter(|reply| matches!(reply.function, f::READ_BASIC | f::READ_RUNNING));
        let settings = read.flat_map(|reply| reply.body.iter()).filter_map(|item| match item {
            Item::Parameter(id, def, data) => Some((id.0, requests::read_setting(*id, *def, data)?)),
            _ => None,
        });
        let found: BTreeMap<_, _> = settings.collect();
        wanted
            .iter()
            .all(|(id, setting)| found.get(&u16::from(*id)) == Some(setting))
            .then_some(())
            .ok_or(Failure::NotWritten)
    }))
}

/// `doubt` is there for a command that may already have acted, and says whether it may be sent again.
async fn switch(
    exchange: &mut Exchange<'_>,
    own: &Own,
    command: CommandId,
    spec: &CommandSpec,
    doubt: Option<bool>,
) -> Outcome<()> {
    let Some(((bank, unit), on)) = spec.relay.and_then(Bank::of_relay).zip(spec.on) else {
        return Ok(Err(Failure::BadAddress));
    };
    let (centre, known, id) = (exchange.session.centre(), &exchange.shared.positions, own.station.id);
    let has_moved = |positions: &Positions| positions.of(unit) == Some((on, spec.opening_cm));
    exchange.listen(LAST_WORD, |_| false).await?;
    // Another server may have heard otherwise since, or a frame that could not be read may have said so.
    let function = requests::function_of(bank);
    let last =
        messages::last(centre, id, function).await.ok().flatten().map(|body| Body::read(function, End::Etx, &body));
    let is_last = |known: &Positions| last.as_ref().and_then(Body::positions).is_some_and(|(_, last)| last == known);
    let fresh = known.fresh(id, bank, centre.now()).filter(is_last);
    if doubt.is_some() && fresh.as_ref().is_some_and(has_moved) {
        return Ok(Ok(()));
    }
    // The command sets every unit of the bank, so the others are sent just as they stand.
    let present = fresh.or_else(|| (own.settings.units(bank) == Some(1)).then(|| Positions::of_one(bank)));
    let Some(wanted) =
        present.and_then(|present| present.with(unit, on, spec.opening_cm)).filter(|_| doubt != Some(false))
    else {
        return Ok(Err(if doubt.is_some() { Failure::Interrupted } else { Failure::StateUnknown }));
    };
    let runs = |relay: &Relay| {
        Bank::of_relay(relay.number)
            .is_some_and(|(other, unit)| other == bank && wanted.of(unit).is_some_and(|(on, _)| on))
    };
    match relays::of(centre, &own.station).await {
        Ok(all) if all.iter().any(|relay| relay.lockout.is_some() && runs(relay)) => {
            return Ok(Err(Failure::LockedOut));
        }
        Ok(_) => {}
        Err(_) => return Ok(Err(Failure::Interrupted)),
    }
    if !dispatch::may_switch(centre, command, on).await {
        return Ok(Err(Failure::Interrupted));
    }
    known.set(id, bank, centre.now(), None);
    let request = Request::positions(bank, &wanted);
    let shows = |reply: &Uplink| reply.body.positions().map(|(_, positions)| positions.clone());
    let Some(mut reply) = exchange.ask(&request, |_| true).await? else { return Ok(Err(Failure::Timeout)) };
    if !shows(&reply).as_ref().is_some_and(has_moved) {
        reply = exchange.listen(SECOND_REPLY, |later| later.function == request.function).await?.unwrap_or(reply);
    }
    // Units that do not stand as they were told may still be moving.
    known.set(id, bank, centre.now(), shows(&reply).filter(|shown| *shown == wanted));
    Ok(match shows(&reply) {
        Some(shown) if has_moved(&shown) => Ok(()),
        Some(_) => Err(Failure::NotMoved),
        None => Err(Failure::DeviceError),
    })
}

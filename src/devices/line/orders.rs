//! Carrying out commands on a unit that speaks Modbus, whatever its kind.

use super::Line;
use super::bus::Answer;
use crate::domain::command::{Command, CommandId, CommandKind, CommandSpec, Failure};
use crate::domain::station::Station;
use crate::domain::time::{SECOND, TimeDelta};
use crate::gateway::session::Ended;
use crate::service::commands::dispatch::{self, Next};

/// A relay is read back this many times, this far apart, before it is said not to have moved.
const READ_BACKS: u32 = 3;
const READ_BACK_PAUSE: TimeDelta = TimeDelta::from_millis(400);
/// How long the line is left to the console's answer.
const CONSOLE_PAUSE: TimeDelta = TimeDelta::seconds(2);
const DATABASE_PAUSE: TimeDelta = SECOND;

/// The outer error ends the link, and the inner one the command.
pub type Outcome<T> = Result<Result<T, Failure>, Ended>;

/// What a driver does for a command.
pub trait Unit {
    fn station(&self) -> &Station;

    /// Takes a reading, which is stored.
    async fn read(&self, line: &mut Line<'_>) -> Outcome<()>;

    /// The same, and says what it shows of a relay.
    async fn is_on(&self, line: &mut Line<'_>, relay: u32) -> Outcome<bool>;

    async fn write_relay(&self, line: &mut Line<'_>, relay: u32, on: bool) -> Result<Answer, Ended>;

    async fn set_clock(&self, _line: &mut Line<'_>) -> Outcome<()> {
        Ok(Err(Failure::UnknownFunction))
    }
}

/// Does a station's next command, and says when to look for another. A command whose link ends, or whose outcome
/// cannot be stored, stays open and is taken again.
pub async fn obey_next(line: &mut Line<'_>, unit: &impl Unit) -> Result<Option<TimeDelta>, Ended> {
    let (centre, station) = (line.centre(), unit.station());
    let complain = |error| tracing::warn!("the commands of {} must wait: {error}", station.spec.code);
    let (command, doubt) =
        match line.session.turns().take(|| dispatch::take_next(centre, station.id)).await.map_err(complain) {
            Ok(Next::Send(command)) => (command, None),
            Ok(Next::Settle { command, repeat }) => (command, Some(repeat)),
            Ok(Next::Nothing(wait)) => return Ok(wait.map(|wait| line.now() + wait)),
            Err(()) => return Ok(Some(line.now() + DATABASE_PAUSE)),
        };
    Box::pin(obey(line, unit, command, doubt)).await
}

async fn obey(
    line: &mut Line<'_>,
    unit: &impl Unit,
    command: Command,
    doubt: Option<bool>,
) -> Result<Option<TimeDelta>, Ended> {
    let (centre, Command { id, spec, .. }) = (line.centre(), command);
    let complain = |error| tracing::warn!("the outcome of command {id} could not be stored: {error}");
    let outcome = match spec {
        CommandSpec { kind: CommandKind::Read, .. } => unit.read(line).await?,
        CommandSpec { kind: CommandKind::SetClock, .. } => unit.set_clock(line).await?,
        CommandSpec { relay: Some(relay), on: Some(on), .. } => switch(line, unit, id, relay, on, doubt).await?,
        CommandSpec { data, .. } => {
            line.send_raw(data.and_then(|data| hex::decode(data).ok()).unwrap_or_default()).await;
            line.pause(CONSOLE_PAUSE).await?;
            return Ok(Some(line.now()));
        }
    };
    let stored = line.committed().await && dispatch::finish(centre, id, outcome).await.map_err(complain).is_ok();
    Ok(Some(line.now() + if stored { TimeDelta::ZERO } else { DATABASE_PAUSE }))
}

/// `doubt` is there for a command that may already have acted, and says whether it may be sent again.
async fn switch(
    line: &mut Line<'_>,
    unit: &impl Unit,
    id: CommandId,
    relay: u32,
    on: bool,
    doubt: Option<bool>,
) -> Outcome<()> {
    if let Some(may_repeat) = doubt {
        match unit.is_on(line, relay).await? {
            Ok(state) if state == on => return Ok(Ok(())),
            Ok(_) if may_repeat => {}
            // Switching off is safe even blind.
            Err(_) if may_repeat && !on => {}
            Ok(_) => return Ok(Err(Failure::Interrupted)),
            Err(failure) => return Ok(Err(failure)),
        }
    }
    if !dispatch::may_switch(line.centre(), id, on).await {
        return Ok(Err(Failure::Interrupted));
    }
    // An echo proves nothing, and nor does its loss. Only a refusal needs no reading back.
    let unmoved = match unit.write_relay(line, relay, on).await? {
        Ok(_) => Failure::NotMoved,
        Err(lost) if lost.is_lost() => lost,
        Err(refusal) => return Ok(Err(refusal)),
    };
    let mut unanswered = None;
    for _ in 0..READ_BACKS {
        match unit.is_on(line, relay).await? {
            Ok(state) if state == on => return Ok(Ok(())),
            Ok(_) => unanswered = None,
            Err(failure) if unanswered.is_some() => return Ok(Err(failure)),
            Err(failure) => unanswered = Some(failure),
        }
        line.pause(READ_BACK_PAUSE).await?;
    }
    Ok(Err(unanswered.unwrap_or(unmoved)))
}

//! The links' side of the queue: taking commands, and saying how they ended.

use super::{close, find_locked, relays};
use crate::domain::command::{self, Command, CommandId, CommandKind, CommandSpec, CommandState, Failure};
use crate::domain::station::StationId;
use crate::domain::time::{MINUTE, SECOND, TimeDelta};
use crate::service::{Centre, Result, change, cluster};
use crate::store::{self, commands};

/// How long past its expiry a command that has been sent may wait for its outcome.
const ANSWER_GRACE: TimeDelta = TimeDelta::minutes(5);
/// An "off" that fails is tried again after a quarter of the time since its pulse began, within these bounds.
const RETRY: (TimeDelta, TimeDelta) = (TimeDelta::seconds(2), MINUTE);

pub enum Next {
    /// It is marked as sent.
    Send(Command),
    /// It was sent before and may have acted, so the relay must be read first. `repeat` says whether it may go again.
    Settle { command: Command, repeat: bool },
    /// With how long it is until one is due, if any is waiting.
    Nothing(Option<TimeDelta>),
}

pub async fn take_next(centre: &Centre, station: StationId) -> Result<Next> {
    let idle = |open: &[Command], now| {
        Next::Nothing(open.iter().map(|command| command.due - now).filter(|wait| *wait > TimeDelta::ZERO).min())
    };
    let open = commands::open(&mut centre.db.read().await?, station).await?;
    if command::next(&open, centre.now()).is_none() {
        return Ok(idle(&open, centre.now()));
    }

    let mut db = change::begin(centre).await?;
    store::stations::lock(&mut db, station).await?;
    if cluster::elsewhere(centre, &mut db, station).await? == Some(true) {
        // This link is dead, though it has not been seen to close.
        return Ok(Next::Nothing(None));
    }
    let next = loop {
        let (open, now) = (commands::open(&mut db, station).await?, centre.now());
        let found = centre.directory().get(station);
        let Some((command, found)) = command::next(&open, now).cloned().zip(found) else { break idle(&open, now) };
        let allowed = match command.ends_pulse {
            Some(_) => Ok(()),
            None => relays::check_allowed(centre, &mut db, &found, &command.spec).await?,
        };
        if command.is_in_doubt() {
            break Next::Settle { repeat: allowed.is_ok() && command.may_repeat(&open, now), command };
        }
        if let Err((failure, _)) = allowed {
            close(centre, &mut db, command, CommandState::Failed, Some(failure)).await?;
            continue;
        }
        if command.spec.kind == CommandKind::Raw {
            // Nothing can confirm it, and it must never go twice.
            break Next::Send(close(centre, &mut db, command, CommandState::Sent, None).await?);
        }
        // The "off" is stored before the "on" leaves, so nothing that happens afterwards can lose it.
        if let Some((relay, seconds)) = command.spec.relay.zip(command.spec.pulse_seconds) {
            let off = Command::new(station, CommandSpec::switch(relay, false), command.requested_by.clone(), now, None);
            let due = now + i64::from(seconds) * SECOND;
            commands::insert(&mut db, Command { ends_pulse: Some(command.id), due, ..off }, None).await?;
        }
        let command = Command { state: CommandState::Sent, ..command };
        commands::update(&mut db, &command).await?;
        break Next::Send(command);
    };
    db.commit().await?;
    centre.announce();
    Ok(next)
}

/// Asked just before a relay is written to, because a lock-out can come while a slow unit is being read.
/// If the database cannot say, only switching off goes ahead.
pub async fn may_switch(centre: &Centre, id: CommandId, on: bool) -> bool {
    match super::get(centre.unlimited_view(), id).await {
        Ok(command) => command.is_open() && !command.is_withdrawn(),
        Err(_) => !on,
    }
}

pub async fn finish(centre: &Centre, id: CommandId, outcome: std::result::Result<(), Failure>) -> Result<()> {
    let mut db = change::begin(centre).await?;
    let (command, now) = (find_locked(&mut db, id).await?, centre.now());
    match outcome {
        _ if !command.is_open() => return Ok(()),
        Err(failure) if command.ends_pulse.is_some() => {
            let due = now + ((now - command.created) / 4).clamp(RETRY.0, RETRY.1);
            commands::update(&mut db, &Command { failure: Some(failure), due, ..command }).await?;
        }
        Err(failure) => {
            // Reading has shown that a withdrawn command had no effect.
            let had_no_effect = command.is_withdrawn() && failure == Failure::Interrupted;
            if had_no_effect {
                let why = command.failure;
                close(centre, &mut db, command, CommandState::Cancelled, why).await?;
            } else {
                close(centre, &mut db, command, CommandState::Failed, Some(failure)).await?;
            }
        }
        Ok(()) => {
            // Only now that a later order has been carried out may an earlier pulse's "off" be dropped.
            let overtaken =
                |off: &Command| off.spec.relay == command.spec.relay && off.ends_pulse.is_some_and(|pulse| pulse < id);
            for off in commands::open(&mut db, command.station).await? {
                if command.ends_pulse.is_none() && overtaken(&off) {
                    close(centre, &mut db, off, CommandState::Cancelled, Some(Failure::Superseded)).await?;
                }
            }
            close(centre, &mut db, command, CommandState::Confirmed, None).await?;
        }
    }
    db.commit().await?;
    centre.announce();
    Ok(())
}

/// Expires what has waited too long, and reminds links of what is due, which another process may have queued.
pub async fn review(centre: &Centre) -> Result<()> {
    let is_over = |command: &Command| {
        command.is_open()
            && command.has_expired(
                centre.now() - if command.state == CommandState::Sent { ANSWER_GRACE } else { TimeDelta::ZERO },
            )
    };
    let open = commands::all_open(&mut centre.db.read().await?).await?;
    for command in open {
        if !is_over(&command) {
            centre.wake(command.station);
            continue;
        }
        let mut db = change::begin(centre).await?;
        let command = find_locked(&mut db, command.id).await?;
        if is_over(&command) {
            let sent = command.state == CommandState::Sent;
            let (state, failure) =
                if sent { (CommandState::Failed, Some(Failure::Interrupted)) } else { (CommandState::Expired, None) };
            close(centre, &mut db, command, state, failure).await?;
            db.commit().await?;
            centre.announce();
        }
    }
    Ok(())
}

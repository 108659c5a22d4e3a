//! Taking back commands that are no longer wanted, so that none of them fires later.

use super::close;
use crate::domain::command::{Command, CommandId, CommandSpec, CommandState, Failure};
use crate::domain::station::{Station, StationId};
use crate::domain::time::Timestamp;
use crate::service::change::Change;
use crate::service::stations::has_same_device;
use crate::service::{Centre, Result};
use crate::store::{Connection, commands};

/// One that waits is cancelled. One that was sent may have acted, so it stays open until the relay has been read, and
/// is marked so that it is never sent again. Its station must be locked.
pub(super) async fn withdraw(centre: &Centre, db: &mut Connection, command: Command, why: Failure) -> Result<Command> {
    if command.can_be_cancelled() {
        return close(centre, db, command, CommandState::Cancelled, Some(why)).await;
    }
    let command = Command { failure: command.failure.or(Some(why)), ..command };
    commands::update(db, &command).await?;
    Ok(command)
}

/// Makes a pulse's "off" due now. Says whether there is one.
pub(super) async fn end_pulse_now(
    db: &mut Connection,
    station: StationId,
    pulse: CommandId,
    now: Timestamp,
) -> Result<bool> {
    let open = commands::open(db, station).await?;
    let Some(off) = open.into_iter().find(|command| command.ends_pulse == Some(pulse)) else { return Ok(false) };
    commands::update(db, &Command { due: off.due.min(now), ..off }).await?;
    Ok(true)
}

/// For a station that has been edited: a command was given for a channel and an output, and holds for no other.
pub(in crate::service) async fn after_edit(change: &mut Change<'_>, old: &Station, new: &Station) -> Result<()> {
    let wiring =
        |station: &Station, relay| (station.control_of(relay).map(|channel| channel.id), station.output_of(relay));
    for command in commands::open(&mut change.db, old.id).await? {
        let Some(relay) = command.spec.relay else { continue };
        if command.ends_pulse.is_none() && wiring(old, relay) != wiring(new, relay) {
            withdraw(change.centre, &mut change.db, command, Failure::NotAllowed).await?;
        } else if command.ends_pulse.is_some() && !has_same_device(old, &new.spec) {
            redirect_off(change, old, new, command).await?;
        }
    }
    Ok(())
}

/// An "off" that the old device never got follows its channel, which may be another relay of the new device.
async fn redirect_off(change: &mut Change<'_>, old: &Station, new: &Station, off: Command) -> Result<()> {
    let Some(channel) = off.spec.relay.and_then(|relay| old.control_of(relay)) else { return Ok(()) };
    let relay = new.channel_by_id(channel.id).and_then(|channel| channel.spec.relay());
    if relay == off.spec.relay {
        return Ok(());
    }
    if let Some(relay) = relay {
        let spec = CommandSpec::switch(relay, false);
        let redirected = Command { spec, state: CommandState::Queued, failure: None, ..off.clone() };
        commands::insert(&mut change.db, redirected, None).await?;
    }
    close(change.centre, &mut change.db, off, CommandState::Cancelled, Some(Failure::DeviceReplaced)).await?;
    Ok(())
}

/// For a user or token that has lost a right. `still_may` says whether it may still work a station's relays.
/// The change must be exclusive.
pub(in crate::service) async fn after_lost_right(
    change: &mut Change<'_>,
    name: &str,
    still_may: impl Fn(&Station) -> bool,
) -> Result<()> {
    for command in commands::all_open(&mut change.db).await? {
        let station = change.centre.directory().get(command.station);
        let is_theirs = command.requested_by == name && command.spec.on == Some(true);
        if is_theirs && !station.is_some_and(|station| still_may(&station)) {
            withdraw(change.centre, &mut change.db, command, Failure::NotAllowed).await?;
        }
    }
    Ok(())
}

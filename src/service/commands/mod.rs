//! Commands: stored first, then taken by whichever link holds the station.

pub mod dispatch;
pub mod lockouts;
pub mod relays;
pub(super) mod withdrawal;

use serde_json::{Value, json};

use self::withdrawal::{end_pulse_now, withdraw};
use super::change::Change;
use super::{Centre, Error, Result};
use crate::domain::Named;
use crate::domain::account::{Actor, Role};
use crate::domain::command::{Command, CommandId, CommandKind, CommandSpec, CommandState, Failure};
use crate::domain::device::{Device, overdue_after};
use crate::domain::lockout::relay_version;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::{Station, StationId};
use crate::domain::time::{HOUR, MINUTE, SECOND, TimeDelta, Timestamp};
use crate::service::view::View;
use crate::store::{self, Connection, commands, contacts};

const MAX_OPEN: usize = 20;
const MAX_KEY: usize = 200;
const MAX_RAW_BYTES: usize = 256;
const RELAY_WAIT: TimeDelta = TimeDelta::minutes(5);
/// For what makes sense only at once: a pulse, or a line of the console.
const BRIEF_WAIT: TimeDelta = TimeDelta::seconds(30);

/// A request that repeats an earlier one's `key` gets that one's command, and does nothing.
pub async fn issue(
    centre: &Centre,
    actor: &Actor,
    code: &str,
    spec: CommandSpec,
    key: Option<&str>,
) -> Result<Command> {
    let (mut found, mut key) = (Refusals::default(), key.map(str::to_owned));
    spec.check(&mut found);
    let station = centre.view(actor).station(code).ok();
    if spec.kind == CommandKind::WriteParameters
        && let Some(given) = &spec.parameters
        && let Some(device) = station.as_ref().and_then(|station| station.spec.device.as_ref())
    {
        device.check_parameters(given, &mut found);
    }
    found.optional_line("Idempotency-Key", &mut key, MAX_KEY);
    found.finish()?;
    queue(centre, actor, code, spec, key.as_deref()).await
}

/// Sends bytes as they are over a link that is up. Whatever comes back shows in the link monitor.
pub async fn send_raw(centre: &Centre, actor: &Actor, code: &str, bytes: &[u8]) -> Result<Command> {
    if !(1..=MAX_RAW_BYTES).contains(&bytes.len()) {
        return Err(Refusal::new("err-pattern-length").with("min", 1).with("max", MAX_RAW_BYTES).at("data").into());
    }
    queue(
        centre,
        actor,
        code,
        CommandSpec { data: Some(hex::encode_upper(bytes)), ..CommandSpec::of(CommandKind::Raw) },
        None,
    )
    .await
}

async fn queue(centre: &Centre, actor: &Actor, code: &str, spec: CommandSpec, key: Option<&str>) -> Result<Command> {
    let mut change = Change::shared(centre, actor).await?;
    let station = centre.view(actor).station(code)?;
    let device = station.spec.device.as_ref().ok_or_else(|| Error::conflict(Refusal::new("err-no-device")))?;
    if !device.obeys(spec.kind) {
        return Err(Error::conflict(Refusal::new("err-command-kind").at("kind")));
    }
    if spec.kind == CommandKind::Relay {
        relays::check_right(actor, &station)?;
    }
    if spec.kind == CommandKind::WriteParameters && actor.role < Role::Admin {
        return Err(Error::Denied(Refusal::new("err-parameters-admin").into()));
    }
    let (db, now) = (&mut change.db, change.now);
    store::stations::lock(db, station.id).await?;
    let open = commands::open(db, station.id).await?;
    if let Some(earlier) = repeated(db, station.id, &open, &spec, key).await? {
        return Ok(earlier);
    }

    if let Some(relay) = spec.relay {
        let locks = lockouts::placed(centre, db).await?;
        actor.intent.check_seen(&relay_version(&station, relay, &locks)).map_err(Error::conflict)?;
    }
    relays::check_allowed(centre, db, &station, &spec).await?.map_err(|(_, refusal)| Error::conflict(refusal))?;
    let opens = spec.on == Some(true)
        && spec.relay.and_then(|relay| station.control_of(relay)).is_some_and(|channel| channel.spec.is_gate());
    if opens != spec.opening_cm.is_some() {
        return Err(Refusal::new(if opens { "err-required" } else { "err-opening-only" }).at("opening_cm").into());
    }
    if spec.pulse_seconds.is_some() && !device.takes_pulses() {
        return Err(Error::conflict(Refusal::new("err-pulse-kind").at("pulse_seconds")));
    }
    if spec.pulse_seconds.is_some() && device.sleeps() {
        return Err(Error::conflict(Refusal::new("err-pulse-sleeps").at("pulse_seconds")));
    }
    let at_once = spec.pulse_seconds.is_some() || spec.kind == CommandKind::Raw;
    if at_once && !is_linked(db, station.id).await? {
        return Err(Error::conflict(Refusal::new("err-needs-link")));
    }
    let (overtaken, others): (Vec<_>, Vec<_>) = open
        .into_iter()
        .partition(|other| spec.relay.is_some() && other.spec.relay == spec.relay && other.ends_pulse.is_none());
    if others.len() >= MAX_OPEN {
        return Err(Error::conflict(Refusal::new("err-commands-waiting").with("max", MAX_OPEN)));
    }
    for command in overtaken {
        withdraw(centre, db, command, Failure::Superseded).await?;
    }

    let asked = spec.expires_in_seconds.map(|seconds| i64::from(seconds) * SECOND);
    let wait =
        if at_once { asked.unwrap_or(BRIEF_WAIT).min(BRIEF_WAIT) } else { asked.unwrap_or(usual_wait(&spec, device)) };
    let command =
        commands::insert(db, Command::new(station.id, spec, actor.name.clone(), now, Some(wait)), key).await?;
    change.commit("command.issue", &station.spec.code, describe(&command, Some(&station))).await?;
    centre.wake(station.id);
    Ok(command)
}

fn usual_wait(spec: &CommandSpec, device: &Device) -> TimeDelta {
    match spec.kind {
        CommandKind::Relay if device.sleeps() => device.interval().min(HOUR) + RELAY_WAIT,
        CommandKind::Relay => RELAY_WAIT,
        _ => overdue_after(device.interval()).max(MINUTE),
    }
}

/// The command that this request only repeats: by its key, or with none, the same order for a relay that is still under way.
async fn repeated(
    db: &mut Connection,
    station: StationId,
    open: &[Command],
    spec: &CommandSpec,
    key: Option<&str>,
) -> Result<Option<Command>> {
    if let Some(key) = key {
        return match commands::by_key(db, station, key).await? {
            Some(other) if other.spec != *spec => {
                Err(Error::conflict(Refusal::new("err-key-reused").at("Idempotency-Key")))
            }
            earlier => Ok(earlier),
        };
    }
    let last = match open.iter().rfind(|other| spec.relay.is_some() && other.spec.relay == spec.relay) {
        Some(Command { ends_pulse: Some(pulse), state: CommandState::Queued, .. }) => commands::get(db, *pulse).await?,
        last => last.cloned(),
    };
    Ok(last.filter(|last| last.spec == *spec && last.state != CommandState::Failed && !last.is_withdrawn()))
}

async fn is_linked(db: &mut Connection, station: StationId) -> Result<bool> {
    Ok(contacts::of(db, Some(station)).await?.get(&station).is_some_and(|contact| contact.linked))
}

/// For the audit log.
fn describe(command: &Command, station: Option<&Station>) -> Value {
    let mut detail = json!(command.spec);
    let channel = command.spec.relay.zip(station).and_then(|(relay, station)| station.control_of(relay));
    detail["channel"] = json!(channel.map(|channel| channel.spec.name.as_ref().unwrap_or(&channel.spec.key)));
    (detail["id"], detail["ends_pulse"], detail["failure"]) =
        (json!(command.id), json!(command.ends_pulse), json!(command.failure));
    detail
}

/// Ends a command, and puts the outcome in the audit log. Its station must be locked.
async fn close(
    centre: &Centre,
    db: &mut Connection,
    command: Command,
    state: CommandState,
    failure: Option<Failure>,
) -> Result<Command> {
    let (now, station) = (centre.now(), centre.directory().get(command.station));
    let command = Command { state, failure, finished: Some(now), ..command };
    commands::update(db, &command).await?;
    // A pulse that failed may have switched the relay on all the same. Nothing is being timed, so it goes off now.
    if command.spec.pulse_seconds.is_some() && state != CommandState::Confirmed {
        end_pulse_now(db, command.station, command.id, now).await?;
    }
    if let Some(station) = &station {
        super::alarms::assess::command(centre, db, station, &command).await?;
    }
    let mut detail = describe(&command, station.as_deref());
    detail["by"] = json!(command.requested_by);
    let action = format!("command.{}", state.name());
    store::audit::insert(db, now, &Actor::centre(), &action, &centre.code_of(command.station), &detail).await?;
    Ok(command)
}

async fn find(db: &mut Connection, id: CommandId) -> Result<Command> {
    commands::get(db, id).await?.ok_or_else(|| Error::not_found("err-no-command", id))
}

/// A command as it stands once its station is locked.
async fn find_locked(db: &mut Connection, id: CommandId) -> Result<Command> {
    let station = find(db, id).await?.station;
    store::stations::lock(db, station).await?;
    find(db, id).await
}

fn seen(view: View<'_>, command: Command) -> Result<Command> {
    if !view.sees_owner(Some(command.station)) {
        return Err(Error::not_found("err-no-command", command.id));
    }
    Ok(command)
}

pub async fn get(view: View<'_>, id: CommandId) -> Result<Command> {
    seen(view, find(&mut view.db.read().await?, id).await?)
}

/// Newest first.
pub async fn recent(centre: &Centre, station: StationId, before: CommandId, limit: u32) -> Result<Vec<Command>> {
    Ok(commands::recent(&mut centre.db.read().await?, station, before, limit).await?)
}

/// Calls back a command that has not been sent, or keeps one in doubt from being sent again.
/// Cancelling a pulse that has begun switches it off now.
pub async fn cancel(centre: &Centre, actor: &Actor, id: CommandId) -> Result<Command> {
    let mut change = Change::shared(centre, actor).await?;
    let mut command = seen(centre.view(actor), find_locked(&mut change.db, id).await?)?;
    let station = centre.directory().get(command.station);
    if let Some(station) = station.as_ref().filter(|_| command.spec.kind == CommandKind::Relay) {
        relays::check_right(actor, station)?;
    }
    let was_running = end_pulse_now(&mut change.db, command.station, id, change.now).await?;
    if command.can_be_cancelled() {
        command = close(centre, &mut change.db, command, CommandState::Cancelled, None).await?;
    } else if command.is_open() && command.ends_pulse.is_some() {
        return Err(Error::conflict(Refusal::new("err-off-stays")));
    } else if command.is_in_doubt() {
        command = withdraw(centre, &mut change.db, command, Failure::CalledBack).await?;
    } else if !was_running {
        return Err(Error::conflict(Refusal::new("err-command-gone")));
    }
    change.commit("command.cancel", &centre.code_of(command.station), describe(&command, station.as_deref())).await?;
    centre.wake(command.station);
    Ok(command)
}

/// Refuses to part a station from its device while a pulse is on and its "off" can still be delivered.
pub(super) async fn check_no_pulse(db: &mut Connection, station: StationId) -> Result<()> {
    let running = commands::open(db, station).await?.iter().any(|command| command.ends_pulse.is_some());
    if running && is_linked(db, station).await? {
        Err(Error::conflict(Refusal::new("err-pulse-running")))
    } else {
        Ok(())
    }
}

/// An "off" that the old device never got goes to the new one, which works the same machinery.
pub(super) async fn drop_for_new_device(change: &mut Change<'_>, station: StationId) -> Result<()> {
    check_no_pulse(&mut change.db, station).await?;
    for command in
        commands::open(&mut change.db, station).await?.into_iter().filter(|command| command.ends_pulse.is_none())
    {
        close(change.centre, &mut change.db, command, CommandState::Cancelled, Some(Failure::DeviceReplaced)).await?;
    }
    Ok(())
}

/// What was waiting when a backup was made may have been done, or called back, since. Only switching off is safe.
pub(super) async fn drop_for_restore(db: &mut Connection, now: Timestamp) -> Result<()> {
    for command in commands::all_open(db).await?.into_iter().filter(|command| command.spec.on != Some(false)) {
        let (state, failure) = (CommandState::Cancelled, Some(Failure::Restored));
        commands::update(db, &Command { state, failure, finished: Some(now), ..command }).await?;
    }
    Ok(())
}

//! Relays: their real state, and who may work them.

use std::collections::HashMap;
use std::sync::Arc;

use super::lockouts;
use crate::domain::account::Actor;
use crate::domain::channel::{Channel, ChannelId};
use crate::domain::command::{Command, CommandId, CommandKind, CommandSpec, Failure};
use crate::domain::intent::Version;
use crate::domain::lockout::{Lockout, relay_version};
use crate::domain::refusal::Refusal;
use crate::domain::station::Station;
use crate::domain::time::Timestamp;
use crate::service::{Centre, Error, Result};
use crate::store::{self, Connection, commands, contacts, latest};

/// How far back a relay's last command is looked for.
const RECENT_COMMANDS: u32 = 40;

pub struct Relay {
    pub number: u32,
    pub channel: Channel,
    /// What the device last reported live, and when. A command never changes this.
    pub state: Option<(bool, Timestamp)>,
    pub lockout: Option<Lockout>,
    /// The last command that somebody gave it.
    pub last: Option<Command>,
    /// The "off" of a pulse, until it is confirmed.
    pub off: Option<Command>,
    pub version: Version,
}

/// Whether each relay was on when the device last said, and when that was.
pub(in crate::service) async fn states(
    db: &mut Connection,
    station: &Station,
) -> store::Result<HashMap<ChannelId, (bool, Timestamp)>> {
    let (id, wired) = (station.id, station.channels.iter().filter(|channel| channel.spec.relay().is_some()));
    let state = |channel: &Channel, raw: f64, time| raw.is_finite().then_some((channel.id, (raw != 0.0, time)));
    if station.dial_in().is_some_and(|dial_in| dial_in.login.dates_reports()) {
        // Its reports leave them out.
        let latest = latest::of(db, Some(id)).await?;
        let known = wired.filter_map(|channel| Some((channel, latest.get(&channel.id)?.sample)));
        let own = known.filter(|(channel, sample)| channel.rewired < Some(sample.time));
        return Ok(own.filter_map(|(channel, sample)| state(channel, sample.number?, sample.time)).collect());
    }
    let time = contacts::of(db, Some(id)).await?.remove(&id).and_then(|contact| contact.last_reading);
    let values = contacts::raw_values(db, id).await?;
    Ok(wired.filter_map(|channel| state(channel, *values.get(channel.spec.source.as_deref()?)?, time?)).collect())
}

/// A station's relays that have channels, whether or not they may be worked.
pub async fn of(centre: &Centre, station: &Arc<Station>) -> Result<Vec<Relay>> {
    let wired: Vec<_> = station.channels.iter().filter_map(|channel| Some((channel.spec.relay()?, channel))).collect();
    if wired.is_empty() {
        return Ok(Vec::new());
    }
    let (mut db, id) = (centre.db.read().await?, station.id);
    let states = states(&mut db, station).await?;
    let locks = lockouts::placed(centre, &mut db).await?;
    let (recent, open) = (
        commands::recent(&mut db, id, CommandId(i64::MAX), RECENT_COMMANDS).await?,
        commands::open(&mut db, id).await?,
    );
    let relay = |(number, channel): (u32, &Channel)| {
        let find = |among: &[Command], off: bool| {
            among
                .iter()
                .find(|command| command.spec.relay == Some(number) && command.ends_pulse.is_some() == off)
                .cloned()
        };
        Relay {
            number,
            channel: channel.clone(),
            state: states.get(&channel.id).copied(),
            lockout: locks.iter().find(|lock| lock.holds(station, number)).map(|lock| lock.lockout.clone()),
            last: find(&recent, false),
            off: find(&open, true),
            version: relay_version(station, number, &locks),
        }
    };
    Ok(wired.into_iter().map(relay).collect())
}

pub(super) fn check_right(actor: &Actor, station: &Station) -> Result<()> {
    if actor.may_control(station.spec.group.as_ref()) {
        Ok(())
    } else {
        Err(Error::Denied(Refusal::new("err-group").into()))
    }
}

/// Whether a command may go out as things stand. It is asked when the command is given, and again when it is sent.
pub(super) async fn check_allowed(
    centre: &Centre,
    db: &mut Connection,
    station: &Station,
    spec: &CommandSpec,
) -> Result<std::result::Result<(), (Failure, Refusal)>> {
    let refuse = |failure, refusal| Ok(Err((failure, refusal)));
    let channel = match (spec.kind, spec.relay.and_then(|relay| station.control_of(relay))) {
        (CommandKind::SetClock, _) if station.chosen_zone(&centre.office()).is_none() => {
            return refuse(Failure::NoZone, Refusal::new("err-no-zone"));
        }
        (CommandKind::Relay, None) => {
            return refuse(Failure::NotAllowed, Refusal::new("err-not-controllable").at("relay"));
        }
        (CommandKind::Relay | CommandKind::Raw, channel) => channel,
        _ => return Ok(Ok(())),
    };
    if let Some(lockout) = blocking_lockout(centre, db, station, spec).await? {
        return refuse(Failure::LockedOut, lockouts::refusal(&lockout));
    }
    let contact = contacts::of(db, Some(station.id)).await?.remove(&station.id).unwrap_or_default();
    let factory = station.dial_in().is_some_and(|dial_in| dial_in.login.is_factory());
    let too_long = channel
        .map(|channel| channel.spec.longest_pulse())
        .filter(|longest| spec.pulse_seconds.is_some_and(|seconds| !(1..=*longest).contains(&seconds)));
    match too_long {
        _ if contact.is_in_clash(station, centre.now()) => {
            refuse(Failure::NotAllowed, Refusal::new("err-control-clash"))
        }
        _ if factory && channel.is_some() => refuse(Failure::NotAllowed, Refusal::new("err-control-factory")),
        Some(longest) => {
            refuse(Failure::NotAllowed, Refusal::new("err-pulse-length").with("max", longest).at("pulse_seconds"))
        }
        None => Ok(Ok(())),
    }
}

async fn blocking_lockout(
    centre: &Centre,
    db: &mut Connection,
    station: &Station,
    spec: &CommandSpec,
) -> Result<Option<Lockout>> {
    let mut locks = lockouts::placed(centre, db).await?.into_iter();
    let blocking = match spec.relay {
        // Whoever has locked out machinery that is running must be able to stop it.
        Some(relay) if spec.on == Some(false) && station.off_is_safe(relay) => None,
        Some(relay) => locks.find(|lock| lock.holds(station, relay)),
        // The console could work any relay on its line.
        None => locks.find(|lock| lock.is_on_line_of(station)),
    };
    Ok(blocking.map(|lock| lock.lockout))
}

//! Locking relays out and releasing them, and keeping a lock-out whole while its station changes.

use std::sync::Arc;

use serde_json::json;

use super::relays::check_right;
use super::withdrawal::{end_pulse_now, withdraw};
use crate::domain::account::Actor;
use crate::domain::channel::ChannelId;
use crate::domain::command::Failure;
use crate::domain::lockout::{Lockout, Placed, relay_version};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::{Station, StationSpec};
use crate::service::change::Change;
use crate::service::{Centre, Error, Result};
use crate::store::{self, Connection, commands, lockouts};

pub(super) async fn placed(centre: &Centre, db: &mut Connection) -> Result<Vec<Placed>> {
    let all = lockouts::all(db).await?;
    let directory = centre.directory();
    let place = |lockout: Lockout| {
        let owner = directory.get(lockout.station)?;
        Placed::new(lockout, &owner)
    };
    Ok(all.into_iter().filter_map(place).collect())
}

pub(super) fn refusal(lockout: &Lockout) -> Refusal {
    Refusal::new("err-locked-out").with("by", &lockout.by).with("reason", &lockout.reason)
}

/// The relay that a request names, and the lock-outs that hold it.
struct Target {
    station: Arc<Station>,
    channel: ChannelId,
    locks: Vec<Placed>,
}

async fn find(change: &mut Change<'_>, code: &str, key: &str) -> Result<Target> {
    let (station, channel) = change.centre.view(change.actor).channel(code, key)?;
    check_right(change.actor, &station)?;
    let relay = channel.spec.relay().ok_or_else(|| Error::conflict(Refusal::new("err-not-relay")))?;
    store::stations::lock(&mut change.db, station.id).await?;
    let mut locks = placed(change.centre, &mut change.db).await?;
    change.check_seen(&relay_version(&station, relay, &locks))?;
    locks.retain(|lock| lock.holds(&station, relay));
    Ok(Target { station, channel: channel.id, locks })
}

/// No command that was given before may move the relay, except to stop it. A pulse that is running ends now.
pub async fn lock_out(centre: &Centre, actor: &Actor, code: &str, key: &str, mut reason: String) -> Result<Lockout> {
    let mut found = Refusals::default();
    found.line("reason", &mut reason, 200);
    found.finish()?;
    // The relay may have commands at another station, so no other change runs beside this one.
    let mut change = Change::exclusive(centre, actor).await?;
    let Target { station, channel, locks, .. } = find(&mut change, code, key).await?;
    if let Some(lock) = locks.first() {
        return Err(Error::conflict(refusal(&lock.lockout)));
    }
    let lockout = Lockout {
        station: station.id,
        channel,
        reason,
        by: actor.name.clone(),
        time: change.now,
        past_outputs: Vec::new(),
    };
    lockouts::insert(&mut change.db, &lockout).await?;
    if let Some(lock) = Placed::new(lockout.clone(), &station) {
        stop_commands(&mut change, &lock).await?;
    }
    change.commit("relay.lock", &format!("{}/{key}", station.spec.code), json!({"reason": lockout.reason})).await?;
    centre.wake(station.id);
    Ok(lockout)
}

async fn stop_commands(change: &mut Change<'_>, lock: &Placed) -> Result<()> {
    for command in commands::all_open(&mut change.db).await? {
        let station = change.centre.directory().get(command.station);
        let Some((station, relay)) = station.zip(command.spec.relay) else { continue };
        if !lock.holds(&station, relay) {
            continue;
        }
        if let Some(pulse) = command.ends_pulse {
            end_pulse_now(&mut change.db, command.station, pulse, change.now).await?;
        } else if command.spec.on == Some(true) || !station.off_is_safe(relay) {
            withdraw(change.centre, &mut change.db, command, Failure::LockedOut).await?;
        }
    }
    Ok(())
}

/// The first release allowed one for each channel of a relay. Each is released by itself, oldest first.
pub async fn release(centre: &Centre, actor: &Actor, code: &str, key: &str) -> Result<()> {
    let mut change = Change::shared(centre, actor).await?;
    let Target { station, locks, .. } = find(&mut change, code, key).await?;
    let Some(Placed { lockout, .. }) = locks.first() else { return Ok(()) };
    let owner = centre.directory().get(lockout.station);
    if let Some(owner) = owner {
        check_right(actor, &owner)?;
    }
    lockouts::delete(&mut change.db, lockout.channel).await?;
    let detail = json!({"reason": lockout.reason, "by": lockout.by});
    change.commit("relay.release", &format!("{}/{key}", station.spec.code), detail).await
}

/// A lock-out would be lost with its channel, so that cannot be rewired or deleted.
pub(in crate::service) async fn check_not_locked(db: &mut Connection, channels: &[ChannelId]) -> Result<()> {
    let all = lockouts::all(db).await?;
    match all.iter().find(|lockout| channels.contains(&lockout.channel)) {
        Some(lockout) => Err(Error::conflict(refusal(lockout))),
        None => Ok(()),
    }
}

/// For a station whose relays are about to lead to other outputs. A lock-out follows its relay to a new device, and
/// keeps hold of the old one. Renumbering the coils of the same device is refused.
pub(in crate::service) async fn follow_rewiring(
    change: &mut Change<'_>,
    old: &Station,
    new: &StationSpec,
) -> Result<()> {
    let is_same_box = crate::service::stations::has_same_device(old, new);
    for lock in placed(change.centre, &mut change.db).await? {
        if lock.lockout.station != old.id {
            continue;
        }
        if is_same_box {
            return Err(Error::conflict(refusal(&lock.lockout)));
        }
        lockouts::set_past_outputs(&mut change.db, lock.lockout.channel, lock.outputs()).await?;
    }
    Ok(())
}

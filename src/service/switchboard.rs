//! Which link speaks for which station.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex};

use tokio::sync::Notify;

use super::directory::Subscriber;
use super::field::Probe;
use super::{Centre, Result, lock};
use crate::domain::device::dial_in::{Caller, Login};
use crate::domain::device::overdue_after;
use crate::domain::station::StationId;
use crate::domain::time::{TimeDelta, Timestamp};
use crate::store::{self, Connection, servers};

/// The most other units that are remembered as claiming one station's ID.
const MAX_RIVALS: usize = 8;
const MAX_PROBES: usize = 4;

/// One link, from its login until it closes.
#[derive(Debug)]
pub struct Call {
    /// A later link has a greater number.
    pub link: i64,
    pub caller: Caller,
    /// Its first bytes, to show under "new devices".
    pub sent: Vec<u8>,
    wake: Notify,
    probes: Mutex<Vec<Probe>>,
}

impl Call {
    /// For a device whose readings came over another's link.
    pub fn relayed(caller: Caller, sent: Vec<u8>) -> Self {
        Self { link: 0, caller, sent, wake: Notify::new(), probes: Mutex::default() }
    }

    /// Leaves a trial read for the link's driver. Beyond a few, it is dropped.
    pub(super) fn probe(&self, probe: Probe) {
        let mut probes = lock(&self.probes);
        probes.insert(0, probe);
        probes.truncate(MAX_PROBES);
        self.wake.notify_one();
    }

    pub fn take_probe(&self) -> Option<Probe> {
        lock(&self.probes).pop()
    }
}

/// The caller that a station last belonged to.
struct Holder {
    call: Arc<Call>,
    heard: Timestamp,
    linked: bool,
    /// The SIMs of others that have claimed the station, each with whether the holder has been heard since.
    /// That proves two units, where a new SIM in the same unit would not.
    rivals: Vec<(Option<String>, bool)>,
    /// Somebody has said that the unit was taken out, and it has not been heard since.
    is_retired: bool,
}

#[derive(Default)]
pub struct Switchboard {
    last_link: AtomicI64,
    calls: Mutex<HashMap<Login, Vec<Arc<Call>>>>,
    holders: Mutex<HashMap<StationId, Holder>>,
}

pub enum ClaimResult {
    /// The link speaks for these stations, which may be none.
    Holds(Vec<Subscriber>),
    /// Another unit with the same ID has the station.
    Clash,
    /// The unit has called again on a newer link.
    Replaced,
}

impl Switchboard {
    pub(super) fn count(&self) -> usize {
        lock(&self.calls).values().map(Vec::len).sum()
    }

    pub(super) fn newest_call(&self, login: &Login) -> Option<Arc<Call>> {
        lock(&self.calls).get(login)?.last().cloned()
    }

    /// For a unit that has been taken out: the next to call with its ID has the station at once.
    pub(super) fn retire(&self, station: StationId, sim: Option<&str>) {
        let mut holders = lock(&self.holders);
        if let Some(holder) = holders.get_mut(&station).filter(|holder| holder.call.caller.sim.as_deref() == sim) {
            holder.is_retired = true;
            holder.rivals.clear();
        }
    }

    /// The SIM number of the unit that has the station's link on this server.
    pub(super) fn linked_sim(&self, station: StationId) -> Option<String> {
        lock(&self.holders).get(&station).filter(|holder| holder.linked)?.call.caller.sim.clone()
    }

    /// Has every link with this login look again at its standing and its work.
    pub(super) fn wake(&self, login: &Login) {
        lock(&self.calls).get(login).into_iter().flatten().for_each(|call| call.wake.notify_one());
    }
}

/// Ends the links of servers that are no more. Gives the stations that had one.
pub(super) async fn forget_dead_servers(centre: &Centre) -> Result<HashSet<StationId>> {
    let mut db = centre.db.write().await?;
    let unlinked = unlink(&mut db).await?;
    db.commit().await?;
    centre.announce();
    Ok(unlinked)
}

pub(super) async fn unlink(db: &mut Connection) -> Result<HashSet<StationId>> {
    let mut alive = Vec::new();
    for server in servers::list(db).await? {
        if server.alive { alive.push(server.id) } else { servers::delete(db, server.id).await? }
    }
    store::connections::close_all_but(db, &alive).await?;
    store::new_devices::unlink_all(db).await?;
    Ok(store::contacts::unlink_all_but(db, &alive).await?.into_iter().collect())
}

/// Forgets the links of the last run, and gives those that were up, with the time at which each was last heard.
pub async fn restore(centre: &Centre) -> Result<Vec<(Caller, Timestamp)>> {
    let unlinked = forget_dead_servers(centre).await?;
    let contacts = store::contacts::of(&mut centre.db.read().await?, None).await?;
    let (mut holders, mut were_up) = (lock(&centre.links.switchboard.holders), Vec::new());
    for (station, contact) in contacts {
        if let Some((caller, heard)) = contact.caller.zip(contact.last_seen) {
            were_up.extend(unlinked.contains(&station).then(|| (caller.clone(), heard)));
            holders.insert(
                station,
                Holder {
                    call: Arc::new(Call::relayed(caller, Vec::new())),
                    heard,
                    linked: false,
                    rivals: Vec::new(),
                    is_retired: false,
                },
            );
        }
    }
    Ok(were_up)
}

/// A link's place at the switchboard, given up when it is dropped.
pub struct LinkRegistration {
    centre: Arc<Centre>,
    pub call: Arc<Call>,
    held: Vec<StationId>,
    /// The revision of the configuration under which it last got all that it claimed.
    granted_at: Option<i64>,
}

impl LinkRegistration {
    pub fn take(centre: Arc<Centre>, caller: Caller, sent: Vec<u8>) -> Self {
        let link = (centre.cluster.id().0 << servers::LINK_BITS)
            + centre.links.switchboard.last_link.fetch_add(1, Ordering::Relaxed)
            + 1;
        let call = Arc::new(Call { link, ..Call::relayed(caller, sent) });
        let mut calls = lock(&centre.links.switchboard.calls);
        calls.entry(call.caller.login.clone()).or_insert_with(|| Vec::with_capacity(1)).push(call.clone());
        drop(calls);
        Self { centre, call, held: Vec::new(), granted_at: None }
    }

    /// Waits until the configuration, the link's standing or its stations' commands may have changed.
    pub async fn woken(&self) {
        self.call.wake.notified().await;
    }

    /// Does what [`Self::claim`] would, if that would give the same stations as last time, and says whether it has.
    /// This is all that most reports need.
    pub fn renew(&self, heard: Timestamp) -> bool {
        if self.held.is_empty() || self.granted_at != Some(self.centre.directory().revision) {
            return false;
        }
        let mut holders = lock(&self.centre.links.switchboard.holders);
        let is_own = |holder: &Holder| Arc::ptr_eq(&holder.call, &self.call);
        if !self.held.iter().all(|station| holders.get(station).is_some_and(is_own)) {
            return false;
        }
        for station in &self.held {
            if let Some(holder) = holders.get_mut(station) {
                holder.hear(heard);
            }
        }
        true
    }

    /// For a link that cannot use what it was granted. Its next claim is worked out in full.
    pub fn forget_grant(&mut self) {
        self.granted_at = None;
    }

    /// Claims the stations that admit this caller, which last sent something at `heard`.
    pub fn claim(&mut self, heard: Timestamp) -> ClaimResult {
        let (Call { link, caller, .. }, board) = (&*self.call, &self.centre.links.switchboard);
        let directory = self.centre.directory();
        let revision = directory.revision;
        let subscribers: Vec<_> = directory.admitting(caller).cloned().collect();
        drop(directory);
        self.granted_at = None;
        let mut holders = lock(&board.holders);
        for subscriber in &subscribers {
            let holder = holders.get_mut(&subscriber.station.id).filter(|holder| holder.call.link != *link);
            let Some(holder) = holder.filter(|holder| subscriber.dial_in.admits(&holder.call.caller).is_ok()) else {
                continue;
            };
            if holder.keeps_out(caller, subscriber, heard) {
                if holder.rivals.len() < MAX_RIVALS && holder.rivals.iter().all(|(sim, _)| *sim != caller.sim) {
                    holder.rivals.push((caller.sim.clone(), false));
                }
                return ClaimResult::Clash;
            }
            if holder.call.link > *link {
                return ClaimResult::Replaced;
            }
        }

        self.held = subscribers.iter().map(|subscriber| subscriber.station.id).collect();
        self.granted_at = Some(revision);
        let mut took_over = false;
        for station in &self.held {
            let before = holders.remove(station).filter(|holder| holder.call.caller.login == caller.login);
            took_over |= before.as_ref().is_some_and(|holder| holder.linked && holder.call.link != *link);
            let before = before.filter(|holder| holder.call.caller.sim == caller.sim);
            let alive = before.as_ref().is_some_and(|holder| heard > holder.heard);
            let is_retired =
                before.as_ref().is_some_and(|holder| holder.is_retired && holder.call.link == *link) && !alive;
            let rivals = before.into_iter().flat_map(|holder| holder.rivals);
            let rivals = rivals.map(|(sim, proven)| (sim, proven || alive)).collect();
            holders.insert(*station, Holder { call: self.call.clone(), heard, linked: true, rivals, is_retired });
        }
        drop(holders);
        if took_over {
            board.wake(&caller.login);
        }
        ClaimResult::Holds(subscribers)
    }
}

impl Holder {
    fn hear(&mut self, heard: Timestamp) {
        if heard > self.heard {
            self.is_retired = false;
            self.rivals.iter_mut().for_each(|(_, proven)| *proven = true);
        }
        self.heard = heard;
    }

    /// Whether `caller` is, or may well be, a second unit with the same ID.
    fn keeps_out(&self, caller: &Caller, subscriber: &Subscriber, now: Timestamp) -> bool {
        if self.is_retired {
            return false;
        }
        if self.call.caller.sim == caller.sim {
            // Units fresh from the factory may have the same SIM field too.
            return caller.login.is_factory() && self.linked;
        }
        let patience =
            subscriber.station.spec.device.as_ref().map_or(TimeDelta::ZERO, |device| overdue_after(device.interval()));
        let proven = self.rivals.iter().any(|(sim, proven)| *proven && *sim == caller.sim);
        caller.login.is_factory() || proven || (now - self.heard).abs() <= patience
    }
}

impl Drop for LinkRegistration {
    fn drop(&mut self) {
        let board = &self.centre.links.switchboard;
        let mut holders = lock(&board.holders);
        for station in &self.held {
            if let Some(holder) = holders.get_mut(station).filter(|holder| holder.call.link == self.call.link) {
                holder.linked = false;
            }
        }
        drop(holders);
        // The call outlives its link, as its stations' last. Nobody must wait for it to answer.
        lock(&self.call.probes).clear();
        let mut calls = lock(&board.calls);
        if let Some(others) = calls.get_mut(&self.call.caller.login) {
            others.retain(|call| call.link != self.call.link);
            if others.is_empty() {
                calls.remove(&self.call.caller.login);
            }
        }
    }
}

//! What the log has said that the caches have not yet taken in.

use std::collections::{HashMap, HashSet};

use tokio::sync::MutexGuard;

use crate::domain::alarm::AlarmId;
use crate::domain::change::Change;
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;
use crate::service::changes::{Follower, Update};
use crate::service::{Centre, Result};

/// Further behind than either of these, it is quicker to load everything again than to read on.
const MAX_READS: usize = 32;
const MAX_CHANGES: usize = 200_000;
/// With more changed alarms than this, all are loaded again.
const MAX_ALARMS: usize = 10_000;

#[derive(Default)]
pub struct ChangedAlarms {
    pub all: bool,
    pub ids: HashSet<AlarmId>,
    pub silences: bool,
}

#[derive(Default)]
pub struct ChangedStations {
    /// Any station may have changed, in any way.
    pub all: bool,
    /// Somebody has changed a station or a silence, and expects to see that at once.
    pub by_hand: bool,
    /// Each with the time before which none of its samples has changed.
    pub each: HashMap<StationId, Timestamp>,
}

impl ChangedStations {
    pub fn add(&mut self, station: StationId, holds_before: Timestamp) {
        let known = self.each.entry(station).or_insert(holds_before);
        *known = holds_before.min(*known);
    }

    /// For a change that leaves its samples as they were.
    pub fn touch(&mut self, station: StationId) {
        self.add(station, Timestamp::MAX);
    }

    pub fn absorb(&mut self, later: Self) {
        self.all |= later.all;
        self.by_hand |= later.by_hand;
        for (station, holds_before) in later.each {
            self.add(station, holds_before);
        }
    }
}

#[derive(Default)]
pub struct Backlog {
    follower: Option<Follower>,
    /// What is kept of channels' last hours may be of some that have been deleted.
    may_hold_deleted: bool,
    pub alarms: ChangedAlarms,
    pub stations: ChangedStations,
}

/// The backlog, with all that was committed before this call.
pub async fn current(centre: &Centre) -> Result<MutexGuard<'_, Backlog>> {
    let mut backlog = centre.views.backlog.lock().await;
    if !backlog.catch_up(centre).await? {
        backlog.follower = None;
        backlog.may_hold_deleted = true;
        backlog.alarms = ChangedAlarms { all: true, ..ChangedAlarms::default() };
        backlog.stations = ChangedStations { all: true, ..ChangedStations::default() };
        backlog.follower = Some(Follower::from_now(centre).await?);
    }
    if std::mem::take(&mut backlog.may_hold_deleted) {
        centre.views.recent.keep_only_listed(centre);
    }
    Ok(backlog)
}

impl Backlog {
    /// Says whether it could.
    async fn catch_up(&mut self, centre: &Centre) -> Result<bool> {
        let mut count = 0;
        for _ in 0..MAX_READS {
            let Some(follower) = &mut self.follower else { break };
            let Update::Changes(changes) = follower.next(centre).await? else { break };
            let has_reached_end = follower.has_reached_end();
            count += changes.len();
            for change in changes {
                self.note(change);
            }
            if has_reached_end {
                return Ok(true);
            }
            if count > MAX_CHANGES {
                break;
            }
        }
        Ok(false)
    }

    fn note(&mut self, change: Change) {
        match change {
            Change::Samples { station, span, .. } => self.stations.add(station, span.from),
            Change::Contact { station } => self.stations.touch(station),
            Change::Station { id } | Change::StationRenamed { id, .. } => {
                self.stations.touch(id);
                self.stations.by_hand = true;
            }
            // Its alarms now carry what is needed to put them into words.
            Change::StationGone { id, .. } | Change::ChannelGone { station: id, .. } => {
                self.stations.touch(id);
                self.stations.by_hand = true;
                self.alarms.all = true;
                self.may_hold_deleted = true;
            }
            Change::Alarm { id, station } => {
                if self.alarms.ids.len() < MAX_ALARMS {
                    self.alarms.ids.insert(id);
                } else {
                    self.alarms.all = true;
                }
                if let Some(station) = station {
                    self.stations.touch(station);
                }
            }
            Change::Silences => {
                self.alarms.silences = true;
                self.stations.by_hand = true;
            }
            Change::Settings => self.stations.all = true,
            _ => {}
        }
    }
}

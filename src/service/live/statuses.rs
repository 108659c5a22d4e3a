//! Every station's status, worst first. One is worked out again only when its station has changed, or time alone may
//! have changed it.

use std::cmp::Ordering;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use tokio::time::Instant;

use super::backlog::{self, ChangedStations};
use crate::domain::station::StationId;
use crate::domain::time::{SECOND, TimeDelta, Timestamp};
use crate::service::overview::{self, BriefStatus, Earlier, STATIONS_AT_ONCE};
use crate::service::view::View;
use crate::service::{Centre, Result};

/// Up to this many stations, every request sees the reports that were committed before it.
const FEW: usize = 500;
/// With more, those who ask within this time of one another get the same statuses, and so can share their wording.
const SHARED_FOR: TimeDelta = TimeDelta::from_millis(600);

#[derive(Clone, Default)]
pub struct Statuses {
    /// Worst first.
    pub all: Arc<[Arc<BriefStatus>]>,
    /// Goes up whenever any status changes, and with each second, since ages are shown to the second.
    pub edition: u64,
    /// When they were last brought up to date.
    time: Timestamp,
}

struct Entry {
    status: Arc<BriefStatus>,
    holds_until: Option<Timestamp>,
}

#[derive(Default)]
pub struct StatusCache {
    entries: HashMap<StationId, Entry>,
    /// When time alone may next change each status.
    due: BTreeSet<(Timestamp, StationId)>,
    /// A request may be given up at any point. So a station stays here until its entry has been replaced,
    changed: ChangedStations,
    /// and here until the new entry is in `sorted`.
    unsorted: HashSet<StationId>,
    sorted: Statuses,
    refreshed: Option<Instant>,
}

pub async fn statuses(view: View<'_>) -> Result<Statuses> {
    let mut statuses = view.views.statuses.lock().await.current(&view).await?;
    if !view.is_unlimited() {
        statuses.all = statuses.all.iter().filter(|status| view.sees(&status.station)).cloned().collect();
    }
    Ok(statuses)
}

/// Equals go in order of their codes.
pub(super) fn worse_first(a: &BriefStatus, b: &BriefStatus) -> Ordering {
    fn code(status: &BriefStatus) -> impl Iterator<Item = u8> {
        status.station.spec.code.bytes().map(|byte| byte.to_ascii_lowercase())
    }
    a.condition.worse_first(&b.condition).then_with(|| code(a).cmp(code(b)))
}

impl StatusCache {
    async fn current(&mut self, centre: &Centre) -> Result<Statuses> {
        let news = std::mem::take(&mut backlog::current(centre).await?.stations);
        self.changed.absorb(news);
        let now = centre.now();
        // The queue of due times says nothing of a clock that has been set back.
        self.changed.all |= now < self.sorted.time;
        while let Some(&(time, station)) = self.due.first()
            && time <= now
        {
            self.due.pop_first();
            self.changed.touch(station);
        }
        if !self.may_be_shared(now) {
            self.refresh(centre, now).await?;
        } else if !self.changed.each.is_empty() {
            // This page will lack something, so it must look again even if nothing more happens.
            centre.events.changes.send_replace(());
        }
        Ok(self.sorted.clone())
    }

    fn may_be_shared(&self, now: Timestamp) -> bool {
        let is_recent = self.refreshed.is_some_and(|time| time.elapsed() < SHARED_FOR.to_duration());
        // A clock that is set by hand can jump.
        let has_jumped = now - self.sorted.time > 5 * SHARED_FOR;
        self.entries.len() > FEW && is_recent && !has_jumped && !self.changed.all && !self.changed.by_hand
    }

    async fn refresh(&mut self, centre: &Centre, now: Timestamp) -> Result<()> {
        self.refreshed = None;
        if std::mem::take(&mut self.changed.all) {
            let listed = centre.unlimited_view().stations();
            for station in listed.iter().map(|station| station.id).chain(self.entries.keys().copied()) {
                self.changed.add(station, Timestamp::MIN);
            }
        }
        let alarms = super::alarms(centre.unlimited_view()).await?;
        if self.changed.by_hand {
            self.note_maintenance(alarms.maintenance(now).filter_map(|silence| silence.station).collect());
        }
        let mut ids: Vec<_> = self.changed.each.keys().copied().collect();
        // Neighbours by ID are neighbours in the database.
        ids.sort_unstable();
        for some in ids.chunks(STATIONS_AT_ONCE) {
            let stations: Vec<_> = some.iter().filter_map(|id| centre.unlimited_view().get(*id)).collect();
            let earlier = some.iter().filter_map(|id| Some((*id, self.earlier(*id)?))).collect();
            let statuses = overview::read(centre, &stations, &alarms, &earlier).await?;
            for id in some {
                self.remove(*id);
            }
            for status in statuses {
                self.insert(Entry { status: Arc::new(status.in_brief()), holds_until: status.holds_until });
            }
        }
        self.changed = ChangedStations::default();
        self.sort();
        if self.sorted.time.floor(SECOND) != now.floor(SECOND) {
            self.sorted.edition += 1;
        }
        self.sorted.time = now;
        self.refreshed = Some(Instant::now());
        Ok(())
    }

    /// The log does not say whose maintenance has begun, ended or been given another end.
    fn note_maintenance(&mut self, in_maintenance: HashSet<StationId>) {
        for (id, entry) in &self.entries {
            if entry.status.in_maintenance || in_maintenance.contains(id) {
                self.changed.touch(*id);
            }
        }
    }

    fn earlier(&self, station: StationId) -> Option<Earlier> {
        let rain = self.entries.get(&station)?.status.rain.clone()?;
        Some(Earlier { rain, holds_before: *self.changed.each.get(&station)? })
    }

    fn remove(&mut self, station: StationId) {
        if let Some(time) = self.entries.remove(&station).and_then(|entry| entry.holds_until) {
            self.due.remove(&(time, station));
        }
        self.changed.each.remove(&station);
        self.unsorted.insert(station);
    }

    fn insert(&mut self, entry: Entry) {
        let station = entry.status.station.id;
        if let Some(time) = entry.holds_until {
            self.due.insert((time, station));
        }
        self.entries.insert(station, entry);
    }

    /// The unchanged ones are still in order, so this takes little time.
    fn sort(&mut self) {
        let changed = std::mem::take(&mut self.unsorted);
        if changed.is_empty() {
            return;
        }
        let mut all = self.sorted.all.to_vec();
        all.retain(|status| !changed.contains(&status.station.id));
        all.extend(changed.iter().filter_map(|id| Some(self.entries.get(id)?.status.clone())));
        all.sort_by(|a, b| worse_first(a, b));
        self.sorted.all = all.into();
        self.sorted.edition += 1;
    }
}

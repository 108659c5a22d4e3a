//! Alarms within one transaction: takes out those that may move, and stores what did together with its notices.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::domain::alarm::life::{Delay, Track};
use crate::domain::alarm::measure::Finding;
use crate::domain::alarm::silence::{Mute, Tidings};
use crate::domain::alarm::watch::Watch;
use crate::domain::alarm::{Alarm, AlarmKind, Because, Key};
use crate::domain::change::Change;
use crate::domain::station::{Station, StationId};
use crate::domain::time::{LATEST, Timestamp};
use crate::service::Centre;
use crate::service::notices::outbox::Outbox;
use crate::store::{Connection, Result, alarm_delays, alarm_silences, alarms, uptime};

pub type Watched = (Option<StationId>, Key);

pub fn watched(watch: &Watch) -> Watched {
    (watch.station.map(|station| station.id), watch.key)
}

pub struct Desk<'a> {
    centre: &'a Centre,
    pub now: Timestamp,
    pub tracks: BTreeMap<Watched, Track>,
    /// The stations that an outage speaks for. With `None`, that stays as it was.
    pub in_outage: Option<BTreeSet<StationId>>,
    stored: BTreeMap<Watched, Track>,
    /// Stations as this transaction has them, which the directory may not yet.
    stations: BTreeMap<StationId, &'a Arc<Station>>,
}

impl<'a> Desk<'a> {
    /// For some stations.
    pub async fn open(
        centre: &'a Centre,
        db: &mut Connection,
        stations: impl IntoIterator<Item = &'a Arc<Station>>,
    ) -> Result<Self> {
        let stations: BTreeMap<_, _> = stations.into_iter().map(|station| (station.id, station)).collect();
        let ids: Vec<_> = stations.keys().copied().collect();
        uptime::lock(db).await?;
        let active = alarms::active(db, Some(&ids)).await?;
        let delays = alarm_delays::of(db, Some(&ids)).await?;
        Ok(Self { stations, ..Self::holding(centre, active, delays) })
    }

    /// For some stations, and the centre's own alarms.
    pub async fn open_with_centre(centre: &'a Centre, db: &mut Connection, stations: &[StationId]) -> Result<Self> {
        uptime::lock(db).await?;
        Self::peek(centre, db, stations).await
    }

    /// The same with no lock, to find out whether anything would move. It must not be saved.
    pub async fn peek(centre: &'a Centre, db: &mut Connection, stations: &[StationId]) -> Result<Self> {
        let mut active = alarms::active_of_centre(db).await?;
        let mut delays = alarm_delays::of_centre(db).await?;
        if !stations.is_empty() {
            active.extend(alarms::active(db, Some(stations)).await?);
            delays.extend(alarm_delays::of(db, Some(stations)).await?);
        }
        Ok(Self::holding(centre, active, delays))
    }

    fn holding(centre: &'a Centre, active: Vec<Alarm>, delays: Vec<(Watched, Delay)>) -> Self {
        let mut tracks = BTreeMap::<Watched, Track>::new();
        for alarm in active {
            let track = tracks.entry((alarm.station, alarm.key)).or_default();
            track.alarm = Some(alarm);
        }
        for (watched, delay) in delays {
            tracks.entry(watched).or_default().delay = Some(delay);
        }
        Self { centre, now: centre.now(), stored: tracks.clone(), tracks, in_outage: None, stations: BTreeMap::new() }
    }

    pub fn is_idle(&self, watch: &Watch) -> bool {
        self.tracks.get(&watched(watch)).is_none_or(Track::is_idle)
    }

    /// Moves a watch on. Nearly all are idle and stay so, and those leave nothing behind.
    pub fn work(&mut self, watch: &Watch, step: impl FnOnce(&mut Track)) {
        let mut fresh = Track::default();
        step(self.tracks.get_mut(&watched(watch)).unwrap_or(&mut fresh));
        if fresh != Track::default() {
            self.tracks.insert(watched(watch), fresh);
        }
    }

    /// For what the centre knows first hand, and so never goes stale.
    pub fn observe(&mut self, watch: &Watch, finding: Finding) {
        let now = self.now;
        self.work(watch, |track| track.observe(watch, now, finding, LATEST));
    }

    /// The watches that have an alarm or a delay.
    pub fn busy(&self) -> Vec<Watched> {
        self.tracks.iter().filter(|(_, track)| !track.is_idle()).map(|(watched, _)| *watched).collect()
    }

    pub fn active(&self) -> impl Iterator<Item = &Alarm> {
        self.tracks.values().filter_map(|track| track.alarm.as_ref())
    }

    /// The stations and subjects that have an active alarm of this kind.
    pub fn alarmed(&self, kind: AlarmKind) -> Vec<(Option<StationId>, i64)> {
        self.active().filter(|alarm| alarm.key.kind == kind).map(|alarm| (alarm.station, alarm.key.subject)).collect()
    }

    pub fn active_mut(&mut self) -> impl Iterator<Item = &mut Alarm> {
        self.tracks.values_mut().filter_map(|track| track.alarm.as_mut())
    }

    /// Says why alarms have eased or cleared in this transaction, when no new reading did it.
    pub fn explain(&mut self, because: Because) {
        for (watched, track) in &mut self.tracks {
            let was_clearing = self.stored.get(watched).is_some_and(|stored| stored.delay.is_some());
            track.explain(because, was_clearing);
        }
    }

    /// Says whether anything changed.
    pub async fn save(mut self, db: &mut Connection) -> Result<bool> {
        if self.tracks.is_empty() {
            return Ok(false);
        }
        let silences = alarm_silences::current(db, self.now).await?;
        let mut outbox = Outbox::new(self.centre);
        let mut changed = false;
        let mut with_new_values = Vec::new();
        for (watched @ (id, key), Track { alarm, delay, ended }) in std::mem::take(&mut self.tracks) {
            let stored = self.stored.remove(&watched).unwrap_or_default();
            if delay != stored.delay {
                alarm_delays::set(db, id, key, delay).await?;
            }
            for mut alarm in ended.into_iter().chain(alarm) {
                let tidings = alarm.conclude(&silences, self.is_in_outage(&alarm), self.now);
                if stored.alarm.as_ref() == Some(&alarm) {
                    continue;
                }
                changed = true;
                if tidings.is_empty()
                    && stored.alarm.as_ref().is_some_and(|stored| differs_only_in_values(stored, &alarm))
                {
                    with_new_values.push(alarm);
                } else {
                    self.store_and_tell(db, &mut outbox, alarm, &tidings).await?;
                }
            }
        }
        alarms::save_values(db, &with_new_values).await?;
        Ok(changed)
    }

    fn is_in_outage(&self, alarm: &Alarm) -> bool {
        match &self.in_outage {
            Some(all) => alarm.station.is_some_and(|id| all.contains(&id)),
            None => alarm.mute == Some(Mute::Outage),
        }
    }

    async fn store_and_tell(
        &self,
        db: &mut Connection,
        outbox: &mut Outbox<'_>,
        mut alarm: Alarm,
        tidings: &[Tidings],
    ) -> Result<()> {
        // Saving moves the new lines to the journal, and the notices are worded from them.
        let entries = alarm.entries.clone();
        alarms::save(db, &mut alarm).await?;
        alarm.entries = entries;
        let in_transaction = alarm.station.and_then(|id| self.stations.get(&id).copied().cloned());
        let station = in_transaction.or_else(|| self.centre.station_of(&alarm));
        for &event in tidings {
            if event.is_ring() {
                db.note(Change::AlarmRang);
                outbox.tell(db, &alarm.as_it_rang(), station.as_deref(), event).await?;
            } else {
                outbox.tell(db, &alarm, station.as_deref(), event).await?;
            }
        }
        Ok(())
    }
}

/// That is all that most reports change in an active alarm, and many such can be written in one statement.
fn differs_only_in_values(stored: &Alarm, alarm: &Alarm) -> bool {
    Alarm { last: alarm.last, peak: alarm.peak, ..stored.clone() } == *alarm
}

//! One look at some stations and at the centre: what time alone has done to their alarms, and when it next can.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::following::Interest;
use super::own_troubles::Troubles;
use super::silent_stations::{self, Reports};
use super::{Patrol, Place, late_offs, reports_are_waiting};
use crate::domain::alarm::life::Track;
use crate::domain::alarm::overdue::Hearing;
use crate::domain::alarm::silence::{Mute, Silence};
use crate::domain::alarm::watch::{self, Watch};
use crate::domain::alarm::{Alarm, AlarmKind};
use crate::domain::station::{Station, StationId};
use crate::domain::time::{FUTURE_TOLERANCE, Timestamp};
use crate::service::alarms::desk::{Desk, Watched};
use crate::service::notices::outbox::Outbox;
use crate::service::{Centre, Result};
use crate::store::{Connection, alarm_silences, uptime};

/// Shelves and maintenance, by their place. Some may have ended since they were read.
#[derive(Default)]
pub struct Silences {
    by_place: BTreeMap<Place, Vec<Silence>>,
    pub are_stale: bool,
}

impl Silences {
    pub async fn load(db: &mut Connection, now: Timestamp) -> Result<Self> {
        let mut silences = Self::default();
        for silence in alarm_silences::current(db, now).await? {
            silences.by_place.entry(silence.station).or_default().push(silence);
        }
        Ok(silences)
    }

    pub fn at(&self, place: Place) -> &[Silence] {
        self.by_place.get(&place).map_or(&[], Vec::as_slice)
    }

    pub fn is_in_maintenance(&self, station: StationId, now: Timestamp) -> bool {
        self.at(Some(station)).iter().any(|silence| silence.shelf.is_none() && now < silence.until)
    }

    pub fn differences(&self, other: &Self) -> Vec<Place> {
        let places = self.by_place.keys().chain(other.by_place.keys()).copied();
        places.filter(|place| self.at(*place) != other.at(*place)).collect()
    }
}

/// What a look has found out, beside what it did to the alarms.
pub struct Findings {
    pub reports: HashMap<StationId, Reports>,
    /// When a verdict on a station's silence may next be another.
    pub turns: Vec<(Place, Timestamp)>,
    pub has_raised_outage: bool,
}

impl Patrol {
    /// Moves the desk's alarms on, in memory. It must hold those of `ids`, and the centre's own.
    pub(super) async fn look(
        &mut self,
        centre: &Centre,
        db: &mut Connection,
        desk: &mut Desk<'_>,
        ids: &[StationId],
    ) -> Result<Findings> {
        let stations = self.find_stations(centre, ids);
        let reports = silent_stations::reports_of(db, &stations).await?;
        let resumed = uptime::get(db).await?.resumed;
        // A report that has come since the desk was opened must not seem to be dated ahead.
        desk.now = centre.now();
        self.note_time(centre, desk.now);
        let mut findings = Findings { reports, turns: Vec::new(), has_raised_outage: false };

        if reports_are_waiting(centre) {
            self.has_spared_stations = true;
            end_delays(centre, desk);
        } else {
            let hearing = Hearing { deafness: &self.time.deafness, started: self.time.started, resumed };
            let judge = silent_stations::Judge { centre, hearing, silences: &self.silences };
            for station in &stations {
                let expectation = findings.reports.get(&station.id).and_then(|reports| reports.expectation);
                if let Some(time) = judge.look(desk, &mut self.outages.roll, station, expectation) {
                    findings.turns.push((Some(station.id), time));
                }
            }
            end_delays(centre, desk);
            findings.has_raised_outage = self.outages.look(centre, desk, ids);
        }
        late_offs::look(centre, db, desk, &stations).await?;
        Troubles::find(centre, db, &self.inspection, desk.now).await?.observe(desk, &centre.office());
        Ok(findings)
    }

    /// Forgets those that have been deleted.
    fn find_stations(&mut self, centre: &Centre, ids: &[StationId]) -> Vec<Arc<Station>> {
        let directory = centre.directory();
        let mut stations = Vec::with_capacity(ids.len());
        for &id in ids {
            match directory.get(id) {
                Some(station) => stations.push(station),
                None => self.outages.roll.strike(id),
            }
        }
        stations
    }

    /// Looks with no lock, and stores nothing. Each place gets its next due time, and joins the backlog if an alarm
    /// there would move.
    pub(super) async fn survey(&mut self, centre: &Centre, places: &[Place]) -> Result<()> {
        let ids: Vec<_> = places.iter().flatten().copied().collect();
        let mut db = centre.db.read().await?;
        let mut desk = Desk::peek(centre, &mut db, &ids).await?;
        let stored = desk.tracks.clone();
        let has_outage_ended = self.outages.note_active(&desk);
        if has_outage_ended {
            // Whatever fails below, the stations that it spoke for must get to ring.
            self.loaded = None;
        }
        let Findings { reports, mut turns, .. } = self.look(centre, &mut db, &mut desk, &ids).await?;
        let now = desk.now;
        let alarms: Vec<_> = stored.values().filter_map(|track| track.alarm.as_ref()).collect();
        let escalations = Outbox::new(centre).escalation_times(&mut db, &alarms, now).await?;

        // Nothing can fail from here on, so the old due times can go.
        for (place, time) in escalations {
            if time <= now {
                self.backlog.add_urgent(place);
            }
            turns.push((place, time));
        }
        self.conclude(&mut desk);
        self.note_moved(&desk.tracks, &stored);
        for (&(place, _), track) in &desk.tracks {
            if let Some(delay) = track.delay {
                turns.push((place, delay.due));
            }
        }
        for place in ids.iter().copied().map(Some).chain([None]) {
            self.agenda.remove(place);
            turns.extend(self.silences.at(place).iter().map(|silence| (place, silence.until)));
        }
        for (place, time) in turns {
            if time > now {
                self.agenda.add(place, time);
            }
        }
        self.note_interests(&ids, reports, stored.keys().chain(desk.tracks.keys()));
        Ok(())
    }

    /// Mutes and restores the alarms as saving them would.
    fn conclude(&self, desk: &mut Desk) {
        let is_in_outage = |alarm: &Alarm| match &desk.in_outage {
            Some(stations) => alarm.station.is_some_and(|id| stations.contains(&id)),
            None => alarm.mute == Some(Mute::Outage),
        };
        for alarm in desk.tracks.values_mut().filter_map(|track| track.alarm.as_mut()) {
            alarm.conclude(self.silences.at(alarm.station), is_in_outage(alarm), desk.now);
        }
    }

    fn note_moved(&mut self, tracks: &BTreeMap<Watched, Track>, stored: &BTreeMap<Watched, Track>) {
        for (watched, track) in tracks {
            if stored.get(watched) == Some(track) {
                continue;
            }
            let &(place, key) = watched;
            if key.kind == AlarmKind::Overdue {
                self.backlog.add_routine(place);
            } else {
                self.backlog.add_urgent(place);
            }
        }
    }

    /// `busy` are the watches that have an alarm or a delay.
    fn note_interests<'a>(
        &mut self,
        ids: &[StationId],
        reports: HashMap<StationId, Reports>,
        busy: impl Iterator<Item = &'a Watched>,
    ) {
        for id in ids {
            self.interests.remove(id);
        }
        for (id, Reports { awaits_device, feeds, .. }) in reports {
            let in_everything = awaits_device || self.outages.roll.absence(id).is_some();
            if in_everything || !feeds.is_empty() {
                self.interests.insert(id, Interest { in_everything, feeds });
            }
        }
        for &(place, key) in busy {
            if let Some(id) = place
                && matches!(key.kind, AlarmKind::Overdue | AlarmKind::RelayOff)
            {
                self.interests.entry(id).or_default().in_everything = true;
            }
        }
    }
}

fn end_delays(centre: &Centre, desk: &mut Desk) {
    let office = centre.office();
    let directory = centre.directory();
    let shared = directory.shared_rules();
    let now = desk.now;
    for (&(place, key), track) in &mut desk.tracks {
        let Some(delay) = track.delay else { continue };
        // One that is due far ahead may be from a clock that has since been set back.
        if now < delay.due && delay.due <= now + FUTURE_TOLERANCE {
            continue;
        }
        let station = place.and_then(|id| directory.get(id));
        let watches = match (place, &station) {
            (_, Some(station)) => watch::of(station, &shared, &office),
            (Some(_), None) => continue,
            (None, None) => vec![Watch::usual(key.kind, key.subject, None, &office)],
        };
        if let Some(watch) = watches.iter().find(|watch| watch.key == key) {
            track.limit_delay(watch, now);
            track.tick(watch, now);
        }
    }
}

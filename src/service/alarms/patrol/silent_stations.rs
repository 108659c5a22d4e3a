//! Stations that are overdue, and outages that speak for many of them at once.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::look::Silences;
use crate::domain::alarm::AlarmKind;
use crate::domain::alarm::measure::Finding;
use crate::domain::alarm::outage::{Absence, RollCall, Wave};
use crate::domain::alarm::overdue::{Expectation, Hearing, Standing};
use crate::domain::alarm::watch::{self, Watch};
use crate::domain::channel::ChannelId;
use crate::domain::station::{Station, StationId};
use crate::domain::time::Timestamp;
use crate::service::alarms::desk::{Desk, watched};
use crate::service::{Centre, Result};
use crate::store::{Connection, contacts, latest};

/// An outage names this many groups or stations.
const NAMED: usize = 3;

/// A channel that is fed by API at an expected interval.
pub struct Feed {
    pub channel: ChannelId,
    pub latest: Option<Timestamp>,
}

/// What has come from a station.
#[derive(Default)]
pub struct Reports {
    /// Of its device and its feeds, the one that is overdue first. Nothing is expected until it has come once.
    pub expectation: Option<Expectation>,
    /// It has a device that has never reported.
    pub awaits_device: bool,
    pub feeds: Vec<Feed>,
}

impl Reports {
    fn expect(&mut self, another: Expectation) {
        if self.expectation.is_none_or(|first| another.overdue_at() < first.overdue_at()) {
            self.expectation = Some(another);
        }
    }
}

pub async fn reports_of(db: &mut Connection, stations: &[Arc<Station>]) -> Result<HashMap<StationId, Reports>> {
    let mut with_device = Vec::new();
    let mut with_feeds = Vec::new();
    for station in stations {
        if station.spec.device.is_some() {
            with_device.push(station.id);
        }
        if station.feeds().next().is_some() {
            with_feeds.push(station.id);
        }
    }
    let contacts = if with_device.is_empty() { HashMap::new() } else { contacts::of_some(db, &with_device).await? };
    let latest = if with_feeds.is_empty() { HashMap::new() } else { latest::of_some(db, &with_feeds).await? };

    let mut all = HashMap::new();
    for station in stations {
        let mut reports = Reports::default();
        if let Some(device) = &station.spec.device {
            match contacts.get(&station.id).and_then(|contact| contact.last_reading) {
                Some(last) => reports.expect(Expectation { last, interval: device.interval() }),
                None => reports.awaits_device = true,
            }
        }
        for (channel, interval) in station.feeds() {
            let latest = latest.get(&channel.id).map(|latest| latest.sample.time);
            if let Some(last) = latest {
                reports.expect(Expectation { last, interval });
            }
            reports.feeds.push(Feed { channel: channel.id, latest });
        }
        all.insert(station.id, reports);
    }
    Ok(all)
}

pub struct Judge<'a> {
    pub centre: &'a Centre,
    pub hearing: Hearing<'a>,
    pub silences: &'a Silences,
}

impl Judge<'_> {
    /// Moves a station's overdue alarm on, and marks it in the roll call. Gives the time of its next look.
    pub fn look(
        &self,
        desk: &mut Desk,
        roll: &mut RollCall,
        station: &Station,
        expectation: Option<Expectation>,
    ) -> Option<Timestamp> {
        let Some(expectation) = expectation else {
            roll.strike(station.id);
            return None;
        };
        let now = desk.now;
        let office = self.centre.office();
        let track = desk.tracks.get(&watched(&Watch::usual(AlarmKind::Overdue, 0, Some(station), &office)));
        let standing = track.map_or(Standing::Idle, Standing::of);
        let verdict = self.hearing.judge(expectation, standing, now);
        roll.mark(station.id, None);
        if standing == Standing::Idle && !verdict.is_missing && !verdict.is_overdue {
            return verdict.valid_until;
        }

        let shared = self.centre.directory().shared_rules();
        let watches = watch::of(station, &shared, &office);
        // A rule may have turned the watch off. The station then needs no look until that changes.
        let watch = watches.iter().find(|watch| watch.key.kind == AlarmKind::Overdue)?;
        let silent_since = verdict.is_overdue.then_some(expectation.last);
        desk.work(watch, |track| track.observe_silence(watch, now, silent_since));
        // No outage that is noticed now could speak for a station whose last reading is dated later.
        if verdict.is_missing && expectation.last <= now && !self.silences.is_in_maintenance(station.id, now) {
            roll.mark(station.id, Some(Absence { last: expectation.last, is_overdue: verdict.is_overdue }));
        }
        verdict.valid_until
    }
}

#[derive(Default)]
pub struct Outages {
    pub roll: RollCall,
    /// When each of the active ones was noticed, as they were last read.
    active: BTreeSet<Timestamp>,
}

fn active_outages(desk: &Desk) -> BTreeSet<Timestamp> {
    let alarmed = desk.alarmed(AlarmKind::NetworkOutage);
    alarmed.into_iter().map(|(_, subject)| Timestamp::from_millis(subject)).collect()
}

impl Outages {
    /// Takes the outages as they are stored, and says whether one has ended.
    pub fn note_active(&mut self, desk: &Desk) -> bool {
        let before = std::mem::replace(&mut self.active, active_outages(desk));
        !before.is_subset(&self.active)
    }

    /// Moves the outages on, and tells the desk which of `stations` they speak for. Says whether it has raised one.
    pub fn look(&mut self, centre: &Centre, desk: &mut Desk, stations: &[StationId]) -> bool {
        let office = centre.office();
        let now = desk.now;
        self.roll.set_outages(&active_outages(desk));
        let mut observe = |noticed: Timestamp, wave: Wave, name: Option<&str>| {
            let watch = Watch { name, ..Watch::usual(AlarmKind::NetworkOutage, noticed.millis(), None, &office) };
            let finding = Finding::verdict(self.roll.is_outage(wave), Some(wave.absent as f64));
            desk.work(&watch, |track| track.observe_again(&watch, now, finding));
        };
        for (noticed, wave) in self.roll.waves() {
            observe(noticed, wave, None);
        }
        let is_new = self.roll.is_outage(self.roll.next_wave());
        if is_new {
            observe(now, self.roll.next_wave(), Some(&self.name_of_next(centre)));
        }

        let newest = active_outages(desk).pop_last();
        let is_spoken_for =
            |station: &StationId| self.roll.absence(*station).is_some_and(|absence| Some(absence.last) <= newest);
        desk.in_outage = Some(stations.iter().copied().filter(is_spoken_for).collect());
        is_new
    }

    /// The roll call was made before this transaction. So before an outage is raised, enough of its stations are read
    /// again to make one. Gives those of them that have reported meanwhile.
    pub async fn check_witnesses(&self, centre: &Centre, db: &mut Connection) -> Result<Vec<StationId>> {
        let mut witnesses: Vec<_> = self.roll.of_next_wave().collect();
        witnesses.sort_by_key(|(_, absence)| !absence.is_overdue);
        witnesses.truncate(self.roll.quorum());
        let stations: Vec<_> = witnesses.iter().filter_map(|(id, _)| centre.directory().get(*id)).collect();
        let reports = reports_of(db, &stations).await?;
        let mut returned = Vec::new();
        for (id, absence) in witnesses {
            let expectation = reports.get(&id).and_then(|reports| reports.expectation);
            if expectation.is_none_or(|expectation| expectation.last != absence.last) {
                returned.push(id);
            }
        }
        Ok(returned)
    }

    /// The first few groups of the next wave's stations or, for those that have none, their names.
    fn name_of_next(&self, centre: &Centre) -> String {
        let directory = centre.directory();
        let stations: Vec<_> = self.roll.of_next_wave().filter_map(|(id, _)| directory.get(id)).collect();
        let mut places = BTreeSet::new();
        for station in &stations {
            places.insert(station.spec.group.as_deref().unwrap_or(&station.spec.name));
        }
        let mut named: Vec<_> = places.iter().copied().take(NAMED).collect();
        if places.len() > NAMED {
            named.push("…");
        }
        named.join(", ")
    }
}

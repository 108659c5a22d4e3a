//! One transaction: files each piece of news under its station, or under "new devices".

use std::collections::BTreeMap;
use std::sync::Arc;

use super::recorder::Recorder;
use super::{Heard, News, set_back};
use crate::domain::device::dial_in::{HoldReason, Login};
use crate::domain::rain::RECORD_REACH;
use crate::domain::reading::Reading;
use crate::domain::sample::Origin;
use crate::domain::station::{Station, StationId};
use crate::domain::time::{FUTURE_TOLERANCE, Timestamp};
use crate::domain::traffic::LinkRecord;
use crate::service::backfill::gaps;
use crate::service::directory::Directory;
use crate::service::replacement::noticed::{self, Greeting};
use crate::service::{Centre, change};
use crate::store::new_devices::{self, Sighting};
use crate::store::servers::BatchMark;
use crate::store::{self, Connection, connections, contacts};

pub const MAX_NEW_DEVICES: u32 = 500;
pub const MAX_EARLY_READINGS: u32 = 1_000;

/// Readings with the Modbus address that each came from.
type Held<'a> = Vec<(u8, &'a Reading)>;

/// Where a station's new readings begin.
struct Front {
    station: Arc<Station>,
    present: Timestamp,
    /// A reading that was stored earlier can be dated after this only if the clock has been set back since.
    latest_sound: Timestamp,
}

struct Batch<'a> {
    recorder: Recorder<'a>,
    heard: BTreeMap<StationId, contacts::Heard<'a>>,
    reported: BTreeMap<StationId, &'a Reading>,
    /// The newest of the readings that carry their own times, of those up to `horizon`.
    dated: BTreeMap<StationId, &'a Reading>,
    horizon: Timestamp,
    fronts: BTreeMap<StationId, Front>,
    scheduled: Vec<(Arc<Station>, Timestamp)>,
    /// The stations that sent dated readings off their schedule, which may be replies to a backfill.
    replying: BTreeMap<StationId, Arc<Station>>,
    greetings: BTreeMap<StationId, Greeting<'a>>,
    clashes: BTreeMap<StationId, Timestamp>,
    links: BTreeMap<(StationId, i64), LinkRecord>,
    /// By their identity.
    strangers: BTreeMap<String, (Sighting, Held<'a>)>,
}

/// Gives the count of samples. A batch that has been committed under this mark is not stored again.
pub async fn commit(centre: &Centre, news: &[News], mark: BatchMark) -> store::Result<usize> {
    let mut db = change::begin(centre).await?;
    let mut batch = Batch {
        recorder: Recorder::new(centre),
        heard: BTreeMap::new(),
        reported: BTreeMap::new(),
        dated: BTreeMap::new(),
        horizon: centre.now() + FUTURE_TOLERANCE,
        fronts: BTreeMap::new(),
        scheduled: Vec::new(),
        replying: BTreeMap::new(),
        greetings: BTreeMap::new(),
        clashes: BTreeMap::new(),
        links: BTreeMap::new(),
        strangers: BTreeMap::new(),
    };
    for news in news {
        match news {
            News::Heard(heard) => batch.file(&centre.directory(), heard),
            News::Unidentified(sighting) => batch.hold(sighting.clone(), Vec::new()),
        }
    }

    let samples = batch.recorder.count();
    if mark.is_repeat(&mut db, centre.now()).await? {
        // This commit waits for any synchronous standby, which the first may not have reached.
        return db.commit().await.map(|()| samples);
    }
    let replaced = noticed::greet(centre, &mut db, &batch.greetings).await?;
    batch.clashes.retain(|station, _| !replaced.contains(station));
    mend_overtaken(centre, &mut db, &batch).await?;
    for station in batch.replying.values() {
        gaps::count_stored(&mut db, station, &mut batch.recorder).await?;
    }
    batch.recorder.write(&mut db).await?;
    contacts::heard(&mut db, &batch.heard.into_values().collect::<Vec<_>>()).await?;
    contacts::reported(&mut db, &reported(batch.reported)).await?;
    contacts::reported_if_newer(&mut db, &reported(batch.dated), batch.horizon).await?;
    for (station, time) in batch.scheduled {
        gaps::look_before(&mut db, &[(&*station, time)], centre.now()).await?;
    }
    connections::save(&mut db, &batch.links.into_iter().collect::<Vec<_>>()).await?;
    for (station, time) in batch.clashes {
        contacts::clashed(&mut db, station, time).await?;
    }
    for (identity, (sighting, readings)) in &batch.strangers {
        let device = new_devices::seen(&mut db, identity, sighting).await?;
        new_devices::hold_readings(&mut db, device, readings, MAX_EARLY_READINGS).await?;
    }
    if !batch.strangers.is_empty() {
        new_devices::trim(&mut db, MAX_NEW_DEVICES).await?;
    }
    db.commit().await.map(|()| samples)
}

fn reported(readings: BTreeMap<StationId, &Reading>) -> Vec<contacts::Reported<'_>> {
    readings.into_iter().map(|(station, reading)| contacts::Reported { station, reading, witness: None }).collect()
}

async fn mend_overtaken(centre: &Centre, db: &mut Connection, batch: &Batch<'_>) -> store::Result<()> {
    let stations: Vec<_> = batch.fronts.keys().copied().collect();
    for (id, last_reading) in contacts::reported_after(db, &stations, centre.now()).await? {
        let Some(front) = batch.fronts.get(&id) else { continue };
        if last_reading > front.latest_sound || batch.recorder.outcounts_later_reading(db, &front.station).await? {
            set_back::mend(centre, db, &front.station, front.present).await?;
            contacts::set_back(db, id, front.present).await?;
        }
    }
    Ok(())
}

impl<'a> Batch<'a> {
    fn file(&mut self, directory: &Directory, news: &'a Heard) {
        let &Heard { ref call, time, linked, .. } = news;
        let caller = &call.caller;
        let mut stations: Vec<_> = directory.admitting(caller).collect();
        // The station may have been pinned to this caller's SIM number while the news waited.
        let is_chosen = !caller.login.is_factory() && stations.iter().any(|each| each.dial_in.sim.is_some());
        let clash = news.clash && !is_chosen;
        if clash {
            self.clashes.extend(stations.drain(..).map(|subscriber| (subscriber.station.id, time)));
        }
        // A link's record comes with its first news, and whenever its standing changes.
        if linked && !news.unproven && news.record.is_some() {
            stations.iter().for_each(|subscriber| self.note_greeting(&subscriber.station, news));
        }
        for station in stations.iter().map(|subscriber| subscriber.station.id) {
            self.links.extend(news.record.clone().map(|record| ((station, call.link), record)));
            if !news.unproven && self.heard.get(&station).is_none_or(|earlier| earlier.link <= call.link) {
                let there = !news.absent.contains(&station);
                let time = there.then_some(time).or(self.heard.get(&station).and_then(|earlier| earlier.time));
                self.heard.insert(
                    station,
                    contacts::Heard { station, link: call.link, linked: linked && there, caller, time },
                );
            }
        }

        let mut unclaimed = Vec::new();
        for readings in news.readings.chunk_by(|a, b| a.0 == b.0) {
            let unit = readings[0].0;
            let readings: Vec<_> = readings.iter().map(|(_, reading)| reading).collect();
            match stations.iter().find(|subscriber| {
                subscriber.dial_in.unit == unit && news.owner.is_none_or(|id| id == subscriber.station.id)
            }) {
                Some(subscriber) if news.for_strangers => {
                    tracing::debug!("{} was adopted during a report", subscriber.station.spec.code)
                }
                Some(subscriber) => self.record(&subscriber.station, news, &readings),
                None => unclaimed.extend(readings.into_iter().map(|reading| (unit, reading))),
            }
        }
        if (stations.is_empty() || !unclaimed.is_empty())
            && !news.unproven
            && !matches!(caller.login, Login::Outbound(_))
        {
            let sighting = Sighting {
                login: Some(caller.login.clone()),
                sim: caller.sim.clone(),
                address: caller.address,
                transport: caller.transport,
                reason: if clash { HoldReason::Clash } else { directory.hold_reason(caller) },
                sent: call.sent.clone(),
                // Once a link belongs to a station, nothing would tell "new devices" that it has closed.
                linked: linked && stations.is_empty(),
                time,
            };
            self.hold(sighting, unclaimed);
        }
    }

    fn record(&mut self, station: &Arc<Station>, news: &Heard, readings: &[&'a Reading]) {
        self.recorder.add_report(station, readings);
        if !news.call.caller.login.dates_reports() {
            if let Some(first) = readings.first() {
                self.note_front(station, first.time, first.time);
            }
            return self.reported.extend(readings.last().map(|last| (station.id, *last)));
        }
        let dated = readings.iter().filter(|reading| reading.origin == Origin::Stored && reading.time <= self.horizon);
        if let Some(&newest) = dated.max_by_key(|reading| reading.time) {
            // A report from a station's backlog does not show where the present is.
            let now = self.horizon - FUTURE_TOLERANCE;
            let present = if now - newest.time <= RECORD_REACH { newest.time } else { now };
            self.note_front(station, present, self.horizon);
            let known = self.dated.entry(station.id).or_insert(newest);
            *known = if newest.time >= known.time { newest } else { *known };
            if news.scheduled {
                self.scheduled.push((station.clone(), newest.time));
            } else {
                self.replying.insert(station.id, station.clone());
            }
        }
    }

    fn note_greeting(&mut self, station: &Arc<Station>, news: &'a Heard) {
        let caller = &news.call.caller;
        let known = self.greetings.get(&station.id);
        if known.is_some_and(|known| known.caller.sim == caller.sim || known.time > news.time) {
            return;
        }
        let reading_before = self.reported.get(&station.id).map(|reading| reading.time);
        let greeting = Greeting { station: station.clone(), caller, time: news.time, reading_before };
        self.greetings.insert(station.id, greeting);
    }

    fn note_front(&mut self, station: &Arc<Station>, present: Timestamp, latest_sound: Timestamp) {
        self.fronts.entry(station.id).or_insert_with(|| Front { station: station.clone(), present, latest_sound });
    }

    fn hold(&mut self, sighting: Sighting, readings: Held<'a>) {
        let (address, sim) = (sighting.address.ip(), sighting.sim.as_deref().unwrap_or_default());
        let identity = match &sighting.login {
            None => format!("from {address}"),
            Some(login) if login.is_factory() || sighting.reason == HoldReason::WrongNetwork => {
                format!("{} sim {sim} from {address}", login.to_text())
            }
            Some(login) => format!("{} sim {sim}", login.to_text()),
        };
        let held = self.strangers.entry(identity).or_insert_with(|| (sighting.clone(), Vec::new()));
        held.0 = sighting;
        held.1.extend(readings);
    }
}

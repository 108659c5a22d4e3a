//! Sorts a batch of news by station, and sets aside what belongs under "new devices".

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Heard, News};
use crate::domain::device::dial_in::{HoldReason, Login};
use crate::domain::reading::Reading;
use crate::domain::sample::Origin;
use crate::domain::station::{Station, StationId};
use crate::domain::time::Timestamp;
use crate::domain::traffic::LinkRecord;
use crate::service::directory::Directory;
use crate::service::replacement::noticed::Greeting;
use crate::store::contacts;
use crate::store::new_devices::Sighting;

/// Readings with the Modbus address that each came from.
type Unclaimed<'a> = Vec<(u8, &'a Reading)>;

#[derive(Default)]
pub struct Filing<'a> {
    pub senders: BTreeMap<StationId, Sender<'a>>,
    pub heard: BTreeMap<StationId, contacts::Heard<'a>>,
    pub greetings: BTreeMap<StationId, Greeting<'a>>,
    pub clashes: BTreeMap<StationId, Timestamp>,
    pub links: BTreeMap<(StationId, i64), LinkRecord>,
    /// By their identity.
    pub strangers: BTreeMap<String, (Sighting, Unclaimed<'a>)>,
}

/// A station that has sent readings.
pub struct Sender<'a> {
    pub station: Arc<Station>,
    pub reports: Vec<Report<'a>>,
    /// Its device dates its reports by its own clock.
    pub dates_reports: bool,
}

/// Readings that a device sent together.
pub struct Report<'a> {
    pub readings: Vec<&'a Reading>,
    pub is_scheduled: bool,
}

impl<'a> Report<'a> {
    /// The newest of the readings that carry their own times, of those up to `horizon`.
    pub fn newest_dated(&self, horizon: Timestamp) -> Option<&'a Reading> {
        let dated = self.readings.iter().filter(|reading| reading.origin == Origin::Stored && reading.time <= horizon);
        dated.max_by_key(|reading| reading.time).copied()
    }
}

impl<'a> Sender<'a> {
    /// The reading that becomes the station's last.
    pub fn last_reading(&self, horizon: Timestamp) -> Option<&'a Reading> {
        if self.dates_reports {
            let newest = self.reports.iter().filter_map(|report| report.newest_dated(horizon));
            return newest.max_by_key(|reading| reading.time);
        }
        self.reports.last()?.readings.last().copied()
    }

    /// Whether it has sent dated readings off its schedule, which may be replies to a backfill.
    pub fn may_be_replying(&self, horizon: Timestamp) -> bool {
        let is_unscheduled = |report: &Report| !report.is_scheduled && report.newest_dated(horizon).is_some();
        self.dates_reports && self.reports.iter().any(is_unscheduled)
    }
}

impl<'a> Filing<'a> {
    pub fn of(directory: &Directory, news: &'a [News]) -> Self {
        let mut filing = Self::default();
        for news in news {
            match news {
                News::Heard(heard) => filing.file(directory, heard),
                News::Unidentified(sighting) => filing.hold(sighting.clone(), Vec::new()),
            }
        }
        filing
    }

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
                Some(subscriber) => self.record(&subscriber.station, news, readings),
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

    fn record(&mut self, station: &Arc<Station>, news: &Heard, readings: Vec<&'a Reading>) {
        let dates_reports = news.call.caller.login.dates_reports();
        let new = || Sender { station: station.clone(), reports: Vec::new(), dates_reports };
        self.senders
            .entry(station.id)
            .or_insert_with(new)
            .reports
            .push(Report { readings, is_scheduled: news.scheduled });
    }

    fn note_greeting(&mut self, station: &Arc<Station>, news: &'a Heard) {
        let caller = &news.call.caller;
        let known = self.greetings.get(&station.id);
        if known.is_some_and(|known| known.caller.sim == caller.sim || known.time > news.time) {
            return;
        }
        let sender = self.senders.get(&station.id).filter(|sender| !sender.dates_reports);
        let reading_before = sender.and_then(|sender| sender.last_reading(news.time)).map(|reading| reading.time);
        let greeting = Greeting { station: station.clone(), caller, time: news.time, reading_before };
        self.greetings.insert(station.id, greeting);
    }

    fn hold(&mut self, sighting: Sighting, readings: Unclaimed<'a>) {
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

//! Adds samples that are newer than all of their channel's, from the states in memory, within one transaction.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::states::{self, Held};
use crate::domain::change::Change;
use crate::domain::channel::ChannelId;
use crate::domain::ingest::intake::Intake;
use crate::domain::ingest::{Outcome, evaluate};
use crate::domain::latest::Newest;
use crate::domain::rain::CounterReading;
use crate::domain::reading::Reading;
use crate::domain::sample::Sample;
use crate::domain::station::{Station, StationId};
use crate::domain::time::{Span, Timestamp};
use crate::service::Centre;
use crate::service::alarms::assess::{self, Arrival};
use crate::store::contacts::{self, Reported};
use crate::store::holds::{self, Token};
use crate::store::{Connection, Result, counters, latest, recent, sample_days, samples};

/// Loading takes several times the memory of the states themselves.
const LOADED_AT_ONCE: usize = 256;

pub struct Appender<'a> {
    centre: &'a Centre,
    now: Timestamp,
    /// Is given to the states that this transaction loads.
    token: Token,
    waiting: HashMap<StationId, Box<Held>>,
    accepted: Vec<Accepted>,
    writes: Writes<'a>,
    /// Readings that are left out of the contacts for now.
    unsaved: Vec<(StationId, &'a Reading)>,
}

/// It stays in its box, so that a report neither moves nor allocates a state.
type Accepted = Box<Held>;

#[derive(Default)]
struct Rows {
    samples: Vec<(ChannelId, Sample)>,
    counts: Vec<(ChannelId, CounterReading)>,
}

#[derive(Default)]
struct Writes<'a> {
    usual: Rows,
    frequent: Rows,
    checkpoints: Vec<(ChannelId, Newest)>,
    days: BTreeSet<(ChannelId, i64)>,
    contacts: Vec<Reported<'a>>,
    changes: Vec<Change>,
    /// The stations and channels whose alarms may move.
    concerned: BTreeMap<StationId, Arc<Station>>,
    arrivals: BTreeMap<ChannelId, Arrival>,
}

/// The span of the readings that a station's device has sent.
#[derive(Clone, Copy)]
pub struct Reports<'a> {
    pub first: Timestamp,
    /// It becomes the station's last reading.
    pub last: &'a Reading,
}

impl<'a> Appender<'a> {
    /// Locks the stations, and takes out those of their states that still hold. `others` are only locked.
    pub async fn open(
        centre: &'a Centre,
        db: &mut Connection,
        stations: &[Arc<Station>],
        others: &[StationId],
    ) -> Result<Self> {
        let mut ids: Vec<_> = stations.iter().map(|station| station.id).collect();
        ids.extend(others);
        let tokens = holds::lock(db, &ids).await?;
        let shared_rules = centre.directory().shared_rules();
        let office = centre.office();
        let mut waiting = HashMap::with_capacity(stations.len());
        for station in stations {
            if let Some(held) = centre.ingest.states.take(station.id)
                && tokens.get(&station.id) == Some(&held.token)
                && held.upsets == centre.db.upsets()
                && held.plan.is_of(station, &shared_rules, &office)
            {
                waiting.insert(station.id, held);
            }
        }
        Ok(Self {
            centre,
            now: centre.now(),
            token: Token::random(),
            waiting,
            accepted: Vec::with_capacity(stations.len()),
            writes: Writes::default(),
            unsaved: Vec::new(),
        })
    }

    /// Loads the states that are missing, or that this transaction has made void since it was opened.
    pub async fn load(&mut self, db: &mut Connection, stations: &[Arc<Station>]) -> Result<()> {
        let is_missing = |id: StationId| !self.waiting.contains_key(&id) || holds::is_released(db, id);
        let missing: Vec<_> = stations.iter().filter(|station| is_missing(station.id)).cloned().collect();
        for some in missing.chunks(LOADED_AT_ONCE) {
            for held in states::load(self.centre, db, some, self.token).await? {
                self.waiting.insert(held.plan.station.id, Box::new(held));
            }
        }
        Ok(())
    }

    /// Says whether the intake was accepted. If not, it must go to a [`super::recorder::Recorder`].
    pub fn offer(&mut self, station: StationId, intake: Intake, reports: Option<Reports<'a>>) -> bool {
        let Some(mut held) = self.waiting.remove(&station) else { return false };
        if reports.is_some_and(|reports| Some(reports.first) <= held.contact.last_reading) {
            return false;
        }
        let Some(outcome) = evaluate(&held.plan, held.state, intake, self.now) else { return false };
        if let Some(Reports { last: reading, .. }) = reports {
            if held.contact.advance(&held.plan.station, reading, &outcome) {
                self.writes.contacts.push(Reported { station, reading, witness: held.contact.witness() });
            } else {
                self.writes.changes.push(Change::Contact { station });
                self.unsaved.push((station, reading));
            }
        }
        self.writes.add(&held.plan.station, &outcome);
        held.state = outcome.state;
        self.accepted.push(held);
        true
    }

    /// Writes what was accepted, with the alarms that it moves.
    pub async fn write(&mut self, db: &mut Connection) -> Result<()> {
        let writes = std::mem::take(&mut self.writes);
        let loaded = self.accepted.iter().filter(|held| held.token == self.token);
        let loaded: Vec<_> = loaded.map(|held| held.plan.station.id).collect();
        holds::take(db, &loaded, self.token).await?;
        writes.usual.append(db).await?;
        if !recent::append(db, &writes.frequent.samples, &writes.frequent.counts).await? {
            writes.frequent.append(db).await?;
        }
        latest::checkpoint(db, &writes.checkpoints, self.now).await?;
        sample_days::mark_changed(db, writes.days).await?;
        contacts::reported(db, &writes.contacts).await?;
        for change in writes.changes {
            db.note(change);
        }
        let mut busy =
            states::by_station(assess::arrivals(self.centre, db, &writes.concerned, &writes.arrivals).await?);
        for held in &mut self.accepted {
            let station = held.plan.station.id;
            if writes.concerned.contains_key(&station) {
                held.state.busy = busy.remove(&station).unwrap_or_default();
            }
        }
        Ok(())
    }

    /// Call it once the transaction has been committed, and not otherwise.
    pub fn keep(self) {
        for (station, reading) in self.unsaved {
            self.centre.db.unsaved_contacts().report(station, reading);
        }
        for held in self.accepted {
            self.centre.ingest.states.put(held);
        }
    }
}

impl Rows {
    async fn append(&self, db: &mut Connection) -> Result<()> {
        samples::append(db, &self.samples).await?;
        counters::append(db, &self.counts).await
    }
}

impl Writes<'_> {
    fn add(&mut self, station: &Arc<Station>, outcome: &Outcome) {
        let rows = if outcome.is_frequent { &mut self.frequent } else { &mut self.usual };
        for (place, count) in &outcome.counts {
            rows.counts.extend(station.channels.get(*place).map(|channel| (channel.id, *count)));
        }
        for new in outcome.samples.chunk_by(|a, b| a.0 == b.0) {
            let Some(((place, first), (_, last))) = new.first().zip(new.last()) else { continue };
            let Some(channel) = station.channels.get(*place) else { continue };
            rows.samples.extend(new.iter().map(|(_, sample)| (channel.id, *sample)));
            let span = Span::new(first.time, last.time.next());
            self.changes.push(Change::Samples { station: station.id, channel: channel.id, span });
        }
        // Without a checkpoint, the samples are of an hour whose day is marked already.
        for (place, newest) in &outcome.checkpoints {
            let Some(channel) = station.channels.get(*place) else { continue };
            self.checkpoints.push((channel.id, *newest));
            let days = outcome.samples_of(*place).iter().map(|(_, sample)| sample_days::day_of(sample.time));
            self.days.extend(days.map(|day| (channel.id, day)));
        }
        for concern in &outcome.concerns {
            self.concerned.insert(station.id, station.clone());
            let arrival = self.arrivals.entry(concern.key.channel()).or_default();
            arrival.samples = outcome.samples_of(concern.channel).iter().map(|(_, sample)| *sample).collect();
            arrival.findings.get_or_insert_default().insert(concern.key, concern.findings.clone());
        }
    }
}

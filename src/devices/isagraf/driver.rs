//! The driver of an ISaGRAF controller's link: checks each report, has it stored, and only then answers.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::sync::Mutex;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::codec::{Answer, Message, passes_check};
use super::settings::{Isagraf, KIND, Keys};
use crate::domain::device::DeviceKind;
use crate::domain::drift::ClockCheck;
use crate::domain::reading::Reading;
use crate::domain::sample::Origin;
use crate::domain::station::{Station, StationId};
use crate::domain::time::{HOUR, SECOND, TimeDelta, Timestamp, local};
use crate::domain::traffic::{Ending, Passage};
use crate::gateway::driver::Driver;
use crate::gateway::identify;
use crate::gateway::session::{Ended, Session};
use crate::gateway::wire::{Chunk, Wire};
use crate::service::{clocks, lock, overview};

/// A report from a clock that is further out than this is not used.
const TOLERANCE: TimeDelta = TimeDelta::seconds(20);
const REMEMBERED: usize = 16;

/// The last reports that each station has had stored. A repeat may come by another link.
#[derive(Default)]
struct Stored(Mutex<HashMap<StationId, VecDeque<u64>>>, RandomState);

pub fn new() -> Box<dyn Driver> {
    Box::new(Stored::default())
}

impl Driver for Stored {
    fn kind(&self) -> DeviceKind {
        KIND
    }

    fn drive<'a>(&'a self, session: Session<'a>, wire: &'a mut Wire, early: Vec<Chunk>) -> BoxFuture<'a, Ended> {
        drive(self, session, wire, early).boxed()
    }
}

struct Link<'a> {
    session: Session<'a>,
    wire: &'a mut Wire,
    stored: &'a Stored,
    /// The last check of the clock that was written down.
    noted: Option<ClockCheck>,
    /// The last report of a controller that no station claims.
    held: Vec<u8>,
}

async fn drive(stored: &Stored, session: Session<'_>, wire: &mut Wire, early: Vec<Chunk>) -> Ended {
    let (mut link, mut early) = (Link { session, wire, stored, noted: None, held: Vec::new() }, VecDeque::from(early));
    let mut ended = loop {
        if let Err(ended) = link.step(&mut early).await {
            break ended;
        }
    };
    link.session.close(&ended).await;
    if let Ended::TakenOver(chunks) = &mut ended {
        chunks.extend(early);
    }
    ended
}

impl Link<'_> {
    async fn step(&mut self, early: &mut VecDeque<Chunk>) -> Result<(), Ended> {
        self.session.claim()?;
        let chunk = match early.pop_front() {
            Some(chunk) => chunk,
            None => tokio::select! {
                biased;
                () = self.session.evicted() => return Err(Ended::Dropped(Ending::Crowded)),
                chunk = self.wire.incoming.recv() => chunk.ok_or(Ended::Closed)?,
                () = self.session.seat.woken() => return Ok(()),
                () = self.session.fallen_silent() => return Err(Ended::Dropped(Ending::Silent)),
            },
        };
        let caller = identify::identify(&chunk.bytes, &self.session.centre().directory(), true);
        if caller.is_some_and(|(login, _)| login != self.session.caller().login) {
            return Err(Ended::TakenOver(vec![chunk]));
        }
        self.session.hear(chunk.arrived);
        self.session.claim()?;
        let station = self.session.stations.first().map(|subscriber| subscriber.station.clone());
        match station.as_ref().and_then(|station| Some((station, station.spec.device.as_ref()?.settings()?))) {
            Some((station, settings)) => Box::pin(self.take(station, settings, &chunk)).await,
            _ => self.hold(chunk).await,
        }
        Ok(())
    }

    /// A stranger gets no answer, so it neither forgets its report nor has its clock set.
    async fn hold(&mut self, Chunk { bytes, arrived }: Chunk) {
        let report =
            Message::parse_report(&bytes).filter(|_| passes_check(&bytes, Keys::VENDORS) && bytes != self.held);
        let zone = self.session.centre().office().zone();
        let reading = |report: Message| {
            let check = zone.map(|zone| ClockCheck::new(arrived, report.time, zone));
            Reading::new(check.and_then(stamp).unwrap_or(arrived), Origin::Live, report.values())
        };
        drop(self.session.tell(report.map(|report| (1, reading(report))).into_iter().collect(), None).await);
        self.held = bytes;
    }

    async fn take(&mut self, station: &Station, settings: &Isagraf, chunk: &Chunk) {
        let report = match Message::parse_report(&chunk.bytes) {
            Some(_) if !passes_check(&chunk.bytes, settings.keys()) => Err(Passage::BadChecksum),
            // With another count, the values may have moved to other places.
            report => report.filter(|report| report.count() == usize::from(settings.count())).ok_or(Passage::Noise),
        };
        self.session.note(report.as_ref().err().copied().unwrap_or(Passage::Report), &chunk.bytes);
        let Ok(report) = report else { return self.session.tell_without_receipt(Vec::new()).await };
        let Some(answer) = self.store(station, &report, chunk).await else { return };
        let centre = self.session.centre();
        let bytes = report
            .answer(settings.centre_number(), answer, local(centre.now(), station.zone(&centre.office())).naive_local())
            .encode(settings.keys());
        self.session.note(Passage::Request, &bytes);
        self.wire.send(&bytes).await;
    }

    /// Gives the answer, or none if the report could not be stored.
    async fn store(&mut self, station: &Station, report: &Message, chunk: &Chunk) -> Option<Answer> {
        let (centre, mark) = (self.session.centre(), self.stored.1.hash_one(&chunk.bytes));
        // With no zone chosen, its clock can be neither read nor set.
        let check = station.chosen_zone(&centre.office()).map(|zone| ClockCheck::new(chunk.arrived, report.time, zone));
        let known = lock(&self.stored.0).get(&station.id).map(|marks| marks.contains(&mark));
        let repeat = match known.ok_or(check.and_then(shown)) {
            Ok(repeat) => repeat,
            // After a restart, the last report that was stored is known by its time.
            Err(time) => time.is_some() && overview::last_reading(centre, station.id).await.ok()? == time,
        };
        if repeat {
            self.session.tell_without_receipt(Vec::new()).await;
            return Some(Answer::Received);
        }
        if let Some(check) = check.filter(|check| {
            self.noted.is_none_or(|noted| !check.repeats(noted) || (check.time - noted.time).abs() >= HOUR)
        }) {
            self.noted = clocks::note(centre, station, report.time, chunk.arrived).await.ok().or(Some(check));
        }
        let Some(time) = check.map_or(Some(chunk.arrived), stamp) else {
            self.session.tell_without_receipt(Vec::new()).await;
            return Some(Answer::SetClock);
        };
        self.session.tell(vec![(1, Reading::new(time, Origin::Live, report.values()))], None).await.await.ok()?;
        let mut all = lock(&self.stored.0);
        let marks = all.entry(station.id).or_default();
        marks.truncate(REMEMBERED - 1);
        marks.push_front(mark);
        Some(Answer::Received)
    }
}

/// The instant that a clock showed.
fn shown(check: ClockCheck) -> Option<Timestamp> {
    check.error.map(|error| check.time + error - SECOND / 2)
}

/// The same, if the clock is near enough to be believed. It shows whole seconds, so it is compared with whole seconds.
fn stamp(check: ClockCheck) -> Option<Timestamp> {
    shown(check).filter(|time| (*time - check.time.floor(SECOND)).abs() <= TOLERANCE)
}

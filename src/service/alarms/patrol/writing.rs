//! The patrol's transactions. Reports wait for each, so it takes only as many stations as it can finish quickly.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::look::Silences;
use super::{Patrol, Place};
use crate::domain::station::StationId;
use crate::domain::time::TimeDelta;
use crate::service::alarms::desk::Desk;
use crate::service::notices::outbox::Outbox;
use crate::service::{Centre, Result, change};
use crate::store::Connection;

/// How long a transaction should work. Its commit takes a little more.
const TURN: Duration = Duration::from_millis(25);
/// A transaction takes some time even for one station, so fewer would only make for more of them.
const SMALLEST_BATCH: usize = 8;
const LARGEST_BATCH: usize = 500;
/// After this long a place that has been written is looked at again, even if that changed nothing.
const SECOND_LOOK: TimeDelta = TimeDelta::seconds(1);

/// The places where an alarm is about to move.
#[derive(Default)]
pub struct Backlog {
    urgent: BTreeSet<Place>,
    /// Those that only have a silence to tell of.
    routine: BTreeSet<Place>,
    /// How many the next transaction takes, by how long the last one worked.
    batch: Option<usize>,
}

impl Backlog {
    pub fn is_empty(&self) -> bool {
        self.urgent.is_empty() && self.routine.is_empty()
    }

    pub fn add_urgent(&mut self, place: Place) {
        self.routine.remove(&place);
        self.urgent.insert(place);
    }

    pub fn add_routine(&mut self, place: Place) {
        if !self.urgent.contains(&place) {
            self.routine.insert(place);
        }
    }

    fn next(&self) -> Vec<StationId> {
        let stations = self.urgent.iter().chain(&self.routine).flatten();
        stations.take(self.batch.unwrap_or(SMALLEST_BATCH)).copied().collect()
    }

    /// Every transaction sees to the centre's own alarms too.
    fn finish(&mut self, stations: &[StationId], took: Duration) {
        for place in stations.iter().copied().map(Some).chain([None]) {
            self.urgent.remove(&place);
            self.routine.remove(&place);
        }
        // It grows slowly, since the next stations may each have more people to tell.
        let growth = TURN.div_duration_f64(took).min(1.5);
        let batch = (stations.len() as f64 * growth).ceil() as usize;
        self.batch = if self.is_empty() { None } else { Some(batch.clamp(SMALLEST_BATCH, LARGEST_BATCH)) };
    }
}

impl Patrol {
    /// Decides anew for the first of the backlog, on what this transaction reads, and stores that.
    pub(super) async fn write_some(&mut self, centre: &Centre) -> Result<()> {
        let ids = self.backlog.next();
        let mut db = change::begin(centre).await?;
        let began = Instant::now();
        let mut desk = Desk::open_with_centre(centre, &mut db, &ids).await?;
        let silences = Silences::load(&mut db, desk.now).await?;
        self.take_silences(silences);
        let findings = self.look(centre, &mut db, &mut desk, &ids).await?;
        let now = desk.now;
        if findings.has_raised_outage {
            let returned = self.outages.check_witnesses(centre, &mut db).await?;
            if !returned.is_empty() {
                for station in returned {
                    self.agenda.add_now(Some(station));
                }
                return Ok(());
            }
        }
        let has_moved = desk.save(&mut db).await?;
        let has_escalated = escalate(centre, &mut db, &ids).await?;
        let took = began.elapsed();
        db.commit().await?;

        self.backlog.finish(&ids, took);
        for place in ids.into_iter().map(Some).chain([None]) {
            self.agenda.add(place, now + SECOND_LOOK);
        }
        if has_moved || has_escalated {
            centre.announce();
        }
        Ok(())
    }
}

/// For the alarms of these stations and of the centre, as they have just been saved.
async fn escalate(centre: &Centre, db: &mut Connection, stations: &[StationId]) -> Result<bool> {
    let outbox = Outbox::new(centre);
    if outbox.next_in_line(db).await?.is_empty() {
        return Ok(false);
    }
    let desk = Desk::open_with_centre(centre, db, stations).await?;
    let alarms: Vec<_> = desk.active().collect();
    Ok(outbox.escalate(db, &alarms).await?)
}

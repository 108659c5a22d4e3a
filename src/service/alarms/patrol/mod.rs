//! The alarms that no sample brings: delays that run out, silences that end, escalation, silent stations, and the
//! centre's own troubles.
//!
//! Each station has at most one due time, which the log of changes can bring forward. What is due is first looked at
//! with no lock, and mostly just gets a later time. Where an alarm would move, the same look is taken again in a
//! transaction, a few stations at a time, and that one counts.

mod following;
mod late_offs;
mod look;
mod own_troubles;
mod silent_stations;
mod uptime;
mod writing;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use self::following::Interest;
use self::late_offs::LateOffs;
use self::look::Silences;
use self::own_troubles::{Inspection, Troubles};
use self::silent_stations::Outages;
use self::uptime::Timekeeper;
pub use self::uptime::resume;
use self::writing::Backlog;
use super::rules;
use crate::domain::agenda::Agenda;
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;
use crate::service::changes::Follower;
use crate::service::{Centre, Result, repeat};

const PAUSE: Duration = Duration::from_secs(1);
/// Between two transactions, so that reports get most of the writer's time.
const REST: Duration = Duration::from_millis(5);
const STATIONS_READ_AT_ONCE: usize = 500;

/// Where an alarm is: at a station or, with `None`, at the centre itself.
type Place = Option<StationId>;

/// What the patrol remembers. All of it but the time can be worked out again from the database.
#[derive(Default)]
pub struct Patrol {
    time: Timekeeper,
    follower: Option<Follower>,
    /// When everything was last made due. `None` has that done again.
    loaded: Option<Instant>,
    /// When each place must be looked at, at the latest. A time that turns out to be early does no harm.
    agenda: Agenda<Place>,
    /// Only for the stations whose reports can bring a due time forward.
    interests: HashMap<StationId, Interest>,
    silences: Silences,
    /// When the next rule that is off for a time comes on again.
    rule_resumes: Option<Timestamp>,
    outages: Outages,
    /// Silent stations have been passed over, because reports were waiting for the database.
    has_spared_stations: bool,
    late_offs: LateOffs,
    inspection: Inspection,
    troubles: Troubles,
    backlog: Backlog,
}

pub async fn run(centre: Arc<Centre>, stop: CancellationToken) {
    *centre.patrol.lock().await = Patrol { time: Timekeeper::starting_at(centre.now()), ..Patrol::default() };
    repeat("watching for alarms", PAUSE, stop, || round(&centre)).await;
    // Another server may lead now.
    centre.ingest.counters.watched(false, centre.now());
    // If this fails, the stop is only dated up to half a minute early.
    _ = uptime::sign_off(&centre).await;
}

/// Does all that is due now, and makes the checks that are made only now and then. No station gets time to call again.
pub async fn catch_up(centre: &Centre) -> Result<()> {
    let mut patrol = centre.patrol.lock().await;
    if patrol.time.started != Timestamp::EPOCH {
        patrol.time.started = Timestamp::EPOCH;
        patrol.loaded = None;
    }
    patrol.inspection.expire();
    while patrol.step(centre).await? {}
    Ok(())
}

async fn round(centre: &Centre) -> Result<()> {
    loop {
        let outcome = centre.patrol.lock().await.step(centre).await;
        centre.ingest.counters.watched(outcome.is_err(), centre.now());
        if !outcome? {
            return Ok(());
        }
        tokio::time::sleep(REST).await;
    }
}

/// Reports that are still waiting for the database say that their stations are not silent.
fn reports_are_waiting(centre: &Centre) -> bool {
    let queue = &centre.ingest.queue;
    centre.ingest.counters.is_catching_up(queue.max_capacity() - queue.capacity())
}

impl Patrol {
    /// Looks at all that is due, and makes at most one of the transactions that this calls for. So a delay that runs
    /// out does not wait for thousands of silent stations. Says whether there may be more to do at once.
    async fn step(&mut self, centre: &Centre) -> Result<bool> {
        self.note_time(centre, centre.now());
        self.time.write_if_due(centre).await?;
        self.follow(centre).await?;
        if self.rule_resumes.is_some_and(|time| time <= centre.now()) {
            rules::resume_due(centre).await?;
            self.rule_resumes = rules::next_resumption(centre);
            return Ok(true);
        }
        self.poll(centre).await?;

        let due: Vec<_> = self.agenda.due(centre.now()).collect();
        for places in due.chunks(STATIONS_READ_AT_ONCE) {
            self.survey(centre, places).await?;
        }
        if self.backlog.is_empty() {
            return Ok(self.loaded.is_none());
        }
        self.write_some(centre).await?;
        Ok(true)
    }

    fn note_time(&mut self, centre: &Centre, now: Timestamp) {
        let was_set_back = self.time.note(centre, now);
        if was_set_back {
            self.loaded = None;
        }
    }

    /// Reads the few things that the log does not tell of. None of them grows with stations or alarms.
    async fn poll(&mut self, centre: &Centre) -> Result<()> {
        self.inspection.renew_if_old(centre).await?;
        let mut db = centre.db.read().await?;
        let troubles = Troubles::find(centre, &mut db, &self.inspection, centre.now()).await?;
        if troubles != self.troubles {
            self.troubles = troubles;
            self.agenda.add_now(None);
        }
        let late_offs = late_offs::find(&mut db, centre.now()).await?;
        for off in late_offs.symmetric_difference(&self.late_offs) {
            self.agenda.add_now(Some(off.station));
        }
        self.late_offs = late_offs;
        Ok(())
    }
}

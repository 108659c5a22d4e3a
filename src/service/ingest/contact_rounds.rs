//! When to save the contacts that commits have left in memory.

use std::time::Duration;

use tokio::time::Instant;

use crate::domain::station::StationId;
use crate::service::Centre;

const PERIOD: Duration = Duration::from_secs(5);
/// They go with a batch of readings, and must not hold it up.
const AT_ONCE: usize = 512;

pub struct ContactRounds {
    next_round: Instant,
    waiting: Vec<StationId>,
}

impl ContactRounds {
    pub fn new() -> Self {
        Self { next_round: Instant::now() + PERIOD, waiting: Vec::new() }
    }

    pub fn next_due(&self) -> Instant {
        if self.waiting.is_empty() { self.next_round } else { Instant::now() }
    }

    /// The stations whose contacts are to be saved now.
    pub fn take_due(&mut self, centre: &Centre) -> Vec<StationId> {
        if self.waiting.is_empty() && Instant::now() >= self.next_round {
            self.waiting = self.take_all(centre);
        }
        self.waiting.split_off(self.waiting.len().saturating_sub(AT_ONCE))
    }

    pub fn take_all(&mut self, centre: &Centre) -> Vec<StationId> {
        self.next_round = Instant::now() + PERIOD;
        let directory = centre.directory();
        let exists = |station| directory.get(station).is_some();
        if centre.ingest.states.count() > directory.count() {
            centre.ingest.states.keep_only(exists);
        }
        centre.db.unsaved_contacts().due(exists)
    }
}

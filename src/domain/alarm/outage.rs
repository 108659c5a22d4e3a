//! The stations that have missed a report, and whether they are enough for an outage.
//!
//! An outage's subject is the time at which it was noticed. It speaks only for stations that were last heard before
//! then, so one that fails later rings for itself, and a second wave is a second outage.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::OUTAGE_STATIONS;
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;

/// An outage must also be of one in so many of the stations that report.
const OUTAGE_SHARE: usize = 50;

/// A station has missed a report, and has not rung for it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Absence {
    pub last: Timestamp,
    pub is_overdue: bool,
}

/// The absent stations that one outage speaks for, or would.
#[derive(Debug, Default)]
pub struct Wave {
    pub absent: Vec<(StationId, Absence)>,
}

#[derive(Debug, Default)]
pub struct RollCall {
    /// Those from which reports are expected.
    expected: HashSet<StationId>,
    absent: BTreeMap<StationId, Absence>,
}

impl RollCall {
    /// For a station from which reports are expected.
    pub fn mark(&mut self, station: StationId, absence: Option<Absence>) {
        self.expected.insert(station);
        match absence {
            Some(absence) => self.absent.insert(station, absence),
            None => self.absent.remove(&station),
        };
    }

    /// For a station from which nothing is expected, or that is gone.
    pub fn strike(&mut self, station: StationId) {
        self.expected.remove(&station);
        self.absent.remove(&station);
    }

    pub fn expected(&self) -> impl Iterator<Item = StationId> {
        self.expected.iter().copied()
    }

    pub fn is_absent(&self, station: StationId) -> bool {
        self.absent.contains_key(&station)
    }

    /// The fewest absent stations that are an outage.
    pub fn quorum(&self) -> usize {
        OUTAGE_STATIONS.max(self.expected.len() / OUTAGE_SHARE)
    }

    pub fn is_outage(&self, wave: &Wave) -> bool {
        wave.absent.len() >= self.quorum() && wave.absent.iter().any(|(_, absence)| absence.is_overdue)
    }

    /// One for each of the active outages, and one for an outage that would be noticed `now`.
    pub fn waves(&self, outages: &BTreeSet<Timestamp>, now: Timestamp) -> BTreeMap<Timestamp, Wave> {
        let mut waves = BTreeMap::new();
        for &noticed in outages.iter().chain([&now]) {
            waves.insert(noticed, Wave::default());
        }
        for (&station, &absence) in &self.absent {
            if let Some((_, wave)) = waves.range_mut(absence.last..).next() {
                wave.absent.push((station, absence));
            }
        }
        waves
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::{HOUR, START};

    fn is_outage(expected: i64, absent: i64, overdue: i64) -> bool {
        let mut roll = RollCall::default();
        for number in 0..expected {
            let absence = Absence { last: START, is_overdue: number < overdue };
            roll.mark(StationId(number), (number < absent).then_some(absence));
        }
        roll.waves(&BTreeSet::new(), START + HOUR).values().any(|wave| roll.is_outage(wave))
    }

    #[test]
    fn outage_takes_five_stations() {
        assert!(!is_outage(10, 4, 4));
        assert!(is_outage(10, 5, 1));
    }

    #[test]
    fn outage_takes_its_share_of_a_large_network() {
        assert!(!is_outage(1_000, 19, 19));
        assert!(is_outage(1_000, 20, 1));
    }

    #[test]
    fn outage_takes_an_overdue_station() {
        assert!(!is_outage(10, 10, 0));
    }

    #[test]
    fn later_failure_is_of_the_next_wave() {
        let mut roll = RollCall::default();
        roll.mark(StationId(1), Some(Absence { last: START, is_overdue: true }));
        roll.mark(StationId(2), Some(Absence { last: START + 2 * HOUR, is_overdue: true }));
        let waves = roll.waves(&BTreeSet::from([START + HOUR]), START + 3 * HOUR);
        let sizes: Vec<_> = waves.values().map(|wave| wave.absent.len()).collect();
        assert_eq!(sizes, [1, 1]);
    }
}
